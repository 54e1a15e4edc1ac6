"""The links' visual and collision geometry. It is read only when it is asked for, so a fault in it costs no load."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from ... import _core
from ..._base.checks import Array
from .elements import Element, Item, Origin, shown

_SIZES = {"sphere": {"radius": 1}, "box": {"size": 3}, "cylinder": {"radius": 1, "length": 1}, "mesh": {"scale": 3}}
_POINTS_ON_A_RIM = 8


@dataclass(frozen=True)
class Shape:
    """A solid at `origin` in the frame of `link`.

    `size` is in m: a sphere's radius, a box's edges, or a cylinder's radius and its length along z. For a mesh it is
    the scale of the file `mesh`. `rgba` is its colour, if it has one.
    """

    link: str
    kind: str
    origin: Origin
    size: tuple[float, ...]
    mesh: str | None
    rgba: tuple[float, ...] | None

    def balls(self) -> list[tuple[Array, float]]:
        """The centres in the link's frame and the radii, in m, of balls that meet flat ground as it does."""
        if self.kind == "mesh":
            return []
        if self.kind == "sphere":
            return [(np.array(self.origin.position), self.size[0])]
        if self.kind == "box":
            points = np.array(list(product((-0.5, 0.5), repeat=3))) * self.size
        else:
            (radius, length), angles = self.size, np.arange(_POINTS_ON_A_RIM) * math.tau / _POINTS_ON_A_RIM
            points = np.array(
                [(radius * np.cos(a), radius * np.sin(a), z * length) for z in (-0.5, 0.5) for a in angles]
            )
        pose = self.origin.matrix()
        return [(pose[:3, :3] @ point + pose[:3, 3], 0.0) for point in points]


@dataclass(frozen=True, eq=False)
class Shapes:
    """The `items` of the outline of `file`, whose `links` are in its order."""

    file: str
    links: list[str]
    items: list[Item]

    def read(self, tag: str, links: set[str] | None = None) -> Iterator[Shape]:
        """The "visual" or the "collision" shapes of those `links`, or of all."""
        if len(self.items) > _core.MAX_URDF_SHAPES:
            raise ValueError(f"{self.file}: it has more than the limit of {_core.MAX_URDF_SHAPES:,} shapes")
        coloured = (item for item in self.items if "shape/material/color" in item)
        colours = {item["shape/material"].get("name"): item["shape/material/color"] for item in coloured}
        for item in (each for each in self.items if each["shape"]["tag"] == tag):
            link = self.links[int(item["shape"]["link"]) - 1]
            if links is None or link in links:
                named = colours.get(item.get("shape/material", {}).get("name", ""))
                try:
                    yield _shape(tag, link, ({"shape/material/color": named} if named else {}) | item)
                except ValueError as error:
                    raise ValueError(f"{self.file}: {error}") from None


def _shape(tag: str, link: str, item: Item) -> Shape:
    label = f"a <{tag}> of link {shown(link)}"
    if errors := [attributes["error"] for attributes in item.values() if "error" in attributes]:
        raise ValueError(f"{label}: {errors[0]}")
    element = Element("shape", 0, item, label)
    kind = next((kind for kind in _SIZES if f"shape/geometry/{kind}" in item), None)
    if kind is None:
        return Shape(link, "mesh", element.origin("origin"), (1.0, 1.0, 1.0), None, None)
    path, default = f"geometry/{kind}", "1 1 1" if kind == "mesh" else None
    size = [x for name, count in _SIZES[kind].items() for x in element.numbers(path, name, default, count=count)]
    if kind != "mesh" and min(size) < 0:
        raise ValueError(f"{label}: <{kind}> has a negative size")
    has_colour = tag == "visual" and "shape/material/color" in item
    rgba = tuple(element.numbers("material/color", "rgba", None, count=4)) if has_colour else None
    return Shape(link, kind, element.origin("origin"), tuple(size), item[f"shape/{path}"].get("filename"), rgba)
