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
from ..ir.manifold import _flat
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
    """A vehicle or a robot, made as a tree of parts. Several worlds may share one craft.

    A craft's state has four slots, followed by the states of its parts. `position` (m) and `velocity` (m/s) are those
    of the craft's origin, in world axes. `orientation` is the quaternion that takes the craft's axes to the world's.
    `angular_velocity` (rad/s) is in the craft's own axes.

    Args:
        name: A Python identifier. It starts the full name of each of the craft's states, inputs and outputs.

    Attributes:
        name: The name that was given.
        root: The part at the top of the tree, whose frame is the craft's.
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
        """Builds a craft from the whole tree of a URDF file, branches included.

        The craft's frame is that of the root link. The craft floats unless it is added to a world with `fixed=True`.
        Each link becomes a `CompositePart` named `<link>_link`, which carries a `Mass` named `<link>_mass`. Each
        movable joint becomes a `RevoluteJoint` or a `PrismaticJoint` with the file's name and damping.

        A joint with an effort limit is `"saturating"` at that effort, and a negative effort is unlimited. A joint
        without one is `"passive"`, and ignores commands. A mimic joint moves independently, with a warning. Velocity
        limits are not read.

        Args:
            path: The file. Run a xacro file through `xacro` first.
            name: The craft's name. By default it is the robot's.
            limits: True enforces the file's position limits, and False leaves them out. None leaves them out too, but
                warns if the file has some.
            friction: The same choice for the file's dry friction.
            armature: The inertia of each joint's motor as the joint feels it, in kg·m² or kg. URDF cannot state this.
            contacts: The names of the links that can touch the ground, or True for all links. Their collision shapes
                become `ContactPoint`s named `<link>_contact`. A sphere gives one ball, a box its eight corners, and a
                cylinder eight points on each rim. A mesh gives none, with a warning.

        Raises:
            ValueError: The file is not a valid robot. The message names the file and the element.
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
        """Returns the part at the frame of a URDF link, on which you can mount sensors and other parts.

        Args:
            name: The link's name, as the file spells it.
        """
        if checks.instance(name, "the name of a link", str) not in self._links:
            raise KeyError(f"{self!r}: unknown link {name!r}; those that it has from a URDF are {list(self._links)}")
        return self._links[name]

    def add(self, part: _P) -> _P:
        """Mounts a part on the craft's base, and returns the part. Its name must be unique in the craft."""
        return self.root.add(part)

    @property
    def parts(self) -> tuple[Part, ...]:
        """Every part but the root, listed depth first."""
        return tuple(self.root.walk())[1:]

    @property
    def total_mass(self) -> float:
        """The craft's mass at its initial state, in kg.

        A part's `update` may read this only if no mass is live. `ctx.craft_mass` has no such limit, and follows masses
        that change.
        """
        total = Scalar(0.0)
        for part in self.parts:
            if part.contributes_inertia:
                with part._showing_initial_values():
                    total += scalar(mass_of(part))
        return float(total)

    def aggregate_inertials(self) -> dict[str, Any]:
        """Returns the mass properties of the whole craft, with its joints at their initial values.

        Returns:
            A dict in craft axes. `m_total` is the mass in kg, and `com` is the centre of mass in m. `I_origin` and
                `I_com` are the inertia tensors about the origin and about that centre, in kg·m².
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
        """Returns a flat dict of the craft's default states and inputs, and of its noise inputs as zeros.

        Args:
            **overrides: Values to put in place of the defaults, by name.
        """
        slots = self._slots() + self._inputs()
        slots += [Slot(each.name, _flat(each.size), np.zeros(each.size)) for each in self._noise_inputs()]
        values = {slot.name: slot.initial for slot in slots} | self._checked(slots, overrides)
        return {name: checks.plain(value) for name, value in values.items()}

    def sample_noise(self, rng: "np.random.Generator", dt: float | None = None) -> dict[str, Any]:
        """Returns one step's draw of each noise input, under the names that `initial_state` uses.

        This serves `Sim.tick`. A simulator with a seed draws its own noise.

        Args:
            rng: A NumPy generator, such as `np.random.default_rng(0)`.
            dt: The step in seconds. A channel with a density needs it, unless its part has a Parameter `rate`.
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
        return {slot.name: slot.checked(value, f"{self!r}: {slot.name}") for slot, value in found}

    def __repr__(self) -> str:
        return f"Craft({self.name!r})"
