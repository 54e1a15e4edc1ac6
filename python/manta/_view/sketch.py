"""What a built model keeps of how its world looks.

Every build pays for it, so it only copies numbers. It is made of built-in types, so that it is stored as it is.
Lengths are in m.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypedDict

import numpy as np

from .. import parts
from .._geo import Planet
from ..couplings import Coupling, Tether
from ..craft._placement import Placement
from ..fields import Disturbance, Field, HalfSpace, Heightfield, Sphere, UniformGravity, Water
from ..ir import Table
from ..ir._declare import Slot
from ..parts import Part
from ..parts._sensors.sensor import Sensor
from ..planets import Earth

VERSION = 1
# A solid sphere of a larger radius than this is a moon or a planet.
_LARGEST_BALL = 1e3
_SPINNER, _SECTION = "axis spin max_speed", "area chord_axis normal_axis"
# The kinds of part that can be told apart by sight, with the attributes that shape them.
_KINDS: dict[type, str] = {
    parts.Aerodynamics: "area span axes",
    parts.Aerofoil: f"{_SECTION} aspect_ratio chord",
    parts.Cannonball: "area",
    parts.Collider: "",
    parts.ContactPoint: "radius",
    parts.ControlSurface: f"{_SECTION} aspect_ratio chord flap_share follows gearing",
    parts.Fins: "count root_chord tip_chord span sweep body_radius",
    parts.Hull: "area roll_moment pitch_moment height",
    parts.JetEngine: "",
    parts.LiquidEngine: "tank gimbal_limit",
    parts.Mass: "mass moi",
    parts.Naca00xx: _SECTION,
    parts.NoseCone: "length radius shape",
    parts.Panel: "area normal",
    parts.Parachute: "drag_area fill_time replaces",
    parts.PointBuoy: "volume",
    parts.PrismaticJoint: "axis",
    parts.Propeller: f"{_SPINNER} diameter",
    parts.Rail: "length",
    parts.RevoluteJoint: "axis",
    parts.Rotor: f"{_SPINNER} radius thrust_coefficient",
    parts.SolidMotor: "nozzle_position ignition_delay _curve",
    parts.Tank: "capacity",
    parts.Thruster: "force force_quad",
    parts.Transition: "length front_radius rear_radius",
    parts.Wheel: "radius",
    Sensor: "",
}


class PartSketch(TypedDict):
    """`parent` counts among its craft's parts, and is None for the root. `kind` is "" for a part with no looks."""

    name: str
    kind: str
    parent: int | None
    offset: list[float]
    mount: list[float]
    settings: dict[str, Any]


class UrdfSketch(TypedDict):
    """The fields of a `Shapes`, and the number of the part at the frame of each link."""

    file: str
    links: list[str]
    items: list[dict[str, dict[str, str]]]
    parts: dict[str, int]


class CraftSketch(TypedDict):
    """Its `position` and `orientation` are those at the start."""

    name: str
    fixed: bool
    position: list[float]
    orientation: list[float]
    parts: list[PartSketch]
    urdf: UrdfSketch | None


class GlobeSketch(TypedDict):
    """A round body that turns about its polar `axis` at `omega` rad/s."""

    centre: list[float]
    radius: float
    flattening: float
    axis: list[float]
    omega: float
    is_earth: bool


class Sketch(TypedDict):
    """`solids` are each a class's name and its numbers, and `start` has the first value of each scalar state."""

    version: int
    name: str
    crafts: list[CraftSketch]
    start: dict[str, float]
    gravity: list[float]
    globe: GlobeSketch | None
    water_level: float | None
    solids: list[tuple[str, list[Any]]]
    tethers: list[tuple[str, str]]


def sketch_of(
    name: str,
    placements: Sequence[Placement] = (),
    states: Iterable[Slot] = (),
    fields: Iterable[Field] = (),
    planets: Sequence[Planet] = (),
    couplings: Iterable[Coupling] = (),
) -> Sketch:
    """A snapshot of a world, outside a trace."""
    names = {id(part): f"{each.craft.name}.{part.name}" for each in placements for part in each.craft.parts}
    disturbances = [each for field in fields for each in field.disturbances]
    pulls = [np.ravel(each.g_vec) for each in disturbances if isinstance(each, UniformGravity)]
    return Sketch(
        version=VERSION,
        name=name,
        crafts=[_craft(each, names) for each in placements],
        start={slot.name: slot.initial.item() for slot in states if slot.initial.size == 1},
        gravity=sum(pulls, np.zeros(3)).tolist(),
        globe=_globe(planets, disturbances),
        water_level=next((_plain(each.level) for each in disturbances if isinstance(each, Water)), None),
        solids=[solid for each in disturbances if (solid := _solid(each))],
        tethers=[(names[id(x.part_a)], names[id(x.part_b)]) for x in couplings if isinstance(x, Tether)],
    )


def without_parts(sketch: Sketch | None) -> Sketch | None:
    """For a model whose parts only stand in for a vehicle that is not known."""
    if sketch is None:
        return None
    return {**sketch, "crafts": [{**craft, "parts": []} for craft in sketch["crafts"]]}


def _craft(placement: Placement, names: Mapping[int, str]) -> CraftSketch:
    craft, urdf = placement.craft, None
    members = craft.parts
    number_of = {id(part): number for number, part in enumerate(members)}
    if shapes := craft._shapes:
        frames = {link: number_of[id(part)] for link, part in craft._links.items()}
        urdf = UrdfSketch(file=os.path.abspath(shapes.file), links=shapes.links, items=shapes.items, parts=frames)
    return CraftSketch(
        name=craft.name,
        fixed=placement.fixed,
        position=placement.initial["position"].tolist(),
        orientation=placement.initial["orientation"].tolist(),
        parts=[_part(part, number_of.get(id(part.parent)), names) for part in members],
        urdf=urdf,
    )


def _part(part: Part, parent: int | None, names: Mapping[int, str]) -> PartSketch:
    lineage = type(part).__mro__
    if stock := next((kind for kind in lineage if kind in _KINDS), None):
        kind, keys = stock.__name__, _KINDS[stock].split()
    elif lineage[0].__module__.startswith("manta."):
        kind, keys = "", []
    else:
        kind, keys = "own", []
    values = dict.fromkeys(keys)
    for key in keys:
        # A subclass may make it a property that works only inside a trace.
        with suppress(Exception):
            values[key] = getattr(part, key)
    return PartSketch(
        name=names[id(part)],
        kind=kind,
        parent=parent,
        offset=_plain(part.transform) or [0.0, 0.0, 0.0],
        mount=_plain(part.mount_orientation) or [1.0, 0.0, 0.0, 0.0],
        settings={key: names.get(id(x)) if isinstance(x, Part) else _plain(x) for key, x in values.items()},
    )


def _plain(value: Any) -> Any:
    """Text, a float, a flat list of floats, or a table's first axis and column. All else is None.

    A subclass may have a meaning of its own for an attribute, which must not fail a build.
    """
    if value is None or isinstance(value, str):
        return value and str(value)
    if isinstance(value, Table):
        return [value.axes[0].tolist(), value.values.reshape(len(value.axes[0]), -1)[:, 0].tolist()]
    try:
        numbers = np.asarray(value, float)
    except (TypeError, ValueError, OverflowError):
        return None
    return numbers.item() if numbers.size == 1 else numbers.ravel().tolist()


def _globe(planets: Sequence[Planet], disturbances: Iterable[Disturbance]) -> GlobeSketch | None:
    """The Earth, or else the first huge ball, which turns with any planet that has its centre."""
    planet: Planet | None = next((each for each in planets if isinstance(each, Earth)), None)
    if isinstance(planet, Earth):
        centre, (radius, flattening) = planet.center.tolist(), planet._ellipsoid()
    elif ball := next((x for x in disturbances if isinstance(x, Sphere) and x.radius > _LARGEST_BALL), None):
        centre, radius, flattening = _plain(ball.center), _plain(ball.radius), 0.0
        planet = next((each for each in planets if each.center.tolist() == centre), None)
    else:
        return None
    axis, omega = (planet.rotation_axis.tolist(), planet.omega) if planet else ([0.0, 0.0, 1.0], 0.0)
    return GlobeSketch(
        centre=centre, radius=radius, flattening=flattening, axis=axis, omega=omega, is_earth=isinstance(planet, Earth)
    )


def _solid(solid: Disturbance) -> tuple[str, list[Any]] | None:
    if isinstance(solid, HalfSpace):
        return "HalfSpace", [_plain(solid.origin), _plain(solid.normal)]
    if isinstance(solid, Sphere) and solid.radius <= _LARGEST_BALL:
        return "Sphere", [_plain(solid.center), _plain(solid.radius)]
    if isinstance(solid, Heightfield):
        # The arrays are shared and never change, so a large terrain costs a build nothing.
        return "Heightfield", [_plain(solid.origin), *solid._heights.axes, solid._heights.values]
    return None
