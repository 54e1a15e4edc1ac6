"""Reads a World once, into the description that every later step takes."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base import checks
from .._base.checks import Array
from .._base.names import NameTable
from .._geo import Planet
from ..couplings import Coupling
from ..craft._placement import Placement
from ..fields import Field
from ..ir import Manifold
from ..ir._declare import TRACING, DeclarationHost, NoiseInput, NoiseLevel, Parameter, Slot
from ..ir.manifold import _Bounded, _flat, _point
from ..parts._part import MAX_PARTS
from ..world import World
from .model import LiveParameter


class Promotable(NamedTuple):
    """A parameter that can be made live, by its full name."""

    name: str
    host: DeclarationHost
    declared: Parameter
    manifold: Manifold

    @property
    def key(self) -> str:
        """The name of its host's attribute."""
        return self.name.rpartition(".")[2]

    def promoted(self) -> tuple[LiveParameter, Array]:
        """The live parameter, and its present value."""
        name, bounds = self.name, (self.declared.lower, self.declared.upper)
        value, is_level = getattr(self.host, self.key, self.declared.default), isinstance(self.declared, NoiseLevel)
        size = self.manifold.ambient_dim
        numbers = checks.for_each_axis(value, name, size) if is_level else _point(self.manifold, value, name)
        lower, upper = (None if x is None else tuple(np.ravel(x).tolist()) for x in bounds)
        return LiveParameter(name, size, lower, upper, self.manifold.kind == "quat", is_level), numbers

    def as_state(self) -> Slot:
        """A slot that starts at its present value, and that no correction takes out of its bounds."""
        port, value = self.promoted()
        if port.is_noise_level:
            raise ValueError(f"{self.name!r} is a level of noise, which a filter cannot estimate; Fit can")
        manifold = self.manifold
        if (port.lower or port.upper) and type(manifold) is type(_flat(port.size)):
            ends = (np.full(port.size, bound or end) for bound, end in ((port.lower, -np.inf), (port.upper, np.inf)))
            manifold = _Bounded(port.size, *(tuple(end.tolist()) for end in ends))
        return Slot(self.name, manifold, value)


def promotables(owner: str, host: DeclarationHost) -> dict[str, Promotable]:
    """Those of `host`, whose full name is `owner`."""
    declared = ((f"{owner}.{key}", each) for key, each in host._promotables().items())
    return {name: Promotable(name, host, each, each.manifold) for name, each in declared if each.manifold is not None}


@dataclass(frozen=True, eq=False, kw_only=True)
class Description:
    """What a finalised and checked world holds. Names are full ones, and slots are in the order of the tick's.

    `hosts` are the parts, disturbances and couplings, whose code is still to be traced.
    """

    name: str
    integrator: str
    placements: tuple[Placement, ...]
    fields: tuple[Field, ...]
    planets: tuple[Planet, ...]
    couplings: tuple[Coupling, ...]
    hosts: tuple[tuple[str, DeclarationHost], ...]
    states: tuple[Slot, ...]
    inputs: tuple[Slot, ...]
    noise: tuple[NoiseInput, ...]
    read_states: Callable[[], list[Slot]]

    def with_live(self, parameters: Iterable[Promotable]) -> "Description":
        """The same, where a channel has its state if one of these is its level, even though that is zero now."""
        levels = (each for each in parameters if isinstance(each.declared, NoiseLevel))
        idle = [each for each in levels if not each.promoted()[1].any()]
        if not idle:
            return self
        with ExitStack() as stack:
            for each in idle:
                stack.enter_context(each.host._showing({each.key: 1.0}))
            return replace(self, states=tuple(self.read_states()), noise=_noise_inputs(self.hosts))

    @cached_property
    def kinds(self) -> dict[str, str]:
        """What each name is, for the error when it is given in place of another kind."""
        kinds = {f"{owner}.{name}": kind for owner, host in self.hosts for name, kind in host._kinds().items()}
        return kinds | {slot.name: "a state" for slot in self.states}

    @cached_property
    def parameters(self) -> NameTable[Promotable]:
        """Those that can be made live."""
        entries = {name: each for owner, host in self.hosts for name, each in promotables(owner, host).items()}
        yielding = (name for name, each in entries.items() if each.declared._yields_short_names)
        return NameTable("promotable parameter", entries.items(), self.kinds, yielding)


@contextmanager
def described(world: World) -> Iterator[Description]:
    """Finalises, checks and reads `world`. Trace it within the block, in which no other thread can refit its parts."""
    checks.instance(world, "world", World, "a Craft goes into one with add_craft")
    with TRACING:
        hosts = tuple(world.finalize()._hosts())
        _check(world, hosts)
        yield Description(
            name=world.name,
            integrator=world.integrator,
            placements=tuple(world._placements),
            fields=world.fields,
            planets=world.planets,
            couplings=world.couplings,
            hosts=hosts,
            states=tuple(world._slots()),
            inputs=tuple(world._inputs()),
            noise=_noise_inputs(hosts),
            read_states=world._slots,
        )


def _noise_inputs(hosts: Iterable[tuple[str, DeclarationHost]]) -> tuple[NoiseInput, ...]:
    return tuple(each.under(owner) for owner, host in hosts for each in host._noise_inputs())


def _check(world: World, hosts: tuple[tuple[str, DeclarationHost], ...]) -> None:
    if sum(len(craft.parts) for craft in world.crafts) > MAX_PARTS:
        raise ValueError(f"the world {world.name!r} has more than the limit of {MAX_PARTS:,} parts")
    names = Counter([craft.name for craft in world.crafts] + [name for name, _ in hosts])
    for name, uses in names.items():
        if uses > 1:
            raise ValueError(
                f"duplicate name {name!r}: crafts, disturbances, couplings and a craft's parts must differ"
            )
    for _, host in hosts:
        host._check_values()
    for placement in world._placements:
        craft = placement.craft
        for part in craft.parts:
            missing: list[type] = [field for field in part.requires_fields if world.get_field(field) is None]
            if part.requires_planet and not any(isinstance(planet, part.requires_planet) for planet in world.planets):
                missing.append(part.requires_planet)
            if missing:
                raise ValueError(f"{part!r} of {craft!r} requires the {missing[0].__name__} that the world lacks")
        if not placement.fixed and not craft.total_mass > 0:
            raise ValueError(f"the total mass of {craft!r} must be positive, but is {craft.total_mass}; add a Mass")
