"""Monte-Carlo studies of the reference quadcopter, against MuJoCo's rollouts and CasADi's filter."""

import multiprocessing
import resource
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import mujoco
import numpy as np
from mujoco import rollout
from numpy.testing import assert_allclose

from manta import EKF, LQR, MonteCarlo, NoiseDriver, Sim

from .harness import Growth, Row, alternate
from .peers import casadi_quad, mujoco_quad
from .peers.quad import DT, HOVER
from .workloads import AT_REST, quad_world

STEPS = 500


@dataclass(frozen=True)
class Memory:
    """The peak bytes of a process for a small case and for a large one, which should stay below `limit`."""

    work: str
    small: float
    large: float
    limit: float

    def __str__(self) -> str:
        small, large, limit = (f"{size / 1e6:.0f} MB" for size in (self.small, self.large, self.limit))
        return (
            f"{self.work:<50} {small:>9} → {large:>9} | limit {limit}{'' if self.large <= self.limit else '  MISSED'}"
        )


def rows() -> Iterator[Row | Growth | Memory]:
    yield from open_loop()
    yield from closed_loop()
    yield from growth()


def running(study: MonteCarlo, threads: int) -> Callable[[int], object]:
    return lambda count: study.run(count // STEPS, seed=0, threads=threads, progress=False)


def rolling_out(threads: int, density: float = 1.225) -> Callable[[int], np.ndarray]:
    model, data = mujoco_quad.quad(density)
    start = np.empty(mujoco.mj_stateSize(model, mujoco.mjtState.mjSTATE_FULLPHYSICS))
    mujoco.mj_getState(model, data, start, mujoco.mjtState.mjSTATE_FULLPHYSICS)
    workers, controls = [mujoco.MjData(model) for _ in range(threads)], np.tile(HOVER, (1, STEPS, 1))
    return lambda count: rollout.rollout(model, workers, np.tile(start, (count // STEPS, 1)), controls)[0]


def open_loop() -> Iterator[Row]:
    # The two models of drag differ, so the results are compared in a vacuum.
    vacuum = MonteCarlo(quad_world(), dt=DT, duration=STEPS * DT, vary={"density": [0.0]}, noise=False)
    ours = np.hstack(list(vacuum.run(1, seed=0, progress=False).final.values()))
    assert_allclose(ours[0, :13], rolling_out(1, density=0)(STEPS)[0, -1, 1:14], atol=1e-5)

    study = MonteCarlo(quad_world(), dt=DT, duration=STEPS * DT, noise=False)
    for threads, label in ((1, "one thread"), (2, "two threads")):
        contenders = (running(study, threads), 2_048 * STEPS * threads), (rolling_out(threads), 12 * STEPS * threads)
        times = alternate(*contenders, rounds=11)
        yield Row(f"quad study, open loop, {label}: a run's step", times[0], "mujoco.rollout, RK4", times[1], 150, 280)


def closed_loop() -> Iterator[Row]:
    world = quad_world()
    lqr = LQR(world, x_ref=AT_REST, dt=DT)
    study = MonteCarlo(world, dt=DT, duration=STEPS * DT, controller=lqr, estimator=EKF(world))
    # The filter suite checks the single EKF against CasADi's. Here the study's is checked against that one.
    sim, ekf = Sim(world), EKF(world)
    sim.attach_driver(NoiseDriver(0, run=0))
    sim.run(STEPS * DT, dt=DT, controller=lqr, estimator=ekf)
    assert_allclose(np.hstack(list(study.run(1, seed=0, progress=False).final_estimate.values()))[0], ekf.x, atol=1e-9)

    c_cycle, inputs = casadi_quad.compiled(casadi_quad.cycle_function("rk4")), casadi_quad.cycle_inputs()
    # The system can take tens of milliseconds to spread new threads over the cores, so each call lasts far longer.
    one, two, theirs = alternate(
        (running(study, 1), 512 * STEPS),
        (running(study, 2), 1_024 * STEPS),
        (lambda count: c_cycle(count, *inputs), 20_000),
        rounds=9,
    )
    yield Row("quad study with noise, LQR and EKF: a run's step", one, "CasADi's filter cycle, as C", theirs, 2.5, 5)
    yield Row("the same on two threads", two, "one thread", one, 1.8, 1.95)


def dispersed(steps: int) -> MonteCarlo:
    from scipy import stats

    return MonteCarlo(quad_world(), dt=DT, duration=steps * DT, vary={"mass": stats.norm(1.5, 0.05)})


def peak_memory(steps: int, runs: int) -> int:
    dispersed(steps).run(runs, seed=0, progress=False)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def growth() -> Iterator[Growth | Memory]:
    for work, cases, limit in [
        ("study: 10⁴ → 10⁵ steps, nothing recorded", [(10_000, 32), (100_000, 32)], lambda small: 1.02 * small),
        ("study: 10⁵ → 10⁶ runs of 5 steps", [(5, 100_000), (5, 1_000_000)], lambda small: 1e9),
    ]:
        studies = [(dispersed(steps), runs) for steps, runs in cases]
        contenders = [
            (lambda _, each=each, runs=runs: each.run(runs, seed=0, progress=False), 1) for each, runs in studies
        ]
        yield Growth(work, *alternate(*contenders, rounds=3), 11)
        # A server that has done nothing forks each worker, since a child starts with its parent's peak.
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver"), max_tasks_per_child=1) as pool:
            small, large = pool.map(peak_memory, *zip(*cases, strict=True))
        yield Memory(work, small, large, limit(small))
