"""What the engine's features cost, each against the nearest work without it."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.testing import assert_allclose

from examples.quadcopter import quadcopter
from manta import EKF, LQR, MonteCarlo, Sim, vehicles
from manta.control import MultirotorController
from manta.parts import Thruster
from manta.planets import Site

from .harness import Growth, alternate
from .peers.quad import DT, HOVER
from .workloads import AT_REST, quad_world


def rows() -> Iterator[Growth]:
    yield from late_in_a_run()
    yield linearizing()
    yield from stock_quadcopter()


def late_in_a_run() -> Iterator[Growth]:
    """With motor lags, variances and errors decay, and would by then be subnormal."""
    craft = quadcopter()
    for part in craft.parts:
        if isinstance(part, Thruster):
            part.time_constant, part.level = 0.02, HOVER[0]
    world = quad_world(craft)
    regulated = [slot.name for slot in Sim(world).spec.slots if "bias" not in slot.name]
    lqr = LQR(world, x_ref=AT_REST, regulate=regulated, dt=DT)

    for label, seed in (("with noise", 1), ("without noise", None)):
        early, late = ((Sim(world, seed=seed), EKF(world)) for _ in range(2))
        late[0].run(58.0, dt=DT, controller=lqr, estimator=late[1], record=[], record_rate=1)
        assert_allclose(late[0].x[:3], lqr.x_ref[:3], atol=0.2)

        def going_on(pair: tuple[Sim, EKF]) -> Callable[[int], None]:
            (sim, ekf), saved = pair, [each.checkpoint() for each in pair]

            def run(count: int) -> None:
                for each, checkpoint in zip(pair, saved, strict=True):
                    each.restore(checkpoint)
                sim.run(count * DT, dt=DT, controller=lqr, estimator=ekf, record=[], record_rate=1)

            return run

        times = alternate((going_on(early), 1_000), (going_on(late), 1_000))
        yield Growth(f"first → last 2 s of 60: lagging quad {label}", *times, 1.15)

    def study(seconds: float) -> Callable[[int], object]:
        flights = MonteCarlo(world, dt=DT, duration=seconds, controller=lqr, estimator=EKF(world))
        return lambda count: flights.run(round(count * DT / seconds), seed=0, threads=1, progress=False)

    # Eight of the long runs fill the widest vector.
    times = alternate((study(2.0), 240_000), (study(60.0), 240_000), rounds=11)
    yield Growth("2 s → 60 s runs: the same in a study, a step", *times, 1.15)


def linearizing() -> Growth:
    sim, ekf, certain = Sim(quad_world()), EKF(quad_world()), EKF(quad_world())
    # The filter's F shows in what its covariance gains over that of one with none.
    F, _ = sim.linearize(DT)
    for each, P in ((ekf, np.eye(len(F))), (certain, np.zeros_like(F))):
        each.reset(P=P)
        each.predict(DT)
    assert_allclose(ekf.P - certain.P, F @ F.T, atol=1e-12)

    def ours(count: int) -> None:
        for _ in range(count):
            sim.linearize(DT)

    def theirs(count: int) -> None:
        ekf.reset()
        for _ in range(count):
            ekf.predict(DT)

    times = alternate((theirs, 2_000), (ours, 2_000))
    return Growth("ekf.predict → sim.linearize: quad, from Python", *times, 3)


def stock_quadcopter() -> Iterator[Growth]:
    """A filter differentiates the contacts at every step, whether the feet touch or not."""

    def flying(feet: bool, **options) -> tuple:
        world = Site(47.4, 8.5).world()
        world.add_craft(vehicles.quadcopter(feet=feet), position=(0, 0, 5))
        sim, pilot, ekf = Sim(world, seed=1), MultirotorController(world), EKF(world, **options)
        return lambda count: sim.run(count * 0.004, dt=0.004, controller=pilot, estimator=ekf, record=[]), 2000

    plain, footed, strapdown = alternate(flying(False), flying(True), flying(True, strapdown=True), rounds=5)
    yield Growth("stock quadcopter, controller and EKF: no feet → feet", plain, footed, np.inf)
    yield Growth("the same with a strapdown filter", plain, strapdown, np.inf)
