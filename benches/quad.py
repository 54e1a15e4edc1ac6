"""The reference quadcopter: stepping, filtering and building, against MuJoCo and CasADi."""

import time
from collections.abc import Iterator

import mujoco
import numpy as np
from numpy.testing import assert_allclose

from manta import EKF, Sim

from .harness import Row, alternate
from .own_parts import own_quadcopter
from .peers import casadi_quad, mujoco_quad
from .peers.quad import DT, HOVER, SENSOR_SIGMA, X0
from .workloads import quad_world


def rows() -> Iterator[Row]:
    step, cycle = casadi_quad.step_function("rk4"), casadi_quad.cycle_function("rk4")
    start = time.perf_counter()
    c_step, c_cycle = casadi_quad.compiled(step), casadi_quad.compiled(cycle)
    gcc = time.perf_counter() - start
    yield step_from_python()
    yield from steps_in_rust(c_step)
    yield filter_step(c_cycle)
    (building,) = alternate((lambda _: (Sim(world := quad_world()), EKF(world)), 1))
    yield Row("quad: declare it, and build Sim and EKF", building, "gcc on CasADi's C", gcc, 40, 200)


def step_from_python() -> Row:
    # The two models of drag differ, so the results are compared in a vacuum.
    sim, (model, data) = Sim(quad_world(), parameters=["density"]), mujoco_quad.quad(density=0)
    sim.set_parameters({"density": 0})
    sim.step_n(DT, 500)
    mujoco.mj_step(model, data, 500)
    assert_allclose(sim.x[:13], np.r_[data.qpos, data.qvel], atol=1e-5)

    sim, (model, data) = Sim(quad_world()), mujoco_quad.quad()

    def ours(count: int) -> None:
        for _ in range(count):
            sim.step(DT)

    def theirs(count: int) -> None:
        mujoco_quad.restart(data)
        for _ in range(count):
            mujoco.mj_step(model, data)

    times = alternate((ours, 50_000), (theirs, 2_000))
    return Row("quad: sim.step from Python", times[0], "mujoco.mj_step, RK4", times[1], 12, 25)


def steps_in_rust(c_step) -> Iterator[Row]:
    stock, own = Sim(quad_world()), Sim(quad_world(own_quadcopter()))
    for sim in (stock, own):
        sim.step(DT)
        ours = np.concatenate([sim.x, *sim.readings().values()])
        assert_allclose(ours, np.concatenate(c_step(1, X0, HOVER, DT)), atol=1e-12)
    times = alternate(
        (lambda count: stock.step_n(DT, count), 100_000),
        (lambda count: c_step(count, X0, HOVER, DT), 100_000),
        (lambda count: own.step_n(DT, count), 100_000),
    )
    yield Row("quad: step_n, each step", times[0], "CasADi's step, as C", times[1], 0.5, 1)
    yield Row("quad of a user's own parts: step_n, each step", times[2], "the stock parts", times[0], 0.95, 1)


def filter_step(c_cycle) -> Row:
    inputs, ekf = casadi_quad.cycle_inputs(), EKF(quad_world())
    ekf.reset(P=inputs[1])
    readings = dict(zip(SENSOR_SIGMA, inputs[-1].reshape(4, 3), strict=True))
    ekf.step(DT, readings)
    mean, covariance = c_cycle(1, *inputs)
    assert_allclose(ekf.x, mean, atol=1e-11)
    assert_allclose(ekf.P.ravel(), covariance, atol=1e-12)

    def ours(count: int) -> None:
        for _ in range(count):
            ekf.step(DT, readings)

    times = alternate((ours, 4_000), (lambda count: c_cycle(count, *inputs), 4_000))
    return Row("quad: ekf.step from Python, four sensors", times[0], "CasADi's cycle, as C", times[1], 1, 2)
