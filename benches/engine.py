"""What the engine's features cost, each against the nearest work without it."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.testing import assert_allclose

from examples.quadcopter import quadcopter
from manta import EKF, LQR, MonteCarlo, Sim
from manta.parts import Thruster

from .harness import Row, alternate
from .peers.casadi_quad import DT, HOVER
from .workloads import AT_REST, quad_world


def rows() -> Iterator[Row]:
    yield from late_in_a_run()
    yield linearizing()


def late_in_a_run() -> Iterator[Row]:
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

        times = alternate((going_on(late), 1_000), (going_on(early), 1_000))
        yield Row(f"lagging quad, LQR, EKF, {label}: 58 to 60 s", times[0], "its first 2 s", times[1], 1 / 1.15)

    def study(seconds: float) -> Callable[[int], object]:
        flights = MonteCarlo(world, dt=DT, duration=seconds, controller=lqr, estimator=EKF(world))
        return lambda count: flights.run(round(count * DT / seconds), seed=0, threads=1, progress=False)

    times = alternate((study(60.0), 120_000), (study(2.0), 120_000), rounds=5)
    yield Row("the same in a study: a step of 60 s runs", times[0], "one of 2 s runs", times[1], 1 / 1.15)


def linearizing() -> Row:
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

    times = alternate((ours, 2_000), (theirs, 2_000))
    return Row("quad: sim.linearize(dt) from Python", times[0], "ekf.predict", times[1], 1 / 3)
