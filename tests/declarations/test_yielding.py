"""A name that a stock class gains gives way wherever a program already used it."""

from dataclasses import dataclass

import pytest

from manta import Fit, MonteCarlo, Sim
from manta.ir._declare import newly_added, newly_promotable
from manta.parts import Output, Parameter, Part, State
from support import NO_LOAD, custom, report, world_of


class Stock(Part):
    gain = newly_promotable(Parameter(1.0, manifold="R1"))
    offset = newly_added(Parameter(0.0, manifold="R1", lower=0.0))
    y = Output()

    def update(self, ctx):
        offset = self._added("offset")
        return report(y=self.gain + (0.0 if offset is None else offset))


def reading(part):
    return Sim(world_of(part)).tick(0.1)["y"]


@pytest.mark.parametrize("name", ["gain", "offset"])
def test_a_short_name_keeps_its_meaning(name):
    world = world_of(Stock("s"), custom(lambda self, ctx: NO_LOAD, **{name: Parameter(2.0, manifold="R1")}))
    Sim(world, parameters=[name]).set_parameters({f"c.p.{name}": 3})
    assert f"of c.p.{name} in" in repr(Fit(world, {name: None}))
    assert f"varying c.p.{name}>" in repr(MonteCarlo(world, dt=1, duration=1, vary={name: [1]}))
    assert f"varying c.s.{name}>" in repr(MonteCarlo(world, dt=1, duration=1, vary={f"s.{name}": [1]}))


def test_a_short_name_of_a_state_keeps_its_meaning_in_a_study():
    world = world_of(Stock("s"), custom(lambda self, ctx: NO_LOAD, gain=State(0.0)))
    assert "varying c.p.gain>" in repr(MonteCarlo(world, dt=1, duration=1, vary={"gain": [1]}))


def test_a_short_name_that_nothing_else_has_serves_if_it_is_unique():
    Sim(world_of(Stock("s")), parameters=["gain"]).set_parameters({"c.s.gain": 3})
    with pytest.raises(KeyError, match="ambiguous"):
        Sim(world_of(Stock("s"), Stock("t")), parameters=["gain"])


class Declares(Stock):
    offset = Parameter(-7.0)


class HasConstant(Stock):
    offset = -7.0


class HasProperty(Stock):
    offset = property(lambda self: -7.0)


class AssignsFirst(Stock):
    def __init__(self, name):
        self.offset = -7.0
        super().__init__(name)


class AssignsLast(Stock):
    def __init__(self, name):
        super().__init__(name)
        self.offset = -7.0


class Mixin:
    offset = -7.0


class Inherits(Stock, Mixin):
    pass


@dataclass(eq=False, repr=False)
class HasField(Stock):
    name: str
    offset: float = -7.0

    def __post_init__(self):
        super().__init__(self.name)


@pytest.mark.parametrize("kind", [Declares, HasConstant, HasProperty, AssignsFirst, AssignsLast, Inherits, HasField])
def test_a_subclass_that_has_an_added_name_keeps_its_own_meaning(kind):
    for part in (kind("s"), type("Further", (kind,), {})("s")):
        assert (part.offset, reading(part)) == (-7, 1)


def test_other_subclasses_take_both_as_usual():
    class Tuned(Stock):
        gain = 2.0

        def __init__(self, name, offset):
            super().__init__(name, offset=offset)

    assert reading(Tuned("s", 0.5)) == 2.5
