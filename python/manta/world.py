"""The crafts, fields, planets and couplings that are simulated together."""

import copy
import functools
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import ParamSpec, Self, TypeVar

from . import _core
from ._base import checks
from ._base.names import name_among
from ._geo import Planet
from ._geo.planet import base_state_in_world
from .couplings import Coupling
from .craft import Craft
from .craft._placement import Placement
from .fields import Field
from .ir import Scalar, StateSpec
from .ir._declare import TRACING, DeclarationHost, Slot, TickContext
from .ir._declare.context import Scene, find_field
from .parts import Part

__all__ = ["World"]

INTEGRATORS = ("rk4", "euler")

_F = TypeVar("_F", bound=Field)
_C = TypeVar("_C", bound=Coupling)
_R = TypeVar("_R")
_P = ParamSpec("_P")


class World:
    """The crafts, fields, planets and couplings that are simulated together.

    A `Sim`, an `EKF` or a study is built from a world. Each build takes a snapshot, so an edit to a part reaches only
    later builds. After its first build, a world takes no more crafts, fields, planets or couplings. A new world is
    empty: it has no gravity until you add a `GravityField` or a planet.

    Args:
        name: A name for messages, and for exported code.
        integrator: `"rk4"` is the Runge–Kutta rule of fourth order. `"euler"` is semi-implicit Euler, which evaluates
            the loads only once a step.

    Attributes:
        name: The name that was given.
        integrator: The rule that builds use unless they are given another.
    """

    def __init__(self, name: str = "world", *, integrator: str = "rk4") -> None:
        self.name = name
        self.integrator = checks.choice(integrator, "integrator", INTEGRATORS)
        self._placements: list[Placement] = []
        self._fields: list[Field] = []
        self._planets: list[Planet] = []
        self._couplings: list[Coupling] = []
        self._registered: set[Part] = set()
        self._is_final = False

    @property
    def crafts(self) -> tuple[Craft, ...]:
        """The crafts, in the order in which they were added."""
        return tuple(placement.craft for placement in self._placements)

    @property
    def fields(self) -> tuple[Field, ...]:
        """The fields, in the order in which they were added."""
        return tuple(self._fields)

    @property
    def planets(self) -> tuple[Planet, ...]:
        """The planets, in the order in which they were added."""
        return tuple(self._planets)

    @property
    def couplings(self) -> tuple[Coupling, ...]:
        """The couplings, in the order in which they were added."""
        return tuple(self._couplings)

    def add_craft(
        self,
        craft: Craft,
        *,
        position: object = (0.0, 0.0, 0.0),
        orientation: object = (1.0, 0.0, 0.0, 0.0),
        velocity: object = (0.0, 0.0, 0.0),
        angular_velocity: object = (0.0, 0.0, 0.0),
        fixed: bool = False,
        **extra: object,
    ) -> Craft:
        """Adds a craft with its initial state, and returns the craft.

        Args:
            craft: The craft. Its name must be unique in this world.
            position: The position of the craft's origin, in m and world axes.
            orientation: The quaternion (w, x, y, z) that takes the craft's axes to the world's.
            velocity: The velocity of the craft's origin, in m/s and world axes.
            angular_velocity: In rad/s and the craft's own axes.
            fixed: If true, the craft's base is fixed in the world, as that of a robot arm is. It then has only the
                states of its parts, and cannot have a velocity.
            **extra: Initial values of the parts' states and inputs, as in `throttle=0.5` or `**{"arm.angle": 0.3}`.
        """
        self._require_open("add_craft", craft, Craft)
        if any(other.name == craft.name for other in self.crafts):
            raise ValueError(f"duplicate craft: the world already has one named {craft.name!r}")
        fixed = checks.flag(fixed, "fixed")
        base = {
            "position": position,
            "orientation": orientation,
            "velocity": velocity,
            "angular_velocity": angular_velocity,
        }
        initial = craft._checked(craft._slots(), base_state_in_world(base))
        if fixed and (initial["velocity"].any() or initial["angular_velocity"].any()):
            raise ValueError(
                f"{craft!r} is fixed in the inertial frame, so it cannot have a velocity or turn with a planet"
            )
        initial |= craft._checked(craft._slots(fixed=True) + craft._inputs(), extra)
        self._placements.append(Placement(craft, fixed, initial))
        return craft

    def add_field(self, f: Field) -> Self:
        """Adds a field, and returns the world, so that calls can be chained.

        Args:
            f: The field. A world has at most one of each class, so add further disturbances to that one.
        """
        self._require_open("add_field", f, Field)
        for other in self._fields:
            if isinstance(other, type(f)) or isinstance(f, type(other)):
                raise ValueError(f"the world already has a {type(other).__name__}; add disturbances to that one")
        self._fields.append(f)
        return self

    def get_field(self, cls: type[_F]) -> _F | None:
        """Returns the world's field of a class, such as `GravityField`, or None if it has none."""
        return find_field(self._fields, cls)

    def get_or_create_field(self, cls: type[_F]) -> _F:
        """Returns the world's field of a class, such as `GravityField`. If there is none, it adds an empty one."""
        field = self.get_field(cls)
        if field is None:
            self.add_field(field := cls())
        return field

    def add_planet(self, p: Planet) -> Self:
        """Adds a planet, and returns the world, so that calls can be chained.

        Args:
            p: The planet. At the first build it adds its gravity, air and surface to the fields.
        """
        self._require_open("add_planet", p, Planet)
        if any(other.name == p.name for other in self._planets):
            raise ValueError(f"duplicate planet: the world already has one named {p.name!r}")
        self._planets.append(p)
        return self

    def add_coupling(self, c: _C) -> _C:
        """Adds a coupling, such as a tether or a weld, and returns the coupling.

        Args:
            c: The coupling. Its crafts must already be in this world.
        """
        self._require_open("add_coupling", c, Coupling)
        for craft, part in ((c.craft_a, c.part_a), (c.craft_b, c.part_b)):
            if craft not in self.crafts:
                raise ValueError(f"{c!r}: {craft!r} is not registered in this world; add it first")
            if part is not None and part not in craft.root.walk():
                raise ValueError(f"{c!r}: {part!r} is not a part of {craft!r}")
        c.name = name_among(c, self._couplings, f"duplicate coupling: the world already has one named {c.name!r}")
        self._couplings.append(c)
        return c

    def finalize(self) -> Self:
        """Lets the planets and the parts add to the fields, closes the world to additions, and returns the world.

        Every build does this. Call it yourself only to sample the complete fields without a build.
        """
        with TRACING:
            if not self._placements:
                raise ValueError(f"the world {self.name!r} has no crafts; add one with add_craft")
            for field in self._fields:
                if field._owner not in (None, self):
                    raise ValueError(
                        f"{field!r} holds what the planets or parts of another world, {field._owner!r}, added to it; "
                        f"give each world its own {type(field).__name__}"
                    )
            parts = [(craft, part) for craft in self.crafts for part in craft.parts]
            # A craft stays open to new parts, so a later build may find some that have not registered.
            self._register([(craft, part) for craft, part in parts if part not in self._registered])
            for craft, part in parts:
                part.prepare_build(self, craft)
            for field in self._fields:
                for disturbance in field.disturbances:
                    disturbance._enter(self)
        return self

    def _finalized_copy(self) -> "World":
        """The world as a build would see it now. It shares the crafts and the disturbances, but not the fields."""
        twin = copy.copy(self)
        twin._fields, twin._registered = [copy.copy(field) for field in self._fields], set(self._registered)
        for field in twin._fields:
            field._disturbances = list(field._disturbances)
            if field._owner is self:
                field._owner = twin
        return twin.finalize() if self._placements else twin

    def _register(self, parts: list[tuple[Craft, Part]]) -> None:
        """Opens the world to its planets, the first time, and to `parts`. A failure leaves the fields as they were."""
        before = [(field, list(field._disturbances)) for field in self._fields]
        with self._restored_on_failure():
            was_final, self._is_final = self._is_final, False
            for planet in () if was_final else self._planets:
                planet.register_disturbances(self)
            for craft, part in parts:
                part.register_disturbances(self, craft)
        unchanged = [field for field, disturbances in before if field._disturbances == disturbances]
        for field in self._fields:
            if field not in unchanged:
                field._owner = self
        self._registered.update(part for _, part in parts)
        self._is_final = True

    @contextmanager
    def _restored_on_failure(self) -> Iterator[None]:
        """An error undoes what `finalize` has done meanwhile."""
        with TRACING:
            was_final, registered = self._is_final, set(self._registered)
            before = [(field, list(field._disturbances), field._owner) for field in self._fields]
        try:
            yield
        except BaseException:
            with TRACING:
                self._is_final, self._registered = was_final, registered
                self._fields = [field for field, _, _ in before]
                for field, disturbances, owner in before:
                    field._disturbances, field._owner = disturbances, owner
            raise

    def _initial_context(self, part: Part) -> TickContext:
        """The context of `part` at the initial state, in which its pose and velocity are constants."""
        placement = next(each for each in self._placements if part in each.craft.root.walk())
        slots = placement.placed(placement.craft._slots(fixed=placement.fixed))
        spec = StateSpec.from_layout((slot.name, slot.manifold) for slot in slots)
        state = [x for slot in slots for x in slot.initial.tolist()]
        scene = Scene(Scalar(0.0), Scalar(0.0), self.fields, self.planets)
        with ExitStack() as stack:
            for each in placement.craft.parts:
                stack.enter_context(each._showing_initial_values())
            return placement.contexts(placement.trace(_core.Trace(), spec, state), scene)[id(part)]

    def _first_position(self) -> checks.Array:
        """Where its first craft starts."""
        return self._placements[0].initial["position"]

    def _require_open(self, method: str, value: object, expected: type) -> None:
        if self._is_final:
            raise RuntimeError(f"cannot {method}: the world {self.name!r} was finalized when it was first built")
        checks.instance(value, f"the argument of {method}", expected)

    def _free_hosts(self) -> Iterator[tuple[str, DeclarationHost]]:
        """The disturbances and then the couplings, each with its name."""
        yield from (
            (str(disturbance.name), disturbance) for field in self._fields for disturbance in field.disturbances
        )
        yield from ((str(coupling.name), coupling) for coupling in self._couplings)

    def _hosts(self) -> Iterator[tuple[str, DeclarationHost]]:
        """Everything that has declarations, each with its full name."""
        yield from ((f"{craft.name}.{part.name}", part) for craft in self.crafts for part in craft.parts)
        yield from self._free_hosts()

    def _slots(self) -> list[Slot]:
        slots = [slot for each in self._placements for slot in each.placed(each.craft._slots(fixed=each.fixed))]
        return slots + [slot.under(name) for name, host in self._free_hosts() for slot in host._state_slots()]

    def _inputs(self) -> list[Slot]:
        slots = [slot for each in self._placements for slot in each.placed(each.craft._inputs())]
        return slots + [slot.under(name) for name, host in self._free_hosts() for slot in host._input_slots()]

    def __repr__(self) -> str:
        return f"World({self.name!r}, crafts={[craft.name for craft in self.crafts]}, integrator={self.integrator!r})"


def builds_world(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Marks a function that builds the World it is given. If it fails, the world stays open to what it lacks."""

    @functools.wraps(function)
    def building(*arguments: _P.args, **keywords: _P.kwargs) -> _R:
        for world in (*arguments, keywords.get("world")):
            if isinstance(world, World):
                with world._restored_on_failure():
                    return function(*arguments, **keywords)
        return function(*arguments, **keywords)

    return building
