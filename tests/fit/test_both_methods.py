"""What can be fitted, how unknowns are shared, and how a result is judged. All of it holds for either method."""

import pickle

import numpy as np
import pytest
from scipy.signal import lfilter

from manta import Fit, Prior, Sim, Window
from manta.ir import sin
from manta.parts import IMU, AttitudeSensor, DriftingLoad, PositionSensor, ProcessNoise, Thruster
from support import close, quaternion, rotation, world_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

DT = 0.01
either_method = pytest.mark.parametrize("method", ["output", "filter"])


def run(world, duration=2.0, seed=1):
    names = Sim(world).input_names

    def weave(x, t):
        return {name: 2.0 * sin((3.0 + index) * t) + sin(11.0 * t) for index, name in enumerate(names)}

    return Sim(world, seed=seed).run(duration, dt=DT, controller=weave, record="all")


def windows_of(log, *sensors, duration=100.0):
    readings = {name: log.readings()[name] for name in sensors}
    return Window.from_log(readings, inputs=log.inputs(), states=log, duration=duration, dt=DT)


def sled(gain=1.4, sigma=0.05, **imu):
    """A mass of 2 kg whose accelerometer reads gain·throttle/2 along x."""
    return world_of(Thruster("push", force=(gain, 0, 0)), IMU("imu", accel_noise_sigma=sigma, **imu))


@either_method
def test_a_mount_and_a_time_constant_are_found(method):
    def world(turn, lag):
        imu = IMU("imu", accel_noise_sigma=0.02, mount_orientation=quaternion(turn))
        return world_of(Thruster("x", force=(1, 0, 0), time_constant=lag), Thruster("y", force=(0, 2, 0)), imu)

    guess, turn = world((0, 0, 0), 0.2), (0.3, -0.2, 0.8)
    fit = Fit(guess, {"imu.mount_orientation": None, "time_constant": None})
    result = fit.solve(windows_of(run(world(turn, 0.05)), "accel"), method=method)
    assert abs(result.values["time_constant"] - 0.05) < 3 * result.sigma["time_constant"] < 0.005
    result.apply()
    assert 0 < result.sigma["mount_orientation"].max() < 0.004
    assert np.abs(rotation(guess.crafts[0].parts[-1].mount_orientation) - rotation(quaternion(turn))).max() < 0.01


@either_method
@pytest.mark.parametrize(("delay", "guess"), [(0.123, 0.0), (0.04, 0.1), (0.004, 0.0)])
def test_a_delay_is_found(method, delay, guess):
    def world(late):
        gps = PositionSensor("gps", position_noise_sigma=0.001, delay=late)
        return world_of(Thruster("push", force=(9, 0, 0)), gps)

    fit = Fit(start := world(guess), {"delay": None})
    result = fit.solve(windows_of(run(world(delay)), "position"), method=method)
    assert abs(result.values["delay"] - delay) < 3 * result.sigma["delay"] < 0.001
    result.apply()
    assert start.crafts[0].parts[-1].delay == result.values["c.gps.delay"]


def test_a_gusts_memory_and_its_size_on_each_axis_are_found():
    def world(sigma, tau):
        return world_of(DriftingLoad("gust", force_sigma=sigma, force_tau=tau), IMU("imu", accel_noise_sigma=0.05))

    fit = Fit(world(1.0, 1.0), {"force_sigma": None, "force_tau": None})
    result = fit.solve({"accel": run(world((0.5, 2, 4), 0.1), 10.0).readings()["accel"]}, method="filter")
    truth = np.array([0.5, 2, 4, 0.1])
    assert (np.abs(np.hstack(list(result.values.values())) - truth) < 3 * result.posterior_sigma).all()
    assert (result.posterior_sigma < 0.15 * truth).all()


@either_method
def test_tied_parameters_are_one_unknown_and_keep_their_mirror_image(method):
    def world(gain):
        pair = [Thruster("a", force=(gain, 0, 0)), Thruster("b", force=(-gain, 0, 0))]
        return world_of(*pair, IMU("imu", accel_noise_sigma=0.05))

    log = run(world(1.4))
    result = Fit(world(1.0), {("a.force", "b.force"): Prior(sigma=(np.inf, 0, 0))}).solve(
        windows_of(log, "accel"), method=method
    )
    a, z = (log["a.throttle"] - log["b.throttle"])[:-1, 0] / 2, log.readings()["accel"][1][:, 0]
    close(result.values["a.force"], (a @ z / (a @ a), 0, 0), 1e-7)
    close(result.values["b.force"], -result.values["a.force"])
    close(result.sigma["b.force"], (0.05 / np.sqrt(a @ a), 0, 0), 1e-9)
    assert result.labels == [f"c.a.force[{index}]" for index in range(3)]
    assert "Tied to c.a.force: c.b.force" in str(result)


@either_method
def test_a_pinned_component_stays_and_is_left_out_of_the_summary(method):
    data, prior = windows_of(run(sled()), "accel"), Prior(sigma=(0.5, 0, 0), mean=(1, 0.001, 0), log=True)
    result = Fit(sled(1.0), {"force": prior, "mass": Prior(sigma=0)}).solve(data, method=method)
    assert (result.values["mass"], *result.values["force"][1:]) == (2, 0.001, 0)
    assert result.values["force"][0] == pytest.approx(1.4, abs=0.015)
    assert (result.posterior_sigma > 0).tolist() == (result.prior_sigma > 0).tolist() == [False, True, False, False]
    assert [label for label in result.labels if label in str(result)] == ["c.push.force[0]"]
    assert len(result.weak_directions(9)) == 1
    nothing_free = Fit(sled(), {"mass": Prior(sigma=0)}).solve(data, method=method)
    assert (nothing_free.converged, nothing_free.trusted, nothing_free.values["mass"]) == (True, True, 2)
    assert "converged" in str(nothing_free)


@either_method
def test_an_unknown_can_be_separate_for_each_flight(method):
    gains, world = (1.2, 1.9), sled(1.0)
    flights = [windows_of(run(sled(gain), seed=seed), "accel", duration=0.5) for seed, gain in enumerate(gains)]
    fit = Fit(world, {"force[0]": Prior(per_flight=True), "force[1]": None})
    result = fit.solve(flights[0] + flights[1], method=method)
    alone = [Fit(world, {"force[0]": None, "force[1]": None}).solve(each, method=method) for each in flights]
    close(result.values["force"][:, 0], [each.values["force"][0] for each in alone], 1e-7)
    close(result.values["force"][:, 1], np.mean([each.values["force"][1] for each in alone]), 1e-7)
    close(result.sigma["force"][1], alone[0].sigma["force"] * (1, 0.5**0.5, 0), 1e-7)
    assert result.labels == ["c.push.force[0] (flight 0)", "c.push.force[0] (flight 1)", "c.push.force[1]"]
    for flight, expected in ((1, result.values["force"][1]), (None, result.values["force"].mean(axis=0))):
        result.apply(flight)
        close(world.crafts[0].parts[1].force, expected)
    with pytest.raises(ValueError, match="flight"):
        result.apply(2)
    labelled = [Window(x.x0, x.u, x.z, DT, flight=name) for name, own in zip("ab", flights, strict=True) for x in own]
    close(fit.solve(labelled, method=method).values["force"], result.values["force"], 1e-7)


@either_method
def test_an_orientation_is_one_reading_whatever_its_sign(method):
    def world(torque):
        return world_of(Thruster("turn", torque=(0, 0, torque)), AttitudeSensor("star", orientation_noise_sigma=0.01))

    (window,), fit = windows_of(run(world(2.0)), "orientation"), Fit(world(1.8), {"torque[2]": None})
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (200, 1))
    flipped = Window(window.x0, window.u, {"orientation": signs * window.z["orientation"]}, DT)
    result = fit.solve(flipped, method=method)
    close(result.values["torque"], fit.solve(window, method=method).values["torque"], 1e-9)
    assert abs(result.values["torque"][2] - 2) < 3 * result.posterior_sigma[0] < 0.02
    assert len(result.plot().axes) == 2


@either_method
def test_pinned_readings_are_passed_over(method):
    (window,) = windows_of(run(sled(accel_range=1.5)), "accel")
    is_pinned = (np.abs(window.z["accel"]) >= 1.5).any(axis=1, keepdims=True)
    assert is_pinned.mean() > 0.1
    gaps = Window(window.x0, window.u, {"accel": np.where(is_pinned, np.nan, window.z["accel"])}, DT)
    fit = Fit(sled(1.0, accel_range=1.5), {"force[0]": None})
    result, expected = fit.solve(window, method=method), fit.solve(gaps, method=method)
    close([result.values["force"][0], result.objective], [expected.values["force"][0], expected.objective], 1e-9)
    assert result.values["force"][0] == pytest.approx(1.4, abs=0.03)


@either_method
@pytest.mark.parametrize(
    ("spoil", "match"),
    [
        (lambda noise: 3 * noise, r"reach 3\.\d+ times their σ\. So"),
        (lambda noise: noise / 5, r"only 0\.2 of their σ\. So"),
        (lambda noise: lfilter([0.6], [1, -0.8], noise, axis=0), r": those of 'c.imu.accel' are far from white\. So"),
        (lambda noise: noise + 0.04 * np.sin(np.arange(2000) / 100)[:, None], "far from white"),
        (lambda noise: 1.3 * noise, None),
    ],
)
def test_residuals_that_are_not_the_claimed_noise_give_a_warning(method, spoil, match):
    z = np.array([0.7, 0, 0]) + spoil(np.random.default_rng(0).normal(0, 0.05, (2000, 3)))
    fit, window = Fit(sled(1.0), {"force[0]": None}), Window({}, {"throttle": 1.0}, {"accel": z}, DT)
    if match is None:
        assert fit.solve(window, method=method).trusted
        return
    with pytest.warns(RuntimeWarning, match=f"not to be trusted.*{match}"):
        result = fit.solve(window, method=method)
    assert not result.trusted
    assert "not to be trusted" in str(result)


def test_chance_alone_gives_no_warning():
    fit, rng = Fit(sled(), {"force": None}), np.random.default_rng(0)
    for steps in [3, 5, 10, 30, 100] * 8:
        assert fit.solve(Window({}, {"throttle": 1.0}, {"accel": rng.normal(0, 0.05, (steps, 3))}, DT)).trusted


def tracked(gain, force=0.0, **gps):
    fixes, noise = PositionSensor("gps", position_noise_sigma=1e-4, **gps), ProcessNoise("n", force_noise_sigma=force)
    return world_of(Thruster("push", force=(gain, 0, 0), throttle=1.0), noise, fixes, velocity=(0, 3, 0))


def steady(gain, seed=1, **options):
    return Sim(tracked(gain, **options), seed=seed).run(4.0, dt=DT, record="all")


@either_method
def test_a_score_is_the_miss_of_a_prediction_beside_that_of_constant_velocity(method):
    """The model learns 1 m/s², and the other flight has 1.2."""
    result = Fit(tracked(1.0), {"force[0]": None}).solve(windows_of(steady(2.0), "position"), method=method)
    score = pickle.loads(pickle.dumps(result)).score(windows_of(steady(2.4), "position", duration=0.41), horizon=0.4)
    ahead = np.array([0.4] * 9 + [0.3])
    close([score.horizon["position"], score.count["position"]], [ahead.mean(), 10], 1e-9)
    close([score.error["position"], score.constant_velocity["position"]], np.mean(ahead**2) * np.r_[0.1, 0.6], 2e-4)
    assert "constant velocity" in str(score)


@pytest.mark.parametrize("delay", [0.0, 0.035])
def test_a_score_needs_no_true_states(delay):
    options = {"force": 0.01, "rate": 20, "delay": delay}
    result = Fit(tracked(1.0, **options), {"force[0]": None}).solve(steady(2.0, **options), method="filter")
    other = steady(2.0, seed=2, **options)
    score = result.score(other.readings(), inputs=other.inputs(), horizon=0.5)
    assert score.horizon["position"] == pytest.approx(0.5, abs=DT)
    assert score.constant_velocity["position"] == pytest.approx(0.5 * score.horizon["position"] ** 2, rel=0.01)
    assert 1e-4 < score.error["position"] < 1e-3
    with pytest.raises(ValueError, match="no reading to predict 9 s ahead"):
        result.score(other, horizon=9)


def test_states_may_be_plain_streams_and_more_than_the_model_has():
    log = steady(2.0)
    states = {
        name: (log.times[::every], log[f"c.{name}"][::every]) for name, every in (("position", 1), ("velocity", 5))
    }
    states["battery.charge"] = (log.times, log.times)
    windows = Window.from_log(log.readings(), inputs=log.inputs(), states=states, duration=0.98, dt=DT)
    close([window.t0 for window in windows], [0, 1, 2, 3])
    fit = Fit(tracked(1.0), {"force[0]": None})
    assert fit.solve(windows).values["force"][0] == pytest.approx(2, abs=1e-3)
    foreign = Window.from_log(log.readings(), states={"pos": states["position"]}, duration=1, dt=DT)
    with pytest.raises(KeyError, match="the model has none of the states 'pos'"):
        fit.solve(foreign)


@pytest.mark.parametrize(
    ("parameters", "error", "match"),
    [
        ({("mass", "force"): None}, ValueError, "cannot be tied"),
        ({("imu.transform", "imu.mount_orientation"): None}, ValueError, "cannot be tied"),
        ({("mass", "mass"): None}, ValueError, "twice"),
        ({"force": None, "force[1]": None}, ValueError, r"'c.push.force\[1\]' twice"),
        ({"force[3]": None}, KeyError, "has 3 component"),
        ({(): None}, KeyError, "unknown promotable parameter"),
        ({"imu.mount_orientation[0]": None}, ValueError, "pin its other components"),
        ({"imu.mount_orientation": Prior(isotropic=True)}, ValueError, "cannot be isotropic"),
        ({"mass": Prior(sigma=0, mean=-1)}, ValueError, "pinned at -1.0, which is outside its bounds"),
        ({"mass": Prior(per_flight="yes")}, TypeError, "per_flight"),
        ({"push.delay": None}, KeyError, "unknown promotable parameter"),
    ],
)
def test_bad_parameters_are_refused(parameters, error, match):
    with pytest.raises(error, match=match):
        Fit(sled(), parameters)
