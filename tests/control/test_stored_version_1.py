"""Pickles of format version 1 still open and run."""

import pickle
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

STORED = Path(__file__).with_name("version_1.pickle")


@pytest.fixture(scope="module")
def stored():
    return pickle.loads(STORED.read_bytes())


def test_a_pid_goes_on(stored):
    """It is PID(1, 2), after 0.5 s of an error of 1."""
    assert stored["pid"].step(0.5, setpoint=1, measurement=0) == {"command": 3.0}


def test_an_lqr_controls(stored):
    """It holds a puck at (1, 2, 3)."""
    assert_allclose(list(stored["lqr"].control({"position": (0, 0, 0)}).values()), stored["lqr"].K[:, :3] @ (1, 2, 3))


def test_a_study_runs(stored):
    """It pushes a 2 kg puck for 1 s, with 2 N and with 4 N."""
    assert_allclose(stored["study"].run(2, seed=0).final["velocity"][:, 0], (1, 2))
    assert_allclose(stored["study"].replay(1, seed=0)["position"][-1], (1, 0, 0))
