"""What decays reaches zero, and does not linger among the subnormal numbers, on which a step is slow."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from exported import compiled, needs_gcc
from manta import EKF, Controller, MonteCarlo, Sim, TargetCpp
from manta.ir import WorldFrame
from manta.parts import PositionSensor, State, Thruster
from support import custom, push, world_of

DT = 0.01


def decaying():
    """A lag that runs down, and a body that linear drag brings to rest."""
    lag = Thruster("t", force=(0, 0, 1), time_constant=0.02, level=1.0)
    drag = custom(lambda self, ctx: push(ctx.velocity[WorldFrame] * -60.0, WorldFrame))
    return world_of(lag, drag, PositionSensor("gps", position_noise_sigma=0.1), velocity=(1, 0, 0))


def smallest(numbers):
    return np.abs(numbers[numbers != 0]).min()


def test_no_state_and_no_covariance_is_ever_subnormal():
    sim, ekf, least = Sim(decaying()), EKF(decaying()), []
    for _ in range(3000):
        sim.step(DT)
        ekf.step(DT, sim.readings())
        least.append([smallest(sim.x), smallest(ekf.x), smallest(ekf.P)])
    assert np.finfo(float).tiny < np.min(least) < 1e-120
    assert not sim.x[7:].any()
    assert ekf.sigma("level") == 0


def test_nor_in_a_study_which_has_the_bits_of_a_sim():
    study = MonteCarlo(decaying(), dt=DT, duration=30, estimator=EKF(decaying()), noise=False)
    replayed, flight = study.replay(0, seed=0), Sim(decaying()).run(30, dt=DT)
    for slot in ("velocity", "level"):
        assert_array_equal(replayed[slot], flight[slot])
        assert min(smallest(replayed.estimate[slot]), smallest(replayed.sigma[slot])) > 1e-100
    assert np.isfinite(study.run(1, seed=0).nees).all()


def test_nor_in_a_controllers_memory():
    class Fading(Controller):
        memory = State(1.0)

        def update(self, x, ctx):
            return {"throttle": self.memory}, {"memory": 0.6 * self.memory}

    commands = Sim(decaying()).run(20, dt=DT, controller=Fading(), record=["throttle"])["throttle"][:-1]
    assert smallest(commands) == pytest.approx(1e-60, rel=1, abs=0)


@needs_gcc
def test_exported_c_has_the_same_bits(tmp_path):
    TargetCpp(Sim(decaying()), tmp_path)
    flight = Sim(decaying()).run(10, dt=DT)
    body = f"world_sim sim; for (int k = 0; k < 1000; ++k) {{ sim.step({DT}); give(sim.state); }}"
    assert_array_equal(compiled(tmp_path, body)().reshape(1000, -1), np.hstack([flight[slot] for slot in flight])[1:])
