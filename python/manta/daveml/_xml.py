"""XML as a tree of elements that know their lines. No entity is expanded, and nothing is fetched."""

import math
import re
from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat

MAX_BYTES = 32 * 2**20
MAX_ELEMENTS = 500_000
MAX_DEPTH = 100
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][+-]?[0-9]+)?")


@dataclass
class Element:
    """Its `tag` and the names of its `attributes` have no prefix."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        """What it holds besides its children."""
        return "".join(self.pieces).strip()

    def refuse(self, cause: str) -> NoReturn:
        """Raises a ValueError that names its line."""
        raise ValueError(f"line {self.line}: {cause:.400}")

    def all(self, tag: str) -> list["Element"]:
        """Its children with that tag."""
        return [child for child in self.children if child.tag == tag]

    def optional(self, tag: str) -> "Element | None":
        """Its only child with that tag, if it has one."""
        found = self.all(tag)
        if len(found) > 1:
            found[1].refuse(f"<{self.tag}> has more than one <{tag}>")
        return found[0] if found else None

    def one(self, tag: str) -> "Element":
        """Its only child with that tag."""
        return self.optional(tag) or self.refuse(f"<{self.tag}> has no <{tag}>")

    def required(self, name: str) -> str:
        """An attribute that it must have."""
        return self.attributes.get(name) or self.refuse(f"<{self.tag}> has no {name}")

    def number(self, word: str) -> float:
        """A finite number that it holds."""
        value = float(word.lower().replace("d", "e")) if _NUMBER.fullmatch(word) else math.nan
        if not math.isfinite(value):
            self.refuse(f"{word[:40]!r} in <{self.tag}> is not a finite number")
        return value

    def numbers(self) -> list[float]:
        """Its text, as numbers between commas or spaces."""
        return [self.number(word) for word in self.text.replace(",", " ").split()]

    def setting(self, name: str) -> float | None:
        """The number in an attribute, if it has that."""
        return self.number(self.attributes[name]) if name in self.attributes else None


def parse(text: str) -> Element:
    """The document's root."""
    parser, stack, count = expat.ParserCreate("utf-8"), [Element("", {}, 1)], 0
    # Some editors put blank lines before the declaration.
    body = text.lstrip()
    skipped = len(re.findall("\r\n|\r|\n", text[: len(text) - len(body)]))

    def refuse(cause: str) -> NoReturn:
        raise ValueError(f"line {parser.CurrentLineNumber + skipped}: {cause}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        if (count := count + 1) > MAX_ELEMENTS:
            refuse(f"the file has more than the limit of {MAX_ELEMENTS:,} elements")
        if len(stack) > MAX_DEPTH:
            refuse(f"the XML is deeper than the limit of {MAX_DEPTH}")
        plain = {key.rpartition(":")[2]: value.strip() for key, value in attributes.items()}
        stack[-1].children.append(element := Element(tag.rpartition(":")[2], plain, parser.CurrentLineNumber + skipped))
        stack.append(element)

    def entity(name: str, *_: object) -> NoReturn:
        refuse(f"the entity {name[:40]!r} is not supported; write its text in place")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: stack.pop()
    parser.CharacterDataHandler = lambda data: stack[-1].pieces.append(data)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = entity
    parser.buffer_text = True
    try:
        parser.Parse(body.encode("utf-8", "replace"), True)
    except expat.ExpatError as error:
        raise ValueError(f"line {error.lineno + skipped}: bad XML: {expat.ErrorString(error.code)}") from None
    return stack[0].children[0]
