"""What wider vectors gain in a study, and what runs of uneven length cost."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import stats

from manta import EKF, LQR, MonteCarlo, _core

from .harness import Growth, Row, alternate
from .montecarlo import STEPS
from .peers.quad import DT
from .workloads import AT_REST, quad_world


def on_back_end(study: MonteCarlo, backend: str):
    """A function that takes so many steps of `study`, and returns its rows."""
    native = _core.Study.from_bytes(study._native.to_bytes(), backend)

    def run(count: int) -> np.ndarray:
        runs = np.arange(count // STEPS, dtype=np.uint64)
        rows = np.empty((len(runs), study._layout.width(1)))
        native.run(0, runs, np.empty((len(runs), 0)), rows, threads=1)
        return rows

    return run


def widths() -> Iterator[Row]:
    world = quad_world()
    flight = partial(MonteCarlo, world, dt=DT, duration=STEPS * DT)
    closed = flight(controller=LQR(world, x_ref=AT_REST, dt=DT), estimator=EKF(world))
    for work, study, runs, target in (("open loop", flight(noise=False), 1024, 1.3), ("LQR and EKF", closed, 64, 1.4)):
        try:
            contenders = [on_back_end(study, name) for name in ("avx512", "avx2", "cranelift")]
        except (ValueError, RuntimeError):
            print("The rows of AVX-512 are left out, since this processor lacks it.")
            return
        assert len({run(16 * STEPS).tobytes() for run in contenders}) == 1
        wide, narrow, portable = alternate(*((run, runs * STEPS) for run in contenders), rounds=11)
        yield Row(f"quad study, {work}, on AVX-512: a run's step", wide, "AVX2", narrow, target)
        yield Row("the same on Cranelift", portable, "AVX2", narrow, 0)


def lifetimes() -> Iterator[Growth]:
    def lasting(seconds) -> tuple:
        # Without noise a bias stays as it is, so it can carry the lifetime.
        vary = {"imu.gyro_bias": np.outer(seconds, (1, 0, 0))}
        study = MonteCarlo(
            world, dt=DT, duration=30.0, vary=vary, stop=lambda x, t: t > x[name]["imu.gyro_bias"].x, noise=False
        )
        run = partial(study.run, len(seconds), seed=0, threads=1, progress=False)
        return lambda _: run(), round(run().end_time.sum() / DT)

    world = quad_world()
    name = world.crafts[0].name
    times = alternate(lasting(np.ones(2048)), lasting(stats.expon().rvs(2048, random_state=0)), rounds=11)
    yield Growth("study: equal → exponential lifetimes, a live step", *times, 1.25)


def rows() -> Iterator[Row | Growth]:
    yield from widths()
    yield from lifetimes()
