"""A vehicle, as a tree of parts."""

import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from typing import Any, Self, TypeVar

import numpy as np

from .. import _core
from .._base import checks
from .._base.checks import Array
from .._base.names import NameTable
from ..ir import CraftFrame, R3Manifold, Scalar, SO3Manifold, WorldFrame
from ..ir._declare import NoiseInput, Parameter, Slot
from ..ir._scalar import scalar
from ..ir.manifold import _flat, _point
from ..parts import ArticulatedJoint, CompositePart, Part, RootPart
from ..parts._part import MAX_PARTS
from ._mechanism import mass_of, part_records
from ._urdf import read_robot
from ._urdf.assembly import Physics, assemble, craft_name
from ._urdf.shapes import Shapes

_P = TypeVar("_P", bound=Part)

_BASE_MANIFOLDS = {
    "position": R3Manifold(WorldFrame),
    "orientation": SO3Manifold(WorldFrame, CraftFrame),
    "velocity": R3Manifold(WorldFrame),
    "angular_velocity": R3Manifold(CraftFrame),
}


def _chosen_links(contacts: object) -> bool | list[str]:
    if contacts is None or isinstance(contacts, bool | np.bool_):
        return bool(contacts)
    names = [contacts] if isinstance(contacts, str) else checks.listing(contacts, "contacts", "links' names")
    return [checks.instance(name, "each of the contacts", str) for name in names]


class Craft:
    """A tree of parts under `root`. Worlds may share one.

    Its state is the position (m) and velocity (m/s) of its origin in world axes, the orientation that takes its axes to
    the world's, its angular velocity (rad/s) in its own axes, and the states of its parts.
    """

    __module__ = "manta.craft"
    # The geometry of its links, if it is from a URDF file.
    _shapes: Shapes | None = None

    def __init__(self, name: str) -> None:
        self.name = checks.identifier(name, "a craft")
        self.root = RootPart(name)
        self._links: dict[str, CompositePart] = {}

    @classmethod
    def from_urdf(
        cls,
        path: str | os.PathLike[str],
        *,
        name: str | None = None,
        limits: bool | None = None,
        friction: bool | None = None,
        armature: float = 0.0,
        contacts: bool | str | Iterable[str] | None = None,
    ) -> Self:
        """The whole tree of a URDF file as joints and masses. Its frame is the root link's, and its name the robot's.

        A joint has the file's damping and this `armature` (kg·m² or kg), and is "saturating" if the file gives it an
        effort. A mimic joint moves independently. True for `limits` or `friction` enforces the file's position limits
        or dry friction, and False leaves them out. None leaves them out too, but warns if the file has some.

        `contacts` names the links whose collision spheres, boxes and cylinders become ContactPoints. True is all.
        """
        physics = Physics(
            None if limits is None else checks.flag(limits, "limits"),
            None if friction is None else checks.flag(friction, "friction"),
            checks.non_negative(armature, "armature"),
            _chosen_links(contacts),
        )
        robot = read_robot(path, max_parts=MAX_PARTS)
        craft = cls(craft_name(robot) if name is None else name)
        craft._links, craft._shapes = assemble(robot, craft.root, physics), robot.shapes
        return craft

    def link(self, name: str) -> CompositePart:
        """The part at the frame of the URDF link of that name, on which other parts can be mounted."""
        if checks.instance(name, "the name of a link", str) not in self._links:
            raise KeyError(f"{self!r}: unknown link {name!r}; those that it has from a URDF are {list(self._links)}")
        return self._links[name]

    def add(self, part: _P) -> _P:
        """Mounts `part` on the root, and returns it."""
        return self.root.add(part)

    @property
    def parts(self) -> tuple[Part, ...]:
        """Every part but the root, depth first."""
        return tuple(self.root.walk())[1:]

    @property
    def total_mass(self) -> float:
        """In kg. A part's `update` may read it too, unless a mass is live."""
        total = Scalar(0.0)
        for part in self.parts:
            if part.contributes_inertia:
                with part._showing_initial_values():
                    total += scalar(mass_of(part))
        return float(total)

    def aggregate_inertials(self) -> dict[str, Any]:
        """The whole craft as one rigid body, at the initial joint values and in its own axes.

        The keys are `m_total` (kg), `com` (m), and the tensors `I_origin` and `I_com` (kg·m²).
        """
        with ExitStack() as stack:
            for part in self.parts:
                stack.enter_context(part._showing_initial_values())
            joints = (part for part in self.parts if isinstance(part, ArticulatedJoint))
            coordinates = [float(getattr(joint, joint._COORDINATE)) for joint in joints]
            numbers = np.array(_core.aggregate_inertia(part_records(self.root), coordinates))
        about_origin, about_centre = numbers[4:].reshape(2, 3, 3)
        return {"m_total": float(numbers[0]), "com": numbers[1:4], "I_origin": about_origin, "I_com": about_centre}

    def initial_state(self, **overrides: object) -> dict[str, Any]:
        """A flat dict of its states, its inputs and its zeroed noise inputs, with `overrides` laid over them."""
        slots = self._slots() + self._inputs()
        slots += [Slot(each.name, _flat(each.size), np.zeros(each.size)) for each in self._noise_inputs()]
        values = {slot.name: slot.initial for slot in slots} | self._checked(slots, overrides)
        return {name: checks.plain(value) for name, value in values.items()}

    def sample_noise(self, rng: "np.random.Generator", dt: float | None = None) -> dict[str, Any]:
        """One tick's draw of each noise input, by the names of `initial_state`.

        A density needs the step `dt` in seconds, unless its sensor has a `rate`.
        """
        if not callable(getattr(rng, "normal", None)):
            raise TypeError(f"rng must be a generator such as np.random.default_rng(0), not {rng!r}")
        step = None if dt is None else checks.positive(dt, "dt")
        sigmas = {}
        for part in self.parts:
            for each in part._noise_inputs():
                if each.density and part.output_declarations() and "rate" not in part._declared(Parameter):
                    raise ValueError(
                        f"{part!r}: {each.channel} has a density, but only a build can tell the rate of its readings; "
                        "declare a Parameter called rate, which is None for every step"
                    )
                sigma = part._noise_sigma(each.channel, step) if each.density else each.sigma
                sigmas[each.under(part.name).name] = np.full(each.size, sigma)
        return {name: checks.plain(rng.normal(0.0, sigma, sigma.size)) for name, sigma in sigmas.items()}

    def _slots(self, *, fixed: bool = False) -> list[Slot]:
        base = [] if fixed else [Slot(name, space, space.default_value()) for name, space in _BASE_MANIFOLDS.items()]
        return base + [slot.under(part.name) for part in self.parts for slot in part._state_slots()]

    def _inputs(self) -> list[Slot]:
        return [slot.under(part.name) for part in self.parts for slot in part._input_slots()]

    def _noise_inputs(self) -> list[NoiseInput]:
        return [each.under(part.name) for part in self.parts for each in part._noise_inputs()]

    def _checked(self, slots: Iterable[Slot], values: Mapping[str, object]) -> dict[str, Array]:
        """`values`, keyed by the full names of the `slots` that they are for."""
        table = NameTable("state or input", ((slot.name, slot) for slot in slots))
        found = ((table[key], value) for key, value in values.items())
        return {slot.name: _point(slot.manifold, value, f"{self!r}: {slot.name}") for slot, value in found}

    def __repr__(self) -> str:
        return f"Craft({self.name!r})"
