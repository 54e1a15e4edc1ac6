"""What the site adds to the plain files: the README as its first page, and the examples that the pages link to."""

import re
from pathlib import Path

import griffe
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
    """In the site, those files lie beside the pages. A link to any other file of the repository becomes text."""
    markdown = markdown.replace("](../examples/", "](examples/").replace("](../README.md", "](index.md")
    return re.sub(r"\[([^][]*)\]\(\.\./[^)]*\)", r"\1", markdown)


class Properties(griffe.Extension):
    """Shows a `yielding_property` as the attribute that it is, and not as a method."""

    def on_function_instance(self, *, func: griffe.Function, **_: object) -> None:
        """Replaces it in its class."""
        if func.parent and any(each.callable_path.endswith("yielding_property") for each in func.decorators):
            attribute = griffe.Attribute(func.name, annotation=func.returns, docstring=func.docstring)
            func.parent.set_member(func.name, attribute)
