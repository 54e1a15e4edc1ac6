"""The reference quadcopter against the same model and filter written by hand.

Our RK4 normalises the quaternion at each stage and the peer's only at the end, so there they differ by truncation.
"""

import numpy as np
import pytest

from benches.peers import casadi_quad as peer
from benches.workloads import quad_world
from manta import EKF, Sim
from support import close

CASES = pytest.mark.parametrize(("integrator", "tolerance"), [("euler", 1e-11), ("rk4", 1e-9)])


def throttles(step):
    return peer.HOVER + 0.1 * np.sin(0.02 * step + np.array([0, 1, 3, 4]))


def stacked_readings(sim):
    return np.concatenate([sim.reading(name) for name in peer.SENSOR_SIGMA])


@CASES
def test_states_and_readings_agree(integrator, tolerance):
    sim, step = Sim(quad_world(), integrator=integrator), peer.step_function(integrator)
    sim.state = {"gyro_bias": (0.01, 0.02, 0.03), "accel_bias": (0.1, 0.2, 0.3)}
    x, ours, theirs, units = sim.x, [], [], np.repeat([1, 1, 1, 1e-5], 3)
    for k in range(1000):
        sim.step(peer.DT, u=throttles(k))
        x, z = step(x, throttles(k), peer.DT)
        ours.append([*sim.x, *stacked_readings(sim) / units])
        theirs.append([*x.elements(), *z.elements() / units])
    close(ours, theirs, tolerance)


@CASES
def test_the_filters_mean_and_covariance_agree(integrator, tolerance):
    world, cycle = quad_world(), peer.cycle_function(integrator)
    sim, ekf = Sim(world, seed=3, integrator=integrator), EKF(world, integrator=integrator)
    x, P, *_ = peer.cycle_inputs()
    ekf.reset(x, P=P)
    for k in range(500):
        sim.step(peer.DT, u=throttles(k))
        ekf.step(peer.DT, sim.readings(), u=throttles(k))
        x, P = (each.full() for each in cycle(x, P, throttles(k), peer.DT, stacked_readings(sim)))
        scale = np.sqrt(np.outer(np.diag(P), np.diag(P)))
        close(ekf.x, x.ravel(), tolerance)
        close(ekf.P / scale, P / scale, 10 * tolerance)
