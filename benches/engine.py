"""What the engine's features cost, each against the nearest work without it."""

from collections.abc import Iterator

import numpy as np
from numpy.testing import assert_allclose

from manta import EKF, Sim

from .harness import Row, alternate
from .peers.casadi_quad import DT
from .workloads import quad_world


def rows() -> Iterator[Row]:
    yield linearizing()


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
