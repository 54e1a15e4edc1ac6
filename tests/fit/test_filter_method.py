"""The filter method, against closed forms, a Kalman filter written here, and the truth of simulations."""

import faulthandler

import numpy as np
import pytest
from scipy.optimize import minimize

from examples import identify
from manta import EKF, FilterError, Fit, Prior, Sim, Window, World
from manta.fields import GravityField
from manta.fit._data import read_records
from manta.fit._filtering import prepared
from manta.fit._layout import Layout
from manta.ir import Scalar, sin
from manta.logs import Log
from manta.parts import IMU, AttitudeSensor, DriftingLoad, Mass, PositionSensor, ProcessNoise, Thruster
from support import G, close, craft_of, quaternion, slopes, world_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

DT, ISOTROPIC = 0.01, Prior(isotropic=True)


def weave(x, t):
    return {"throttle": 2.0 * sin(3.0 * t) + sin(11.0 * t)}


def sled(gain=1.4, force=0.5, fix=0.02, *parts, **start):
    """A mass of 2 kg that is pushed along x."""
    noise = ProcessNoise("rough", force_noise_sigma=force)
    gps = PositionSensor("gps", position_noise_sigma=fix)
    return world_of(Thruster("push", force=(gain, 0, 0)), noise, gps, *parts, **start)


def run(world, duration=4.0, seed=1, controller=weave):
    return Sim(world, seed=seed).run(duration, dt=DT, controller=controller, record="all")


def sigmas_off(result, truth):
    errors = {name: np.ravel((result.values[name] - np.array(x)) / result.sigma[name]) for name, x in truth.items()}
    return np.hstack([each[: np.size(truth[name])] for name, each in errors.items()])


@pytest.mark.parametrize("start", [0.0, 1e-5, 30.0])
@pytest.mark.parametrize(("key", "per_sigma"), [("accel_noise_sigma", 1.0), ("accel_noise_density", DT**0.5)])
def test_a_regression_with_unknown_noise_has_its_closed_form(key, per_sigma, start):
    def world(gain, level):
        return world_of(Thruster("push", force=(gain, 0, 0)), IMU("imu", **{key: level}))

    log = run(world(1.4, 0.1 * per_sigma), 2.0)
    fit = Fit(world(1.0, start), {"force[0]": None, key: ISOTROPIC})
    result = fit.solve({"accel": log.readings()["accel"]}, inputs=log.inputs(), method="filter")
    a, z = log.inputs()["throttle"][1][:, 0] / 2, log.readings()["accel"][1]
    gain = a @ z[:, 0] / (a @ a)
    sigma = np.sqrt(np.mean((z - np.outer(a, (gain, 0, 0))) ** 2))
    expected = np.array([sigma / np.sqrt(a @ a), sigma * per_sigma / np.sqrt(2 * z.size)])
    found = np.array([result.values["force"][0], result.values[key][0]])
    assert np.abs((found - [gain, sigma * per_sigma]) / expected).max() < 0.05
    assert result.posterior_sigma == pytest.approx(expected, rel=5e-3)
    assert result.objective == pytest.approx(z.size * (1 + np.log(2 * np.pi * sigma**2)), abs=2e-3)


def textbook_cost(numbers, u, z):
    """−log L of the sled's fixes, by a Kalman filter for each axis with a diffuse start."""
    gain, force, fix = numbers
    F, B = np.array([[1, DT], [0, 1]]), np.array([DT**2 / 2, DT]) / 2
    x, P, cost = np.zeros((2, 3)), 1e3 * np.eye(2), 0.0
    for step, (command, reading) in enumerate(zip(u, z, strict=True)):
        S, e = P[0, 0] + fix**2, reading - x[0]
        cost += (step >= 2) * (e @ e / S + 3 * np.log(S)) / 2
        x, P = x + np.outer(P[0] / S, e), P - np.outer(P[0], P[0]) / S
        x, P = F @ x + np.outer(B, (gain * command, 0, 0)), F @ P @ F.T + force**2 * np.outer(B, B)
    return cost


def test_it_finds_the_maximum_of_a_textbook_filters_likelihood():
    def star():
        """It settles the attitude, which the textbook's sled does not have."""
        return AttitudeSensor("star", orientation_noise_sigma=1e-6)

    log = run(sled(1.4, 2.0, 0.02, star(), position=(300, -40, 7), velocity=(5, 0, 1)), 3.0)
    parameters = {"force[0]": None, "rough.force_noise_sigma": ISOTROPIC, "position_noise_sigma": ISOTROPIC}
    result = Fit(sled(1.0, 0.1, 0.5, star()), parameters).solve(log, method="filter")
    found = np.array([result.values[key][0] for key in ("force", "force_noise_sigma", "position_noise_sigma")])

    def cost(offsets):
        u, z = log.inputs()["throttle"][1][:, 0], log.readings()["position"][1]
        return textbook_cost(found + offsets * result.posterior_sigma, u, z)

    best = minimize(cost, np.zeros(3), method="BFGS", options={"gtol": 1e-2, "eps": 1e-4})
    assert np.abs(best.x).max() < 0.1
    # A step of one σ costs a half. The force's level is too vague for its likelihood to be a parabola.
    close([(cost(step) + cost(-step)) / 2 - best.fun for step in np.eye(3)[::2]], 0.5, 0.02)


def tumbler():
    lift = Thruster("lift", force=(0, 0, 9), transform=(0.02, 0.01, 0), time_constant=0.05, command_rate=30)
    imu = IMU("imu", gyro_noise_sigma=0.02, accel_noise_sigma=0.1, mount_orientation=quaternion((0.2, 0, 0.4)))
    gps = PositionSensor("gps", position_noise_sigma=0.05, transform=(0.3, 0, 0), rate=20)
    loads = [DriftingLoad("gust", torque_sigma=0.1), ProcessNoise("rough", force_noise_density=0.05)]
    star = AttitudeSensor("star", orientation_noise_sigma=0.01, rate=10)
    return world_of(lift, imu, gps, star, *loads, fields=[GravityField(G)], angular_velocity=(1, 2, 3))


def test_the_cost_is_that_of_the_ekf_and_its_gradient_is_exact():
    names = ["moi", "time_constant", "imu.mount_orientation", "torque_sigma", "torque_tau", "rough.force_noise_density"]
    log, setup = run(tumbler(), 0.4), Fit(tumbler(), dict.fromkeys([*names, "gps.delay"]))._setup
    layout, (record,) = Layout(setup, 1), read_records(setup, log, None, None)
    whole = prepared(setup, record, setup.live(layout.start))
    whole = type(whole)(**vars(whole) | {"counted": None})

    ekf, expected, gust = EKF(tumbler()), 0.0, np.array([x is not None for x in whole.factors])
    ekf.reset(whole.state, P=np.where(gust, 0.1, 1.0) ** 2 * whole.sigmas**2)
    for step, command in enumerate(log.inputs()["throttle"][1]):
        for name, (times, values) in log.readings().items():
            for z in values[np.abs(times - step * DT) < 1e-9]:
                update = ekf.update(name, z, u={"throttle": command})
                expected += (update.nis + np.linalg.slogdet(2 * np.pi * update.S)[1]) / 2
        ekf.predict(DT, u={"throttle": command})
    close(whole.run_at(setup.live(layout.start)).quadratic.cost, expected, 1e-9)

    at = layout.start * 1.1 + 0.002
    numeric = slopes(lambda d: whole.run_at(setup.live(at + d)).quadratic.cost, at.size, 1e-7)
    close(whole.run(layout.point(at, 0), at.size).quadratic.gradient, numeric.ravel(), 1e-4)


def wheel(inertia, gust):
    world, body = World(), Mass("body", mass=1.5, moi=(inertia, 0.02, 0.04))
    gusts = DriftingLoad("gust", torque_sigma=(gust, 0, 0), torque_tau=1.0)
    world.add_craft(craft_of(body, Thruster("motor", torque=(1, 0, 0)), gusts, IMU("imu", gyro_noise_sigma=0.01)))
    return world


def held_in_gusts(seed, duration):
    """A PD controller follows a slow weave on the estimate, with a torque of about 0.036 N·m RMS."""

    def pd(x, t):
        angle = 2 * Scalar(x["c"]["orientation"].mx[1])
        return {"throttle": 0.8 * (0.045 * sin(7.0 * t) - angle) - 0.12 * x["c"]["angular_velocity"].x}

    ekf = EKF(world := wheel(0.02, 0.02), sensors=["gyro"])
    ekf.reset(P=1e-8)
    log = Sim(world, seed=seed).run(duration, dt=DT, controller=pd, estimator=ekf, record="all")
    return log, {"gyro": log.readings()["gyro"]}


def test_an_inertia_is_found_in_closed_loop_under_an_unknown_gust():
    log, gyro = held_in_gusts(0, 60.0)
    assert log.inputs()["throttle"][1].std() == pytest.approx(0.036, rel=0.15)
    windows = Window.from_log(gyro, inputs=log.inputs(), states=log, duration=0.5, dt=DT)
    calm = Window.from_log(gyro, inputs=log.inputs(), states={"angular_velocity": gyro["gyro"]}, duration=0.5, dt=DT)
    with pytest.warns(RuntimeWarning, match=r"not to be trusted.*times their σ.*far from white.*method=\"filter\""):
        old = Fit(wheel(0.05, 0), {"moi[0]": None}).solve(calm)
    assert old.values["moi"][0] > 0.02 + 100 * old.posterior_sigma[0]
    assert not old.trusted

    fit = Fit(wheel(0.05, 0), {"moi[0]": None, "torque_sigma[0]": None})
    result = fit.solve(windows, method="filter")
    found = np.array([result.values["moi"][0], result.values["torque_sigma"][0]])
    assert (np.abs(found - 0.02) < 3 * result.posterior_sigma).all()
    assert result.posterior_sigma[0] < 0.02 * 0.02
    assert (result.converged, result.trusted, result.undetermined) == (True, True, [])
    # The windows of one log are filtered as that log.
    again = fit.solve(gyro, inputs=log.inputs(), method="filter")
    assert abs(again.values["moi"][0] - found[0]) < 0.1 * result.posterior_sigma[0]


def test_sigmas_are_honest_in_closed_loop():
    keys = {"moi[0]": None, "torque_sigma[0]": None, "gyro_noise_sigma": ISOTROPIC}
    fit, scores = Fit(wheel(0.05, 0.005), keys), []
    for seed in range(20):
        log, gyro = held_in_gusts(seed, 6.0)
        result = fit.solve(gyro, inputs=log.inputs(), method="filter")
        found = np.array([result.values[name][0] for name in ("moi", "torque_sigma", "gyro_noise_sigma")])
        scores.append((found - [0.02, 0.02, 0.01]) / result.posterior_sigma)
    assert np.abs(np.mean(scores, axis=0)).max() < 3 / np.sqrt(20)
    assert np.std(scores) == pytest.approx(1, abs=3 / np.sqrt(2 * 60))


def test_the_example_runs(tmp_path, capsys):
    identify.main(tmp_path)
    text = capsys.readouterr().out
    assert "The fit converged" in text
    assert float(text.partition("The largest error is ")[2].split()[0]) < 3.5
    assert (tmp_path / "identify.png").stat().st_size > 10_000


@pytest.mark.long
def test_the_truth_of_a_quadcopter_is_within_two_sigmas_in_95_of_100_flights():
    faulthandler.cancel_dump_traceback_later()  # It takes about as long as the limit on a test.
    fit = identify.fit_from_a_guess()
    results = [fit.solve(identify.flight(seed), method="filter") for seed in range(100)]
    scores = np.array([sigmas_off(result, identify.TRUTH) for result in results])
    inside = (np.abs(scores) < 2).mean(axis=0)
    print(f"within 2σ: {inside}, mean {scores.mean(axis=0).round(2)}, spread {scores.std(axis=0).round(2)}")
    # One number's share has a standard deviation of 0.021.
    assert inside.min() >= 0.89
    assert inside.mean() == pytest.approx(0.954, abs=0.025)
    assert np.abs(scores.mean(axis=0)).max() < 0.4


@pytest.mark.parametrize("heading", [0.0, 1.5, 3.0])
def test_it_needs_no_true_start(heading):
    def world(gain, **start):
        star = AttitudeSensor("star", orientation_noise_sigma=0.01, rate=20)
        push = Thruster("push", force=(gain, 0, 0), time_constant=0.2, level=start.pop("level", 0.0))
        return world_of(push, star, PositionSensor("gps", position_noise_sigma=0.01, rate=20), **start)

    start = {"position": (5e3, 0, -80), "velocity": (40, 3, 0), "orientation": quaternion((0, 0, heading))}
    log = run(world(1.4, level=3.0, angular_velocity=(0, 0, 0.5), **start))
    result = Fit(world(1.0), {"force[0]": None}).solve(log, method="filter")
    assert abs(result.values["force"][0] - 1.4) < 3 * result.posterior_sigma[0] < 0.1


def test_streams_keep_their_own_times():
    """Fixes between the IMU's samples, at 30 m/s, where half a step is 15 σs."""

    def world(gain):
        imu, gps = IMU("imu", accel_noise_sigma=0.05), PositionSensor("gps", position_noise_sigma=0.01)
        return world_of(Thruster("push", force=(gain, 0, 0), command_rate=100), imu, gps, velocity=(30, 0, 0))

    log, rng = Sim(world(1.4), seed=1).run(3.0, dt=0.001, controller=weave, record="all"), np.random.default_rng(0)
    rows = {"accel": np.delete(np.arange(0, 3000, 10), np.s_[100:120]), "position": rng.choice(3000, 40, replace=False)}
    readings = {name: (1.7e9 + log.times[own], log[f"c.{part}.{name}"][own]) for part, (name, own) in
                zip(("imu", "gps"), rows.items(), strict=True)}  # fmt: skip
    inputs = {"throttle": (1.7e9 + log.times[:-1:10], log["throttle"][:-1:10])}
    result = Fit(world(1.0), {"force[0]": None, "position_noise_sigma": ISOTROPIC}).solve(
        readings, inputs=inputs, method="filter"
    )
    found = np.array([result.values["force"][0], result.values["position_noise_sigma"][0]])
    assert (np.abs(found - [1.4, 0.01]) < 3 * result.posterior_sigma).all()


def test_each_reading_may_have_its_own_sigma():
    def world(place):
        return world_of(Thruster("push", force=(place, 0, 0), throttle=2.0), IMU("imu"))

    rng = np.random.default_rng(0)
    sigmas = rng.uniform(0.01, 1, 200)
    z = np.array([1.4, 0, 0]) + sigmas[:, None] * rng.normal(size=(200, 3))
    result = Fit(world(1.0), {"force[0]": None}).solve({"accel": (DT * np.arange(200), z, sigmas)}, method="filter")
    close(result.values["force"][0], np.average(z[:, 0], weights=sigmas**-2), 1e-8)
    close(result.posterior_sigma, np.sum(sigmas**-2) ** -0.5, 1e-8)


def test_a_log_gives_the_streams_that_the_model_has_while_it_flew():
    flown = run(sled(), 6.0)
    (times, fixes), fit = flown.readings()["position"], Fit(sled(1.0), {"force[0]": None})
    held = np.where((times > 3)[:, None] & (times < 4)[:, None], 0.0, fixes)
    readings = {"gps.position": (times, held), "baro.pressure": (times, times)}
    result = fit.solve(Log(readings, flown.inputs(), flights=[(0, 2.9), (4.1, 6)]), method="filter")
    assert abs(result.values["force"][0] - 1.4) < 3 * result.posterior_sigma[0] < 0.3
    with pytest.raises(ValueError, match=r"log 0 has none of the model's sensors, 'c.gps.position'; it has 'baro"):
        fit.solve(Log({"baro.pressure": (times, times)}), method="filter")
    with pytest.warns(RuntimeWarning) as caught:
        fit.solve(Log(flown.readings(), {"motor1": flown.inputs()["throttle"]}), method="filter")
    assert "lacks the input 'motor1' of log 0, which has no stream for 'c.push.throttle'" in str(caught[0].message)


@pytest.mark.parametrize("key", ["gps", "gps.position"])
def test_a_delay_that_a_log_has_taken_off_is_not_taken_twice(key):
    def world(gain):
        gps = PositionSensor("gps", position_noise_sigma=0.002, delay=0.2)
        return world_of(Thruster("push", force=(gain, 0, 0)), gps)

    flown = run(world(1.4))
    times, fixes = flown.readings()["position"]
    log = Log({"gps.position": (times - 0.2, fixes)}, flown.inputs(), delays={key: 0.2})
    result = Fit(world(1.0), {"force[0]": None}).solve(log, method="filter")
    assert abs(result.values["force"][0] - 1.4) < 3 * result.posterior_sigma[0] < 0.01


def test_a_flight_without_readings_is_passed_over():
    flown, fit = run(sled(), 2.0), Fit(sled(1.0), {"force[0]": None})

    def objective(*flights):
        return fit.solve(Log(flown.readings(), flown.inputs(), flights=flights), method="filter").objective

    assert objective((0, 2), (5, 9)) == objective((0, 2))
    with pytest.raises(ValueError, match="log 0 has no reading within its flights"):
        objective((5, 9))


def test_flights_that_touch_keep_the_sigmas_of_their_readings():
    flown = run(sled(), 2.0)
    readings = {"position": (*flown.readings()["position"], 0.02)}
    log = Log(readings, flown.inputs(), flights=[(0, 0.995), (0.995, 2)])
    assert Fit(sled(1.0, fix=1.0), {"force[0]": None}).solve(log, method="filter").trusted


def test_the_spread_of_a_turn_on_bias_is_found_across_flights():
    def world(spread):
        return world_of(IMU("imu", accel_noise_sigma=0.01, accel_bias_initial_sigma=spread))

    logs = [{"accel": run(world(0.3), 0.1, seed, None).readings()["accel"]} for seed in range(12)]
    biases = np.array([each["accel"][1].mean(axis=0) for each in logs])
    fit = Fit(world(1.0), {"accel_bias_initial_sigma": ISOTROPIC})
    result = fit.solve([Log(each) for each in logs], method="filter")
    assert result.values["accel_bias_initial_sigma"] == pytest.approx([np.sqrt(np.mean(biases**2))] * 3, rel=0.01)


def test_what_the_data_cannot_tell_is_said():
    world = sled(1.4, 0.0, 0.02, IMU("imu"))
    fit = Fit(world, {"mass": None, "force[0]": None, "imu.transform": None, "position_noise_sigma": ISOTROPIC})
    with pytest.warns(RuntimeWarning, match="no white noise reaches 'c.imu.gyro', 'c.imu.accel', so the filter passes"):
        result = fit.solve(run(world), method="filter")
    assert result.undetermined == [label for label in result.labels if "noise" not in label]
    assert np.isinf(result.posterior_sigma).sum() == 5
    assert "Not determined by the data: c.body.mass, c.push.force[0]" in str(result)
    assert result.values["force"][0] / result.values["mass"] == pytest.approx(0.7, abs=3 * 0.0065)


def test_a_noise_that_is_absent_is_found_to_be_negligible():
    fit = Fit(sled(), {"rough.force_noise_sigma": ISOTROPIC, "force[0]": None})
    result = fit.solve(run(sled(force=0.0)), method="filter")
    assert result.converged
    assert result.values["force_noise_sigma"][0] < 0.05


@pytest.mark.parametrize("log", [False, True])
def test_bounds_and_priors_hold(log):
    data, key = run(sled(), 2.0), "position_noise_sigma"
    with pytest.warns(RuntimeWarning, match="times their σ"):
        bounded = Fit(sled(fix=0.001), {key: Prior(upper=0.005, log=log, isotropic=True)}).solve(data, method="filter")
    close(bounded.values[key], 0.005, 1e-9)
    free = Fit(sled(), {"force[0]": None}).solve(data, method="filter")
    gain, sigma = free.values["force"][0], free.posterior_sigma[0]
    both = Fit(sled(), {"force[0]": Prior(sigma=sigma, mean=gain + sigma)}).solve(data, method="filter")
    close([(both.values["force"][0] - gain) / sigma, both.posterior_sigma[0] / sigma], [0.5, 0.5**0.5], 0.02)


def test_a_search_that_runs_out_of_steps_warns(monkeypatch, capsys):
    monkeypatch.setattr("manta.fit._search._MOST_STEPS", 2)
    with pytest.warns(RuntimeWarning) as caught:
        result = Fit(sled(fix=1e4), {"position_noise_sigma": None}).solve(
            run(sled(), 1.0), method="filter", verbose=True
        )
    assert "did not converge" in str(caught[0].message)
    assert not result.converged
    assert "Round 1: objective" in capsys.readouterr().out


FIXES = {"position": (DT * np.arange(20), np.zeros((20, 3)))}
WINDOW = Window({}, z={"position": np.zeros((20, 3))}, dt=DT)


@pytest.mark.parametrize(
    ("data", "options", "error", "match"),
    [
        (FIXES, {"method": "kalman"}, ValueError, "method"),
        (FIXES, {"method": "output"}, TypeError, 'a log needs method="filter"'),
        (FIXES, {"weights": {"position": 1}}, TypeError, "takes no weights"),
        (FIXES, {"dt": 0}, ValueError, "dt must be positive"),
        (FIXES, {"dt": 1e-14}, ValueError, "the steps of the log would take"),
        (FIXES, {"inputs": {"trottle": ([0], [1])}}, KeyError, "unknown input"),
        (FIXES, {"inputs": {"throttle": ([1e9], [1])}}, ValueError, "before every input has begun"),
        ({"positon": FIXES["position"]}, {}, KeyError, "unknown sensor"),
        ({}, {}, ValueError, "no sensor with readings at two times"),
        ({"position": ([0, 1], np.zeros((2, 3)))}, {}, ValueError, "only serves to find the start"),
        ({"position": (FIXES["position"][0], np.full((20, 3), 1e200))}, {}, FilterError, "the log: .* not finite"),
        (WINDOW, {"inputs": {}}, TypeError, "inputs= goes with a dict of readings"),
        (WINDOW, {"dt": DT}, TypeError, "a Window has its own dt"),
    ],
)
def test_bad_data_are_refused(data, options, error, match):
    with pytest.raises(error, match=match):
        Fit(sled(), {"mass": None}).solve(data, **{"method": "filter"} | options)


def test_a_model_without_noise_is_refused():
    with pytest.raises(ValueError, match=r"can fuse no sensor here, since no white noise reaches 'c.gps.position'"):
        Fit(sled(force=0, fix=0), {"mass": None}).solve(FIXES, method="filter")
