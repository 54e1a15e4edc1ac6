"""Which crafts can be drawn from the names that were recorded, and what is then missing."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.checks import Array
from .._base.formats import require_readable
from .._base.names import index_table, listed
from .._base.poses import pose_matrix
from .assembly import figure_of
from .figure import Figure
from .instant import Instant, Values
from .meshes import is_near
from .sketch import VERSION, CraftSketch, Sketch, sketch_of


@dataclass(frozen=True, eq=False)
class Actor:
    """A craft to draw. Its body shows the estimate if it `is_estimate`, and else its ghost does, if it has one."""

    craft: CraftSketch
    figure: Figure
    is_estimate: bool
    has_ghost: bool
    has_ellipsoid: bool

    @property
    def name(self) -> str:
        """The craft's."""
        return self.craft["name"]

    def values(self, instant: Instant, *, of_ghost: bool = False) -> Values:
        """What moves its body or its ghost. A filter need not estimate all, so the truth fills the gaps."""
        return {**instant.truth, **instant.estimate} if of_ghost or self.is_estimate else instant.truth

    def position(self, values: Values) -> Array:
        """In the world."""
        return np.asarray(values.get(f"{self.name}.position", self.craft["position"]))

    def orientation(self, values: Values) -> Array:
        """As a unit quaternion, which is that of its start if there is no other."""
        given = np.asarray(values.get(f"{self.name}.orientation", ()))
        is_usable = given.shape == (4,) and is_near(given) and given.any()
        return given / np.linalg.norm(given) if is_usable else np.array(self.craft["orientation"])

    def pose(self, values: Values) -> Array:
        """In the world, as a 4×4 matrix."""
        return pose_matrix(self.orientation(values).tolist(), self.position(values))

    def point(self, values: Values, part: str | None, magnified: float = 1.0) -> Array:
        """Where the origin of a `part` is drawn in the world, or else that of the craft."""
        if part is None:
            return self.position(values)
        node, pose = self.figure.anchors[part]
        return np.asarray(self.pose(values)[:3] @ (*magnified * (self.figure.poses(values)[node][:3] @ pose[:, 3]), 1))

    @cached_property
    def traced(self) -> str | None:
        """The part that leaves its path. A fixed craft's own would be a point, so there it is its last deepest."""
        depths: list[int] = []
        for part in self.craft["parts"]:
            depths.append(0 if part["parent"] is None else depths[part["parent"]] + 1)
        if not (self.craft["fixed"] and depths):
            return None
        return self.craft["parts"][max(reversed(range(len(depths))), key=depths.__getitem__)]["name"]


def readable(sketch: Sketch | None, sizes: Mapping[str, int], notes: list[str]) -> Sketch:
    """The `sketch`, or else one with a bare craft for each position among the names that have these `sizes`."""
    if sketch is not None:
        require_readable(sketch["version"], "sketch of the world", VERSION)
        return sketch
    names = [name.removesuffix(".position") for name, size in sizes.items() if name.endswith(".position") and size == 3]
    notes.append("The world is not known, so its z axis is taken to point up.")
    bare = sketch_of("flight")
    bare["gravity"] = [0.0, 0.0, -1.0]
    # With a further dot it is the reading of a sensor.
    bare["crafts"] = [
        CraftSketch(name=name, fixed=False, position=[0.0] * 3, orientation=[1.0, 0, 0, 0], parts=[], urdf=None)
        for name in names
        if "." not in name
    ]
    return bare


def actors_of(sketch: Sketch, first: Instant, notes: list[str]) -> list[Actor]:
    """The crafts that instants like the `first` can place. What they lack is added to the `notes`."""
    actors, absent, lacking = [], [], []
    for craft in sketch["crafts"]:
        position, orientation = (f"{craft['name']}.{slot}" for slot in ("position", "orientation"))
        is_estimate = not first.truth if craft["fixed"] else position not in first.truth
        if not craft["fixed"] and is_estimate and position not in first.estimate:
            absent.append(position)
            continue
        known = frozenset([*first.truth, *(first.estimate if is_estimate else ())])
        figure = figure_of(craft, sketch["start"], known, notes)
        driving = [name for node in figure.nodes if node.drive for name in node.drive.names]
        needed = driving if craft["fixed"] else [position, orientation, *driving]
        lacking += [name for name in needed if name not in known]
        has_ghost = not is_estimate and any(name in first.estimate for name in needed)
        has_ellipsoid = position in first.estimate and len(first.sigma.get(position, ())) == 3
        actors.append(Actor(craft, figure, is_estimate, has_ghost, has_ellipsoid))
    if not actors:
        wanted = listed(absent) or "the position of a craft"
        raise ValueError(
            f"there is nothing to draw, since {wanted} was neither recorded nor estimated; name it in record="
        )
    if absent:
        notes.append(f"{listed(absent)} was not recorded, so that craft is left out.")
    if lacking := list(dict.fromkeys(lacking)):
        notes.append(f'{listed(lacking)} was not recorded, so what it moves is still. record="all" keeps it.')
    if estimated := [actor.name for actor in actors if actor.is_estimate]:
        notes.append(f"There is no truth of {listed(estimated)}, so it is drawn at its estimate.")
    if bare := [actor.name for actor in actors if not actor.craft["parts"]]:
        notes.append(f"The parts of {listed(bare)} are not known, so a marker stands for it.")
    return actors


def followed(actors: Iterable[Actor], follow: object) -> Actor | None:
    """The actor that the argument `follow` chooses. True is the first that is free to move."""
    listing = list(actors)
    if isinstance(follow, bool | np.bool_):
        return min(listing, key=lambda actor: actor.craft["fixed"]) if follow else None
    if not isinstance(follow, str):
        raise TypeError(f"follow must be the name of a craft, True or False, not {follow!r}")
    return listing[index_table("craft to follow", [actor.name for actor in listing])[follow]]
