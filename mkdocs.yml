# `make docs` builds the manual as a site in out/manual.
site_name: manta
site_dir: out/manual
# The pages then work from a folder, with no server.
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
hooks: [docs/_site.py]
exclude_docs: |
  _site.py
  __pycache__
markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_section_style: list
            extensions: [docs/_site.py]
            filters: ["!^_", "^__(call|getitem)__$"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: true
            show_root_toc_entry: false
            show_source: false
            docstring_options:
              # A part's keywords are declared in its class, and so are in no signature.
              warn_unknown_params: false
              warn_missing_types: false

nav:
  - Start:
      - index.md
      - install.md
      - tutorial.md
      - examples.md
      - conventions.md
  - Guides:
      - multirotors.md
      - aircraft.md
      - rockets.md
      - marine.md
      - spacecraft.md
      - robots.md
      - logs.md
  - Modelling:
      - vehicles.md
      - parts.md
      - sensors.md
      - mechanics.md
      - earth.md
      - fields.md
      - writing-a-part.md
  - Running:
      - simulation.md
      - viewer.md
      - control.md
      - estimation.md
      - fitting.md
      - montecarlo.md
      - learning.md
      - realtime.md
      - c-export.md
      - arms.md
      - frames.md
  - Background:
      - mathematics.md
      - validation.md
      - performance.md
      - limits.md
      - stored-data.md
      - upgrading.md
      - porting.md
      - architecture.md
      - contributing.md
  - Reference:
      - reference/manta.md
      - reference/parts.md
      - reference/fields.md
      - reference/planets.md
      - reference/couplings.md
      - reference/vehicles.md
      - reference/control.md
      - reference/estimation.md
      - reference/fit.md
      - reference/logs.md
      - reference/montecarlo.md
      - reference/gym.md
      - reference/realtime.md
      - reference/manipulator.md
      - reference/frames.md
      - reference/daveml.md
      - reference/ir.md
