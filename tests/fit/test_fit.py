import copy
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from manta import Craft, Fit, Prior, Sim, SimulationError, Window, World
from manta.fields import GravityField
from manta.ir import CraftFrame, PartFrame, Quat, SO3Manifold, Vec3, WorldFrame
from manta.parts import IMU, Mass, Output, Parameter, PositionSensor, Thruster
from support import G, close, craft_of, custom, push, quaternion, report, rotation, slopes, world_of

# Many of these fits have a wrong σ or a binding bound on purpose. The warning has its own tests.
pytestmark = pytest.mark.filterwarnings("ignore:the fit is not to be trusted")

DT, STEPS = 0.01, 50
THROTTLE = 2 + np.sin(0.4 * np.arange(STEPS))
FINE_DT, HOVER = 0.004, 1.5 * 9.81 / 4
# Each rotor's x and y in metres, and its reaction torque in N·m at unit throttle.
ROTORS = [(0.15, 0.15, 0.02), (-0.15, 0.15, -0.02), (-0.15, -0.15, 0.02), (0.15, -0.15, -0.02)]


def settings(moi, gains, lever_arm) -> dict:
    forces = {f"quad.t{index}.force": (0, 0, gain) for index, gain in enumerate(gains)}
    return {"quad.body.moi": moi, **forces, "quad.imu.transform": lever_arm}


TRUTH = settings(moi=(0.021, 0.026, 0.043), gains=(1.06, 0.95, 1.02, 0.97), lever_arm=(0.04, -0.02, 0.03))
GUESS = settings(moi=(0.03, 0.03, 0.03), gains=(1, 1, 1, 1), lever_arm=(0, 0, 0))


def workshop(values: dict) -> World:
    craft = Craft("quad")
    craft.add(Mass("body", mass=1.5, moi=values["quad.body.moi"]))
    for index, (x, y, reaction) in enumerate(ROTORS):
        force = values[f"quad.t{index}.force"]
        craft.add(Thruster(f"t{index}", transform=(x, y, 0), force=force, torque=(0, 0, reaction)))
    craft.add(IMU("imu", gyro_noise_sigma=0.005, accel_noise_sigma=0.05, transform=values["quad.imu.transform"]))
    world = World().add_field(GravityField(g=(0, 0, -9.81)))
    world.add_craft(craft)
    return world


def flights(seed: int, count: int = 4, steps: int = 200) -> list[Window]:
    """Logs of the true craft, in which each rotor's throttle wobbles at its own frequency."""
    sim, rng, windows = Sim(workshop(TRUTH), seed=seed), np.random.default_rng(seed), []
    for _ in range(count):
        sim.state = sim.initial_state()
        start, log = copy.deepcopy(sim.state), []
        throttles = HOVER + np.cos(FINE_DT * np.outer(np.arange(steps), rng.uniform(5, 25, 4)))
        for throttle in throttles:
            sim.step(FINE_DT, u=throttle)
            log.append(sim.readings())
        z = {name: [readings[name] for readings in log] for name in log[0]}
        windows.append(Window(start, u=dict(zip(sim.input_names, throttles.T, strict=True)), z=z, dt=FINE_DT))
    return windows


def fitted(windows: list[Window]):
    # A rotor pushes along its shaft to within a degree or so, but its gain is much less certain.
    priors = {name: Prior(sigma=(0.02, 0.02, 0.3)) for name in GUESS if name.endswith("force")}
    return Fit(workshop(GUESS), priors | {"moi": Prior(sigma=0.05), "imu.transform": None}).solve(windows)


def errors_in_sigmas(result):
    errors = np.concatenate([np.ravel(value) - np.ravel(TRUTH[name]) for name, value in result.values.items()])
    return errors / result.posterior_sigma


def test_a_quadcopter_is_recovered_within_the_reported_sigmas():
    results = [fitted(flights(seed)) for seed in range(8)]
    scores = np.array([errors_in_sigmas(result) for result in results])
    assert all(result.converged and result.trusted for result in results)
    assert np.abs(scores).max() < 4
    assert np.sqrt(np.mean(scores**2)) == pytest.approx(1, abs=0.25)
    sigmas = dict(zip(results[0].labels, results[0].posterior_sigma, strict=True))
    assert max(sigmas[label] for label in ("quad.t0.force[2]", "quad.body.moi[2]", "quad.imu.transform[0]")) < 2e-3
    assert len(results[0].plot().axes) == 4


def test_thrust_against_mass_is_the_weak_direction_of_a_quadcopter():
    free = {name: Prior(sigma=0.5) for name in GUESS if name.endswith("force")} | {"mass": Prior(sigma=0.5)}
    result = Fit(workshop(TRUTH), free | {"moi": None}).solve(flights(0))
    (sigma, weights), (next_sigma, _) = result.weak_directions(2)
    assert sigma > 5 * next_sigma
    assert set(list(weights)[:5]) == {"quad.body.mass", *(f"quad.t{index}.force[2]" for index in range(4))}
    assert all(weight > 0.3 for weight in list(weights.values())[:5])


def sled(gain=1.0, sigma=0.1, **options):
    """A mass of 2 kg whose accelerometer reads gain·throttle/2 along x."""
    parts = [Thruster("push", force=(gain, 0, 0), **options), IMU("imu", accel_noise_sigma=sigma)]
    return world_of(*parts, PositionSensor("gps"))


def recorded(world, u, names=("accel",), seed=None, steps=STEPS, t0=0.0):
    sim, rows = Sim(world, seed=seed), {name: [] for name in names}
    for step in range(steps):
        sim.step(DT, t=t0 + step * DT, u={name: values[step] for name, values in u.items()})
        for name in names:
            rows[name].append(sim.reading(name))
    return Window({}, u, {name: np.array(each) for name, each in rows.items()}, DT, t0)


@pytest.fixture(scope="module")
def window():
    return recorded(sled(gain=1.4), {"throttle": THROTTLE}, seed=1)


@pytest.mark.parametrize("prior", [None, Prior(sigma=0.02), Prior(sigma=(0.02, np.inf, 1), mean=(1.2, 0, 0.1))])
@pytest.mark.parametrize(("weights", "weight"), [(None, 100), ({"accel": 4}, 4), ({"accel": (1, 2, 3)}, np.r_[1:4])])
def test_a_linear_problem_has_the_bayesian_answer(window, prior, weights, weight):
    result = Fit(sled(), {"force": prior}).solve([window], weights=weights)
    sigma = np.full(3, np.inf if prior is None else prior.sigma)
    mean, a, z = np.array((prior and prior.mean) or (1, 0, 0)), THROTTLE / 2, window.z["accel"]
    information = weight * (a @ a) + sigma**-2.0
    expected = (weight * (a @ z) + mean / sigma**2) / information
    close(result.values["c.push.force"], expected, 1e-8)
    close(result.posterior_sigma, information**-0.5)
    close(
        result.objective, np.sum(weight * (np.outer(a, expected) - z) ** 2) + np.sum(((expected - mean) / sigma) ** 2)
    )
    assert result.prior_sigma.tolist() == sigma.tolist()
    assert result.labels == [f"c.push.force[{index}]" for index in range(3)]
    close([each[0] for each in result.weak_directions()], np.sort(information**-0.5)[::-1])


def test_default_weights_count_all_the_noise_that_reaches_a_sensor(window):
    for world, variance in ((sled(force_noise_sigma=0.6), 0.1**2 + 0.3**2), (sled(sigma=0), 1)):
        close(Fit(world, {"force": None}).solve(window).posterior_sigma, 2 * np.sqrt(variance / (THROTTLE @ THROTTLE)))


def test_sensitivities_through_a_tumbling_rollout_match_finite_differences():
    def tumbler(mass=0.5, arm=(0.1, 0.2, 0)):
        parts = [Mass("load", mass=mass, transform=(0, 0.2, 0)), PositionSensor("gps", transform=(0.3, 0, 0))]
        lift = Thruster("lift", force=(0, 0, 9), transform=arm, time_constant=0.05, command_rate=30)
        return world_of(*parts, lift, IMU("imu"), fields=[GravityField(G)], angular_velocity=(1, 2, 3))

    def readings(delta):
        z = recorded(tumbler(0.5 * np.exp(delta[0]), np.add((0.1, 0.2, 0), delta[1:])), {"throttle": THROTTLE}, names).z
        return np.concatenate(list(z.values()))

    names = ("position", "gyro")
    data, J = recorded(tumbler(), {"throttle": THROTTLE}, names), slopes(readings, 4)[:, :3]
    priors = {"load.mass": Prior(log=True), "lift.transform": Prior(sigma=(np.inf, np.inf, 1e-9))}
    result = Fit(tumbler(0.8, (0.05, 0.1, 0)), priors).solve([data])
    close(np.hstack(list(result.values.values())), (0.5, 0.1, 0.2, 0), 1e-8)
    assert_allclose(result.posterior_sigma[:3], np.sqrt(np.diag(np.linalg.inv(J.T @ J))), rtol=1e-6)
    assert "%" in result.summary()


def test_sigma_is_infinite_where_the_data_say_nothing(window):
    result = Fit(sled(), {"mass": None, "force": None, "gps.transform": None}).solve([window])
    assert np.isinf(result.posterior_sigma[[0, 1, 4, 5, 6]]).all()
    mass, force = result.values["c.body.mass"], result.values["c.push.force"]
    close(force[0] / mass, THROTTLE @ window.z["accel"][:, 0] / (THROTTLE @ THROTTLE), 1e-8)
    assert [np.isinf(sigma) for sigma, _ in result.weak_directions(9)] == [True] * 4 + [False] * 3

    result = Fit(sled(), {"mass": None, "force": None}).solve([recorded(sled(1.4), {"throttle": THROTTLE})])
    ((sigma, weights),) = result.weak_directions(1)
    assert (sigma, set(weights)) == (np.inf, {"c.body.mass", "c.push.force[0]"})
    close(weights["c.push.force[0]"] / weights["c.body.mass"], 0.7, 1e-6)


def test_rounding_error_says_nothing_of_a_tiny_falling_mass():
    world, mote = World().add_field(GravityField(G)), Mass("mote", mass=1.3e-7, moi=(1e-8, 1.2e-8, 2e-8))
    world.add_craft(craft_of(mote, PositionSensor("gps", position_noise_sigma=0.02)), orientation=quaternion((3, 2, 1)))
    result = Fit(world, {"mass": None}).solve([recorded(world, {}, ["position"], seed=1)])
    assert (result.values, result.posterior_sigma.tolist()) == ({"c.mote.mass": 1.3e-7}, [np.inf])


@pytest.mark.parametrize("prior", [None, Prior(sigma=1e6), Prior(lower=0)])
@pytest.mark.parametrize("start", [0.0, np.cos(np.pi / 2), 1e-13])
def test_a_start_that_is_nearly_zero_is_as_good_as_zero(start, prior):
    def mast(place):
        return world_of(PositionSensor("gps", position_noise_sigma=0.02, transform=place))

    window = recorded(mast((100, 200, 300)), {}, ["position"], seed=1)
    result = Fit(mast((start, start, 0)), {"gps.transform": prior}).solve([window])
    close(result.values["c.gps.transform"], window.z["position"].mean(axis=0), 1e-8)
    close(result.posterior_sigma, 0.02 / np.sqrt(STEPS), 1e-8)


def test_rounding_error_says_nothing_of_a_falling_mass():
    world = world_of(Mass("load", mass=0.7, transform=(0.1, 0, 0)), PositionSensor("gps"), fields=[GravityField(G)])
    falling = recorded(world, {}, ["position"])
    falling.z["position"] += 0.01
    result = Fit(world, {"load.mass": None}).solve([falling])
    assert (result.values, result.posterior_sigma.tolist()) == ({"c.load.mass": 0.7}, [np.inf])
    assert result.weak_directions() == [(np.inf, {"c.load.mass": 1.0})]


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(("bounds", "expected"), [({"lower": 1.8}, 1.8), ({"upper": 1.1}, 1.1)])
def test_bounds_hold(window, log, bounds, expected):
    close(Fit(sled(), {"mass": Prior(log=log, **bounds)}).solve([window]).values["c.body.mass"], expected, 1e-8)


def test_a_rotation_is_fitted_on_its_manifold():
    def vane(q):
        def update(self, ctx):
            return report(seen=Quat[CraftFrame, PartFrame].coerce(self.mount).apply(Vec3[PartFrame](1, ctx.t, 0)))

        return world_of(custom(update, mount=Parameter(q, manifold=SO3Manifold(CraftFrame, PartFrame)), seen=Output()))

    truth = quaternion((0.5, -0.3, 1))
    result = Fit(vane(quaternion((0, 0, 0.4))), {"mount": None}).solve(recorded(vane(truth), {}, ["seen"], t0=2.0))
    close(rotation(result.values["c.p.mount"]), rotation(truth), 1e-8)
    assert len(result.labels) == 3


def test_only_apply_changes_the_parts():
    world, data = sled(), recorded(sled(1.4), {"throttle": THROTTLE})
    result, thruster = Fit(world, {"force": None}).solve([data]), world.crafts[0].parts[1]
    assert thruster.force == (1, 0, 0)
    result.apply()
    close(recorded(world, data.u).z["accel"], data.z["accel"], 1e-8)


def test_windows_have_their_own_start_inputs_and_sensors():
    sim, rows = Sim(sled(1.4)), []
    sim.step(0.5, u={"throttle": 3})
    start = sim.initial_state() | {"c": dict(sim.state["c"])}
    for _ in range(20):
        sim.step(0.05)
        rows.append(sim.reading("position"))
    windows = [
        Window(start, z={"position": rows}, dt=0.05),
        Window(sim.x, {"throttle": 2}, {"accel": [(1.4, 0, 0)]}, DT),
    ]
    result = Fit(sled(), {"mass": None}).solve(windows)
    close([result.values["c.body.mass"], result.objective], [2 / 1.4, 0], 1e-8)
    assert len(result.plot().axes) == 4


def test_gaps_and_other_forms_of_a_log(window):
    def solved(u, z):
        result = Fit(sled(), {"force": None}).solve([Window({}, {"throttle": u}, {"accel": z}, DT)])
        return np.r_[result.values["c.push.force"], result.posterior_sigma]

    z = window.z["accel"]
    clean, holed = solved(THROTTLE, z), z.copy()
    close(solved(pd.Series(THROTTLE), pd.DataFrame(z)), clean)
    close(solved(THROTTLE.astype(np.float32), z.astype(np.float32)), clean, 1e-6)
    holed[10:20, 1] = np.nan
    close(solved(THROTTLE, holed), solved(*(np.delete(each, np.s_[10:20], axis=0) for each in (THROTTLE, z))), 1e-9)


def spring(stiffness):
    def update(self, ctx):
        return push(ctx.position[WorldFrame] * -1.0 * self.stiffness, WorldFrame)

    world = World()
    parts = [Mass("body", moi=(1, 1, 1)), custom(update, stiffness=Parameter(stiffness, manifold="R1"))]
    world.add_craft(craft_of(*parts, PositionSensor("gps")), position=(1, 0, 0))
    return world


def test_a_start_that_diverges_is_reported_with_its_window():
    with pytest.raises(SimulationError, match=r"window 0: 'c\.\w+' is not finite"):
        Fit(spring(1e12), {"stiffness": None}).solve([recorded(spring(5), {}, ["position"])])


def test_a_search_that_runs_out_of_steps_warns(monkeypatch, capsys):
    monkeypatch.setattr("manta.fit._output_error._MOST_EVALUATIONS", 2)
    with pytest.warns(RuntimeWarning, match="did not converge"):
        result = Fit(spring(1), {"stiffness": None}).solve([recorded(spring(30), {}, ["position"])], verbose=True)
    assert not result.converged
    assert "NOT converge" in str(result)
    assert "Iteration" in capsys.readouterr().out


Z = {"accel": np.zeros((5, 3))}
timed = partial(Window, dt=DT)


@pytest.mark.parametrize(
    ("windows", "weights", "error", "match"),
    [
        ([], None, ValueError, "at least one window"),
        ([Z], None, TypeError, "must be a Window"),
        ([timed({})], None, ValueError, "no readings"),
        ([timed({}, z=Z), timed({}, {"throttle": [1, 2]}, Z)], None, ValueError, "window 1: u.* length"),
        ([timed({}, z=Z | {"gyro": np.zeros((4, 3))})], None, ValueError, "same length"),
        ([timed({}, {"throttle": np.nan}, Z)], None, ValueError, "must be finite"),
        ([timed({}, z={"accel": np.zeros((3, 5))})], None, ValueError, r"shape \(samples, 3\)"),
        ([timed({}, z={"accel": np.full((5, 3), np.nan)})], None, ValueError, "nothing to fit"),
        ([Window({}, z=Z, dt=0)], None, ValueError, "dt must be positive"),
        ([timed({"positon": (0, 0, 0)}, z=Z)], None, KeyError, "unknown state"),
        ([timed({}, {"trottle": 1}, Z)], None, KeyError, "unknown input"),
        ([timed({}, z={"acel": Z["accel"]})], None, KeyError, "unknown sensor"),
        ([timed({}, z=Z)], {"acel": 1}, KeyError, "unknown sensor"),
        ([timed({}, z=Z)], {"accel": -1}, ValueError, "weight of 'c.imu.accel'"),
    ],
)
def test_bad_data_are_refused(windows, weights, error, match):
    with pytest.raises(error, match=match):
        Fit(sled(), {"mass": None}).solve(windows, weights=weights)


@pytest.mark.parametrize(
    ("parameters", "error", "match"),
    [
        ({}, ValueError, "at least one parameter"),
        ({"weight": None}, KeyError, "unknown promotable parameter"),
        ({"mass": None, "body.mass": None}, ValueError, "twice"),
        ({"mass": 0.1}, TypeError, "must be a Prior"),
        ({"mass": Prior(sigma=-1)}, ValueError, "sigma of 'c.body.mass' must be positive"),
        ({"force": Prior(sigma=(1, 2))}, ValueError, "a number or 3"),
        ({"force": Prior(log=True)}, ValueError, "positive"),
        ({"mass": Prior(mean=np.inf)}, ValueError, "mean"),
        ({"mass": Prior(upper=-1)}, ValueError, "no room"),
    ],
)
def test_bad_parameters_are_refused(parameters, error, match):
    with pytest.raises(error, match=match):
        Fit(sled(), parameters)


def tumbler(products):
    world = World()
    craft = craft_of(Mass("hull", moi=(1, 2, 2.5), products=products), Mass("load", moi=(0.1, 0.1, 0.1)), IMU("imu"))
    world.add_craft(craft, angular_velocity=(1, 2, 3))
    return world


def test_a_fitted_inertia_can_exist():
    """The load alone would need a product of 0.3 to explain the hull's, but its moments allow only 0.1."""
    sim, rates = Sim(tumbler((0.3, 0, 0))), []
    for _ in range(STEPS):
        sim.step(DT)
        rates.append(sim.reading("gyro"))
    world, window = tumbler((0, 0, 0)), Window({}, z={"gyro": rates}, dt=DT)
    with pytest.warns(RuntimeWarning, match="'c.load' a negative principal moment"):
        result = Fit(world, {"load.products": None}).solve(window)
    assert result.values["c.load.products"][0] == pytest.approx(0.1, abs=0.01)
    result.apply()
    Sim(world)
    with pytest.raises(ValueError, match=r"start 'c\.load' with .* negative principal moment"):
        Fit(world, {"load.products": Prior(mean=(0.3, 0, 0))}).solve(window)
