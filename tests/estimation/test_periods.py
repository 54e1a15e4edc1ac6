"""A boat that heads west, where its compass wraps, must do just what one that heads east does."""

import pickle

import numpy as np
import pytest

from boat import boat
from manta import EKF, Fit, MonteCarlo, Sim, Window
from manta.ir import WorldFrame
from manta.parts import Output
from manta.realtime import Loop
from support import close, custom, report, rotation, world_of

DT = 0.02


def bearing(orientation):
    bow = rotation(orientation)[:, 0]
    return np.arctan2(bow[1], bow[0])


def off_course(ekf, heading):
    return np.angle(np.exp(1j * (bearing(ekf.x[3:7]) - heading)))


def stepped(ekf, readings):
    for z in readings:
        ekf.step(DT, {"heading": z})


def updated(ekf, readings):
    for z in readings:
        assert abs(ekf.update("heading", z).innovation[0]) < 0.2
        ekf.predict(DT)


def late(ekf, readings):
    for _ in readings:
        ekf.predict(DT)
    for step, z in reversed(list(enumerate(readings))):
        ekf.update("heading", z, at=step * DT)


def replayed(ekf, readings):
    ekf.run({"heading": (DT * np.arange(len(readings)), readings)})


@pytest.mark.parametrize("feed", [stepped, updated, late, replayed])
def test_a_filter_takes_the_short_way_round(feed):
    deviations, found = np.random.default_rng(0).normal(0, 0.02, 20), []
    for heading in (0.0, np.pi):
        ekf = pickle.loads(pickle.dumps(EKF(boat(heading=heading), gates=25, history=1.0)))
        feed(ekf, np.angle(np.exp(1j * (heading + deviations))))
        assert ekf.rejected["heading"] == 0
        found.append(off_course(ekf, heading))
    assert abs(found[0]) > 1e-4
    close(found[1], found[0], 1e-9)


def test_closed_loops_take_the_short_way_round():
    world = boat(heading=np.pi)
    flight = Sim(world, seed=1).run(1.0, dt=DT, estimator=EKF(world), record=["orientation", "heading"])
    assert np.ptp(flight["heading"][:-1]) > 6
    assert np.abs(flight.error("orientation")[:, 2]).max() < 0.1
    again = MonteCarlo(world, dt=DT, duration=1.0, estimator=EKF(world)).replay(0, seed=1)
    close(again.estimate["orientation"], flight.estimate["orientation"], 1e-9)
    paced = EKF(world)
    Loop(Sim(world, seed=1), rate=50, substeps=1, estimator=paced).run(0.2)
    close(paced.x[3:7], flight.estimate["orientation"][10], 1e-9)


def test_a_fit_takes_the_short_way_round():
    deviations = np.random.default_rng(0).normal(0.01, 0.02, 50)
    window = Window({}, z={"heading": np.angle(-np.exp(1j * deviations))}, dt=DT)
    result = Fit(boat(heading=np.pi, offset=-0.1), {"offset": None}).solve(window)
    close(result.values["c.compass.offset"], deviations.mean(), 1e-9)
    assert f"c.compass.heading: {deviations.std() / 0.02:.3g}" in result.summary()


def sonar(period):
    return custom(lambda self, ctx: report(echo=ctx.position[WorldFrame]), echo=Output(period=period))


@pytest.mark.parametrize(
    ("period", "innovation"), [(None, [350, 730, -7]), (360, [-10, 10, -7]), ((None, 360, 5), [350, 10, -2])]
)
def test_each_component_may_have_its_own_period(period, innovation):
    close(EKF(world_of(sonar(period))).update("echo", (350, 730, -7), R=1).innovation, innovation)


@pytest.mark.parametrize(
    ("period", "error", "match"),
    [
        (0, ValueError, "period must be positive"),
        (np.inf, ValueError, "period must be finite"),
        ("turn", TypeError, "period must be a number"),
        ((1, 2), ValueError, "'echo' has size 3, but 2 periods"),
    ],
)
def test_a_bad_period_is_refused(period, error, match):
    with pytest.raises(error, match=match):
        Sim(world_of(sonar(period)))
