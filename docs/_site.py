"""What the site adds to the plain files: the README as its first page, and the examples that the pages link to."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[1]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Adds them. A browser shows an example as it is, if its name says that it is text."""
    readme = (ROOT / "README.md").read_text("utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    for example in sorted((ROOT / "examples").glob("*.*")):
        file = File.generated(config, f"examples/{example.name}", abs_src_path=str(example))
        file.dest_uri += ".txt"
        files.append(file)
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """In the site, those files lie beside the pages. It holds no other file of the repository, so a link to one is text."""
    markdown = markdown.replace("](../examples/", "](examples/").replace("](../README.md", "](index.md")
    return re.sub(r"\[([^][]*)\]\(\.\./[^)]*\)", r"\1", markdown)
