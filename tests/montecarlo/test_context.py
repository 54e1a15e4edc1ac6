"""Metrics, events and `stop` see commands, readings, the estimate and the controller, in a Sim and a study alike."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from manta import EKF, Controller, Event, MonteCarlo, Sim
from manta.parts import Parameter, PositionSensor, State, Thruster
from stock.rig import craft_of, world_of


class Ramp(Controller):
    slope = Parameter(1.0, manifold="R1")
    calls = State(0.0)

    def update(self, x, ctx):
        return {"jet.throttle": self.slope * self.calls}, {"calls": self.calls + 1}


def rig():
    jet = Thruster("jet", force=(1, 0, 0), force_noise_sigma=0.1)
    return world_of(craft_of(jet, PositionSensor("gps", position_noise_sigma=0.1)), position=(2, 0, 0))


def test_metrics_see_what_a_replay_shows():
    metrics = {
        "command": ("max", lambda x, t, ctx: ctx.inputs["throttle"]),
        "calls": ("final", lambda x, t, ctx: ctx.controller["calls"]),
        "reading": ("mean", lambda x, t, ctx: ctx.readings["gps.position"].x),
        "error": ("rms", lambda x, t, ctx: (ctx.estimate["craft"]["position"] - x["craft"]["position"]).norm()),
        "captured": ("final", lambda x, t, ctx=7.0: ctx),
    }
    options = {"controller": Ramp(), "estimator": EKF(rig()), "vary": {"slope": [2.0]}}
    study = MonteCarlo(rig(), dt=0.1, duration=1.0, metrics=metrics, **options)
    flight, found = study.replay(0, seed=1), study.run(1, seed=1).metrics
    errors = flight.estimate["position"] - flight["craft.position"]
    expected = [18, 10, np.mean([2, *flight["gps.position"][:-1, 0]]), np.sqrt(np.sum(errors**2) / 11), 7]
    assert_allclose(np.ravel(list(found.values())), expected)


@pytest.mark.parametrize("seconds", [1.0, 2.0])
def test_events_and_stop_see_it_too(seconds):
    events = {
        "jump": Event(lambda x, t, ctx: ctx.inputs["throttle"] - 8.5),
        "within": Event(lambda x, t, ctx: t + ctx.controller["calls"] - 3.33),
        "moved": Event(lambda x, t, ctx: ctx.estimate["craft"]["velocity"].x - 0.8),
    }
    loop = {"dt": 0.1, "controller": Ramp(), "events": events, "stop": lambda x, t, ctx: ctx.controller["calls"] > 11}
    single = Sim(rig()).run(seconds, estimator=EKF(rig()), **loop)
    result = MonteCarlo(rig(), duration=seconds, estimator=EKF(rig()), noise=False, **loop).run(3, seed=0)
    for found in (single.events, result.events):
        assert_allclose([np.ravel(found[name].time)[0] for name in events], [1.0, 0.33, 0.5])
        assert all(np.all(each.count == 1) for each in found.values())
    assert_allclose([single.times[-1], *result.end_time], min(seconds, 1.2))


def test_an_estimate_needs_an_estimator():
    with pytest.raises(ValueError, match="needs a run with an estimator"):
        Sim(rig()).run(1.0, dt=0.1, stop=lambda x, t, ctx: ctx.estimate["craft"]["position"].x > 1)
