"""What a table adds to a step, as it grows. Each table is read at the quadcopter's velocity, at every stage of RK4."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.testing import assert_allclose
from scipy.interpolate import RegularGridInterpolator

from examples.quadcopter import DT, quadcopter
from manta import Sim
from manta.ir import Table, Vec3, WorldFrame, Wrench
from manta.parts import Output, Parameter, Part, PartUpdate

from .harness import Growth, alternate, seconds
from .workloads import quad_world

TOP_SPEED = 20.0
STEPS = 20_000
BUILD_LIMIT = 1.0


class TabulatedDrag(Part):
    """Its coefficient in N·s/m depends on as many components of the velocity as the table has axes."""

    table = Parameter(None)
    coefficient = Output()

    def update(self, ctx):
        velocity = ctx.velocity[WorldFrame]
        coefficient = self.table(*list(velocity)[: len(self.table.axes)])
        return PartUpdate(
            Wrench(velocity * -coefficient, Vec3[WorldFrame](0, 0, 0)), outputs={"coefficient": coefficient}
        )


def even(count: int) -> np.ndarray:
    return np.linspace(-TOP_SPEED, TOP_SPEED, count)


def uneven(count: int) -> np.ndarray:
    return np.sort(np.random.default_rng(0).uniform(-TOP_SPEED, TOP_SPEED, count))


def crowded(count: int) -> np.ndarray:
    """The worst case: nearly all of the rows are in a tiny part of the axis."""
    return np.geomspace(1e-9, 2 * TOP_SPEED, count) - TOP_SPEED


def drag_table(*axes: np.ndarray) -> Table:
    return Table(axes, 0.05 + 0.01 * np.cos(sum(np.meshgrid(*axes, indexing="ij", sparse=True))))


def quad_with(table: Table) -> Sim:
    craft = quadcopter()
    craft.add(TabulatedDrag("tabulated", table=table))
    return Sim(quad_world(craft))


def checked_quad(*axes: np.ndarray) -> Sim:
    sim = quad_with(table := drag_table(*axes))
    expected = RegularGridInterpolator(axes, table.values)(sim.state["quad"]["velocity"][: len(axes)])
    sim.step(DT)
    assert_allclose(sim.reading("coefficient"), expected.item(), rtol=1e-13)
    return sim


def rows() -> Iterator[Growth | str]:
    cases = [
        ("2,000 uneven rows", [uneven(2_000)], 2),
        ("2,000 crowded rows", [crowded(2_000)], 2),
        ("20×20×20 even values", [even(20)] * 3, 3),
        ("20×20×20 uneven values", [uneven(20)] * 3, 3),
    ]
    sims = [Sim(quad_world()), checked_quad(even(20)), *(checked_quad(*axes) for _, axes, _ in cases)]
    plain, small, *times = alternate(*((partial(sim.step_n, DT), STEPS) for sim in sims))
    yield f"{'quad with a table of 20 even rows: a step':<50} {seconds(small):>9} | with none {seconds(plain)}"
    for (name, _, limit), large in zip(cases, times, strict=True):
        yield Growth(f"20 rows → {name}: a quad's step", small, large, limit)

    for name, axes in (("100×100×100 values", [uneven(100)] * 3), ("a million uneven rows", [uneven(10**6)])):
        (taken,) = alternate((lambda _, axes=axes: quad_with(drag_table(*axes)), 1), rounds=3)
        verdict = "" if taken <= BUILD_LIMIT else "  MISSED"
        yield f"{f'quad with {name}: building it':<50} {seconds(taken):>9} | limit {seconds(BUILD_LIMIT)}{verdict}"
