"""A pickle names its classes by path, so those paths are part of the stored formats."""

import io
import pickle
from pathlib import Path

import numpy as np
from scipy import stats

from loops import MASS, lifter, puck
from manta import EKF, LQR, PID, IMUIntegrator, Madgwick, Mahony, MonteCarlo, Sim
from manta.manipulator import ManipulatorDynamics, SerialManipulator

TESTS = Path(__file__).parents[1]
VARIATION = "manta.montecarlo._variation.Variation"
HINGE = np.array([[0.0, 0, 1, 0, 0, 0]]).T


def private_paths(data):
    found = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            found.add(f"{module}.{name}")
            return super().find_class(module, name)

    Recorder(io.BytesIO(data)).load()
    return {path for path in found if path.startswith("manta.") and "._" in path}


def test_the_samples_need_only_these_private_paths():
    needed = set().union(*(private_paths(sample.read_bytes()) for sample in TESTS.rglob("*.pickle")))
    assert needed == {
        "manta.control._lqr.LQR",
        "manta.control._pid.PID",
        "manta.manipulator._dynamics.ManipulatorDynamics",
        "manta.montecarlo._study.MonteCarlo",
        VARIATION,
    }


def test_what_is_stored_today_needs_no_private_path():
    world = lifter()
    stored = [
        Sim(world),
        Sim(world).checkpoint(),
        EKF(world, history=0.1),
        LQR(puck(), x_ref={}),
        PID(1.0),
        Madgwick(),
        Mahony(),
        IMUIntegrator(),
        SerialManipulator(np.eye(4), None, S_list=HINGE),
        ManipulatorDynamics(np.eye(4), None, None, None, HINGE, None, [np.eye(6)], [np.eye(4)]),
        MonteCarlo(world, dt=0.1, duration=1),
    ]
    assert private_paths(pickle.dumps(stored)) == set()


def test_a_study_that_varies_something_needs_one():
    study = MonteCarlo(lifter(), dt=0.1, duration=1, vary={"body.mass": stats.norm(MASS, 0.1)})
    assert private_paths(pickle.dumps(study)) == {VARIATION}
