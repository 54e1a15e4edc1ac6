"""A density gives the same results at any step."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from manta import BatchSim, Fit, MonteCarlo, NoiseDriver, Sim, Window
from manta.ir import CraftFrame, PartFrame, Scalar, Vec3
from manta.parts import (
    IMU,
    GaussMarkovNoise,
    Output,
    Parameter,
    PartUpdate,
    PositionSensor,
    ProcessNoise,
    RandomWalkNoise,
    State,
    Switch,
    WhiteNoise,
)
from support import NO_LOAD, close, craft_of, custom, push, report, world_of


def readings(part, output, dt, steps=20):
    return Sim(world_of(part), seed=3).run(steps * dt, dt=dt, record=[output])[output][:-1]


@pytest.mark.parametrize("dt", [0.01, 0.001])
def test_a_force_of_a_given_density_spreads_a_body_alike_at_any_step(dt):
    """Twice integrated, white noise of density N has the variance N²t³/3."""
    world = world_of(ProcessNoise("n", force_noise_density=0.2))
    final = MonteCarlo(world, dt=dt, duration=2).run(1000, seed=0).final
    assert np.std(final["position"]) == pytest.approx(0.2 / 2 * np.sqrt(2**3 / 3), rel=0.04)
    assert np.std(final["velocity"]) == pytest.approx(0.2 / 2 * np.sqrt(2), rel=0.04)


@settings(max_examples=15)
@given(dt=st.floats(1e-4, 0.1), rate=st.none() | st.floats(5, 2000))
def test_a_sensor_has_the_sigma_of_its_own_period_or_of_a_longer_step(dt, rate):
    density, period = np.array([0.1, 0.0, 0.3]), max(dt, 1 / rate if rate else 0)
    ours = readings(PositionSensor("gps", position_noise_density=density, rate=rate), "gps.position", dt)
    unit = readings(PositionSensor("gps", position_noise_sigma=1, rate=rate), "gps.position", dt)
    close(ours, unit * density / np.sqrt(period))


def test_the_period_follows_the_step_that_is_taken():
    ours, unit = (Sim(world_of(IMU("imu", **{key: 1})), seed=0) for key in ("gyro_noise_density", "gyro_noise_sigma"))
    for dt in (0.04, 0.0001, 0.25):
        ours.step(dt), unit.step(dt)
        close(ours.reading("gyro"), unit.reading("gyro") / np.sqrt(dt))


def loads(self, ctx):
    return PartUpdate(push((self.n, 0, 0)), outputs={"y": self.n}, rates={"y": 4})


def remembers(self, ctx):
    return PartUpdate(NO_LOAD, {"last": self.n}, {"y": self.n}, {"y": 4})


def only_reads(self, ctx):
    return PartUpdate(NO_LOAD, outputs={"y": self.n}, rates={"y": 4})


@pytest.mark.parametrize(("update", "period"), [(loads, 0.01), (remembers, 0.01), (only_reads, 0.25)])
def test_a_channel_that_moves_the_state_has_the_period_of_the_step(update, period):
    ours, unit = (
        readings(custom(update, n=WhiteNoise("R1", **level), y=Output(), last=State(0.0)), "y", 0.01)
        for level in ({"density": 1}, {"sigma": 1})
    )
    close(ours, unit / np.sqrt(period))


def test_a_density_that_reaches_two_rates_is_refused():
    def update(self, ctx):
        return PartUpdate(NO_LOAD, outputs={"a": self.n, "b": self.n}, rates={"a": 4})

    with pytest.raises(ValueError, match=r"'c.p.n' has a density.*\(4 Hz, every step\)"):
        Sim(world_of(custom(update, n=WhiteNoise("R1", density=1), a=Output(), b=Output())))


def mixed_world():
    return world_of(
        ProcessNoise("n", force_noise_density=(0.1, 0.2, 0), torque_noise_sigma=0.01),
        IMU("imu", accel_noise_density=0.01, gyro_noise_sigma=(1, 2, 3), gyro_bias_sigma=(0, 0, 0.1), rate=40),
    )


def test_a_simulator_a_batch_a_study_and_a_pickle_agree():
    sim, batch = Sim(mixed_world()), BatchSim(mixed_world(), 3, seed=5)
    sim.attach_driver(NoiseDriver(5, run=2))
    for _ in range(30):
        sim = pickle.loads(pickle.dumps(sim)) if sim.time < 0.02 else sim
        sim.step(0.01), batch.step(0.01)
    assert batch.x[2].tolist() == sim.x.tolist()
    assert batch.reading("accel")[2].tolist() == sim.reading("accel").tolist()
    flight = MonteCarlo(mixed_world(), dt=0.01, duration=0.3).replay(2, seed=5)
    close(flight["velocity"][-1], sim.state["c"]["velocity"])
    close(flight["gyro"][-2], sim.reading("gyro"))


def test_a_tick_takes_noise_in_the_unit_of_its_signal():
    following = Sim(mixed_world()).tick(0.5, force_noise=(2, 4, 6), gyro_noise=(7, 8, 9), gyro_bias_driver=(1, 1, 1))
    close(following["c.velocity"], [0.5, 1, 1.5])
    close(following["gyro"], [7, 8, 9])
    close(following["gyro_bias"], np.full(3, np.sqrt(0.5)))


def test_samples_and_variances_outside_a_build_are_those_of_a_run():
    (craft,) = mixed_world().crafts
    rng = np.random.default_rng(0)
    samples = [craft.sample_noise(rng, dt=0.01) for _ in range(1500)]
    expected = {"n.force_noise": (1, 2, 0), "imu.accel_noise": [0.01 * np.sqrt(40)] * 3, "imu.gyro_noise": (1, 2, 3)}
    for name, sigma in expected.items():
        part, channel = name.split(".")
        assert np.std([each[name] for each in samples], axis=0) == pytest.approx(sigma, rel=0.06)
        (owner,) = (each for each in craft.parts if each.name == part)
        close(owner.noise_R(channel, dt=0.01), np.diag(np.square(sigma)))
    close(craft.parts[-1].noise_R("accel_noise"), 0.004 * np.eye(3))
    close(craft.parts[-1].noise_R("accel_noise", dt=0.1), 0.001 * np.eye(3))


def test_a_period_that_is_not_known_is_not_guessed():
    rng, unrated = np.random.default_rng(0), ProcessNoise("n", force_noise_density=1)
    for call in (lambda: unrated.noise_R("force_noise"), lambda: craft_of(unrated).sample_noise(rng)):
        with pytest.raises(ValueError, match=r"force_noise has a density.*pass dt"):
            call()
    with pytest.raises(ValueError, match="only a build can tell the rate"):
        craft_of(custom(only_reads, n=WhiteNoise("R1", density=1), y=Output())).sample_noise(rng, dt=0.01)


def test_a_fit_weighs_by_the_density_on_each_axis():
    """The mean of a constant over T seconds has the standard deviation N/√T."""
    density, fixes = np.array([0.1, 0.2, 0.4]), np.full((400, 3), np.nan)
    fixes[::10] = 0
    fit = Fit(world_of(PositionSensor("gps", position_noise_density=density, rate=10)), {"gps.transform": None})
    close(fit.solve(Window({}, z={"gps.position": fixes}, dt=0.01)).posterior_sigma, density / np.sqrt(4), 1e-9)


def edited(part, **attributes):
    for name, value in attributes.items():
        setattr(part, name, value)
    return Sim(world_of(part))


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: IMU("p", gyro_noise_sigma=1, gyro_noise_density=1), ValueError, "gyro_noise_density, not both"),
        (lambda: IMU("p", gyro_noise_sigma=0, gyro_noise_density=1), ValueError, "not both"),
        (lambda: edited(IMU("p", gyro_noise_sigma=1), gyro_noise_density=1), ValueError, "not both"),
        (lambda: WhiteNoise(sigma=1, density=1), ValueError, "not both"),
        (lambda: IMU("p", gyro_noise_density=(1, -1, 1)), ValueError, "gyro_noise_density must not be negative"),
        (lambda: IMU("p", gyro_noise_sigma=(1, 1)), ValueError, "gyro_noise_sigma must be a number, or one for each"),
        (lambda: IMU("p", gyro_noise_density=np.nan), ValueError, "finite"),
        (lambda: IMU("p", gyro_bias_density=1), TypeError, "unknown parameter"),
        (lambda: IMU("p", gyro_noise_initial_sigma=1), TypeError, "unknown parameter"),
        (lambda: RandomWalkNoise(density=1), ValueError, "only a white noise"),
        (lambda: WhiteNoise(initial_sigma=1), ValueError, "only one with a state"),
        (lambda: GaussMarkovNoise(tau=1, initial_sigma=1, stationary=True), ValueError, "not both"),
    ],
)
def test_bad_levels_are_refused(make, error, message):
    with pytest.raises(error, match=message):
        make()


@pytest.mark.parametrize(
    ("declared", "keyword", "variance"),
    [({"sigma": 5}, {"n_density": 1}, 4), ({"density": 5}, {"n_sigma": 1}, 1), ({"density": 5}, {}, 100)],
)
def test_a_keyword_displaces_the_other_kind_of_default(declared, keyword, variance):
    kind = type(custom(lambda self, ctx: NO_LOAD, n=WhiteNoise("R1", **declared)))
    close(kind("p", **keyword).noise_R("n", dt=0.25), variance)


class DeclaresDensity(IMU):
    gyro_noise_density = Parameter(0.5, manifold="R1")


class HoldsDensity(IMU):
    gyro_noise_density = 0.5


class KeepsDensity(IMU):
    def __init__(self, name, **keywords):
        super().__init__(name, **keywords)
        self.gyro_noise_density = 0.5


@pytest.mark.parametrize("kind", [DeclaresDensity, HoldsDensity, KeepsDensity])
@pytest.mark.parametrize("sigma", [0, 0.1])
def test_a_subclass_that_has_the_name_keeps_its_meaning(kind, sigma):
    part = kind("imu", gyro_noise_sigma=sigma)
    assert part.gyro_noise_density == 0.5
    assert readings(part, "gyro", 0.01).tolist() == readings(IMU("imu", gyro_noise_sigma=sigma), "gyro", 0.01).tolist()


def test_a_density_that_a_part_applies_by_itself_is_applied_once():
    def update(self, ctx):
        return report(y=self.n * Scalar.coerce(self.n_density))

    part = custom(update, n=WhiteNoise("R1", sigma=1), n_density=Parameter(2.0, manifold="R1"), y=Output())
    sim, baked = Sim(world_of(part), seed=0, parameters=["n_density"]), Sim(world_of(type(part)("p")), seed=0)
    sim.set_parameters({"n_density": 6})
    sim.step(0.01), baked.step(0.01)
    close(sim.reading("y"), 3 * baked.reading("y"))


def test_a_kind_of_noise_keeps_an_attribute_of_its_own_called_density():
    class Hail(WhiteNoise):
        def __init__(self):
            self.density = 900.0
            super().__init__(frame=PartFrame, sigma=2)

    part = custom(lambda self, ctx: report(y=Vec3[CraftFrame](*self.n)), n=Hail(), y=Output())
    assert (type(part).n.density, part.n_density) == (900, 0)
    close(part.noise_R("n"), 4 * np.eye(3))


def test_a_delayed_sensor_keeps_its_own_period():
    ours, unit = (
        readings(PositionSensor("gps", rate=25, delay=0.05, **{key: 1}), "gps.position", 0.01)
        for key in ("position_noise_density", "position_noise_sigma")
    )
    assert np.abs(unit[-1]).min() > 0
    close(ours, 5 * unit)


def test_a_step_that_a_switch_cuts_keeps_the_draw_of_the_whole_step():
    def update(self, ctx):
        return PartUpdate(NO_LOAD, switches=[Switch(0.003 - ctx.t, {"fired": 1.0})])

    parts = ([], [custom(update, fired=State(0.0))])
    worlds = (world_of(ProcessNoise("n", force_noise_density=1), *each) for each in parts)
    whole, cut = (Sim(world, seed=0, parameters=["n.force_noise_density"]).step(0.01)["c"] for world in worlds)
    assert cut["fired"] == 1
    assert whole["velocity"].all()
    close(cut["velocity"], whole["velocity"])
