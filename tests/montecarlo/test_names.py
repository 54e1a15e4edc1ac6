"""A name of the wrong kind is not taken for a misspelling."""

import pickle
import re

import numpy as np
import pytest
from scipy import stats

from loops import lifter
from manta import Controller, MonteCarlo, Sim
from manta.parts import Parameter, State


class Idle(Controller):
    gain = Parameter(1.0)
    total = State(0.0)

    def update(self, x, ctx):
        return {}


def study(**arguments):
    return MonteCarlo(lifter(), **{"dt": 0.1, "duration": 0.1, "controller": Idle()} | arguments)


def metric(read):
    return {"metrics": {"m": ("max", lambda x, t: read(x))}}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {"time_constant": [1]}}, "'drone.lift.time_constant' is a parameter that is baked in"),
        ({"vary": {"gain": [1]}}, "'controller.gain' is a parameter that is baked in"),
        ({"record": ["gyro_noise_sigma"]}, "'drone.imu.gyro_noise_sigma' is a parameter"),
        ({"vary": {"gyro": [1]}}, "'drone.imu.gyro' is an output"),
        ({"vary": {"body.mas": [1]}}, "did you mean 'drone.body.mass'"),
        ({"record": ["mass"]}, "'drone.body.mass' is a parameter"),
        ({"record": ["total"]}, "'controller.total' is a controller's own State"),
        (metric(lambda x: x["drone"]["throttle"]), "'lift.throttle' is an input.*a third parameter, ctx"),
        (metric(lambda x: x["drone"]["imu.gyro"]), "is an output.*ctx.readings"),
        (metric(lambda x: x["velocity"]), r"is at x\['drone'\]\['velocity'\]"),
        (metric(lambda x: x["controller"]), "only the world's states"),
        ({"controller": lambda x, t: {"velocity": 1}}, "unknown input 'velocity'; 'drone.velocity' is a state"),
    ],
)
def test_a_study_says_what_the_name_is(arguments, message):
    with pytest.raises(KeyError) as caught:
        study(**arguments)
    assert re.search(message, caught.value.args[0])


def test_a_state_is_no_live_parameter():
    with pytest.raises(KeyError, match=r"'drone.velocity' is a state"):
        Sim(lifter(), parameters=["velocity"])


@pytest.mark.parametrize("name", ["velocity", "throttle", "gyro"])
def test_a_result_says_what_was_not_recorded(name):
    result = pickle.loads(pickle.dumps(study(record=["drone.position"]).run(1, seed=0)))
    for read in (result.history.__getitem__, result.plot):
        with pytest.raises(KeyError, match="is not recorded"):
            read(name)


@pytest.mark.parametrize("family", ["norm", "gamma", "poisson", "multivariate_normal"])
def test_a_distribution_without_its_arguments_is_refused(family):
    with pytest.raises(ValueError, match=rf"frozen distribution: call stats.{family}\("):
        study(vary={"mass": getattr(stats, family)})


def test_a_distribution_that_needs_no_arguments_serves():
    result = study(vary={"mass": stats.rv_discrete(values=([1, 2], [0.5, 0.5]))}).run(20, seed=0)
    assert np.unique(result.varied["mass"]).tolist() == [1, 2]
