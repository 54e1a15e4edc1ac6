"""A live `moi` or `products` is held to what a Mass demands when it is made."""

import pickle

import numpy as np
import pytest

from manta import EKF, BatchSim, MonteCarlo, Sim
from support import refused, world_of

# The body's moi is (0.1, 0.2, 0.25), so its product xy may be up to √0.02 = 0.1414.
PRODUCTS = np.outer([0.14, 0.15, -0.15, 0.0], (1, 0, 0))
MESSAGE = "'c.body'.*negative principal moment"


@pytest.mark.parametrize("kind", [Sim, EKF])
def test_a_change_is_checked_against_the_other_parameter(kind):
    runtime = pickle.loads(pickle.dumps(kind(world_of(), parameters=["moi", "products"])))
    with refused(runtime, ValueError, MESSAGE):
        runtime.set_parameters({"products": PRODUCTS[1]})
    runtime.set_parameters({"products": PRODUCTS[1], "moi": (1, 1, 1)})
    with refused(runtime, ValueError, MESSAGE):
        runtime.set_parameters({"moi": (0.1, 0.2, 0.25)})


def test_a_batch_checks_every_row():
    batch = BatchSim(world_of(), 2, parameters=["products"])
    batch.set_parameters({"products": PRODUCTS[[0, 3]]})
    with pytest.raises(ValueError, match=MESSAGE):
        batch.set_parameters({"products": PRODUCTS[:2]})


def test_a_study_marks_such_runs_invalid():
    study = pickle.loads(pickle.dumps(MonteCarlo(world_of(), dt=0.1, duration=0.1, vary={"products": PRODUCTS})))
    assert study.run(4, seed=0).status.tolist() == ["finished", "invalid", "invalid", "finished"]
    with pytest.raises(ValueError, match=r"invalid.*inertia of 'c.body'"):
        study.replay(1, seed=0)
