"""The robust filter, on the drone of the manual: from any heading, with none observed, and after a knock."""

import pickle

import numpy as np
import pytest
from scipy.stats import chi2

from exported import compiled, needs_gcc
from manta import EKF, FilterError, MonteCarlo, Sim, TargetCpp, World
from manta.estimation import measurement_slot, nees
from manta.fields import GravityField, MagField
from manta.ir import SO3Manifold
from manta.parts import DVL, IMU, Magnetometer, Mass, PositionSensor, ProcessNoise, Thruster
from support import G, close, craft_of, quaternion, refused

DT, GPS = 0.01, "c.gps.position"
FIELD = (0, 2e-5, -4e-5)


def drone(*, compass=True, gusts=0.5, torque=0.002, gyro_bias=1e-4, aid=None, gravity=G, **start):
    parts = [
        Mass("body", mass=1.5, moi=(0.02, 0.02, 0.04)),
        Thruster("lift", force=(0, 0, 1), throttle=-1.5 * gravity[2]),
        ProcessNoise("gusts", force_noise_sigma=gusts, torque_noise_sigma=torque),
        IMU("imu", gyro_noise_sigma=0.005, accel_noise_sigma=0.05, gyro_bias_sigma=gyro_bias),
        aid or PositionSensor("gps", position_noise_sigma=0.02, rate=10),
        *[Magnetometer("compass", B_noise_sigma=3e-7)] * compass,
    ]
    world = World().add_field(GravityField(gravity)).add_field(MagField().add_uniform(FIELD))
    world.add_craft(craft_of(*parts), **{"position": (0, 0, 5)} | start)
    return world


def yawed(degrees):
    return quaternion((0, 0, np.radians(degrees)))


def lost(world, heading_sigma=np.pi, **options):
    ekf = EKF(world, robust=True, **options)
    ekf.reset(P=1e-4, sigma={"orientation": (0.1, 0.1, heading_sigma)})
    return ekf


@pytest.mark.parametrize("degrees", [170, 180, -95])
def test_it_converges_from_any_heading(degrees):
    flight = Sim(drone(orientation=yawed(degrees)), seed=1).run(10.0, dt=DT, estimator=lost(drone()))
    error, sigma = flight.error("orientation")[:, 2], flight.sigma["orientation"][:, 2]
    assert abs(error[-1]) < min(np.radians(1), 3 * sigma[-1])
    assert np.abs(error / sigma).max() < 4


@pytest.mark.parametrize(
    ("compass", "runs", "seconds"),
    [(True, 100, 3), (False, 100, 10), pytest.param(True, 1000, 10, marks=pytest.mark.long)],
)
def test_runs_from_uniformly_random_headings_all_converge_and_are_honest(compass, runs, seconds):
    """Without a compass, the heading shows in how strong gusts move the drone."""
    rng, world = np.random.default_rng(0), drone(compass=compass, gusts=0.5 if compass else 5.0)
    ekf, rotations = lost(world, np.pi / np.sqrt(3)), SO3Manifold()
    headings, tilts = rng.uniform(-180, 180, runs), rng.normal(0, 0.1, (runs, 3)) * (1, 1, 0)
    starts = {key: rng.normal(0, 0.01, (runs, 3)) for key in ("velocity", "angular_velocity", "gyro_bias")}
    if not compass:
        ekf.reset(sigma={"gyro_bias": 1e-3})
        starts["gyro_bias"] *= 0.1
    starts["position"] = rng.normal((0, 0, 5), 0.01, (runs, 3))
    starts["orientation"] = [rotations.boxplus_num(yawed(yaw), tilt) for yaw, tilt in zip(headings, tilts, strict=True)]
    result = MonteCarlo(
        world, dt=DT, duration=seconds, estimator=ekf, vary=starts, record=["orientation"], record_rate=1
    ).run(runs, seed=1)
    assert set(result.status) == {"finished"}
    lower, upper = chi2.ppf([0.025, 0.975], 15 * runs) / runs
    assert lower < result.nees[:, 1 if compass else 4 :].mean() < upper
    assert result.nees[:, -1].max() < chi2.isf(0.01 / runs, 15)


def at_rest(seconds, seed, aid=(GPS, (0, 0, 5), 0.02)):
    """The readings of a drone that is perfectly still."""
    rng, times = np.random.default_rng(seed), DT * np.arange(round(seconds / DT))
    streams = [("c.imu.gyro", (0, 0, 0), 0.005, times), ("c.imu.accel", -G, 0.05, times), (*aid, times[::10])]
    return {name: (at, rng.normal(mean, sigma, (len(at), 3))) for name, mean, sigma, at in streams}


@pytest.mark.parametrize("seconds", [20, pytest.param(120, marks=pytest.mark.long)])
@pytest.mark.parametrize("gusts", [0.5, 100.0])
@pytest.mark.parametrize("aid", ["gps", "dvl"])
def test_the_sigma_of_a_heading_that_nothing_observes_does_not_fall(aid, gusts, seconds):
    dvl = DVL("dvl", velocity_noise_sigma=0.02, rate=10) if aid == "dvl" else None
    world, start = drone(compass=False, gusts=gusts, gyro_bias=0, aid=dvl), np.radians(17)
    log, least = at_rest(seconds, 1, *[("c.dvl.velocity", (0, 0, 0), 0.02)] * bool(dvl)), []
    for robust in (False, True):
        ekf = EKF(world, robust=robust)
        ekf.reset({"orientation": quaternion((0.05, -0.08, 0.2))}, sigma={"orientation": (0.1, 0.1, start)})
        least.append(ekf.run(log).sigma["orientation"][:, 2].min() / start)
    assert least[0] < 0.9
    assert least[1] > 0.98


def test_a_heading_that_manoeuvres_reveal_is_learnt_as_well_as_by_the_plain_filter():
    world, sigmas = drone(compass=False, gusts=5.0), []
    for robust in (False, True):
        ekf = EKF(world, robust=robust)
        ekf.reset(P=1e-4, sigma={"orientation": (0.01, 0.01, 0.1)})
        Sim(world, seed=1).run(10.0, dt=DT, estimator=ekf)
        sigmas.append(ekf.sigma("orientation")[2])
    assert sigmas[1] == pytest.approx(sigmas[0], rel=0.05)
    assert sigmas[0] < 0.05


def test_it_is_honest_from_a_wide_start_where_the_plain_filter_is_not():
    reports = [nees(drone(), dt=DT, steps=300, runs=48, robust=robust) for robust in (False, True)]
    assert [each.verdict for each in reports] == ["overconfident", "consistent"]


def knocked(robust, **options):
    """The truth moves at 1 m/s, and the filter is sure that it does not."""
    ekf = EKF(drone(), gates={GPS: 16.3}, robust=robust, **options)
    ekf.reset(P=1e-6)
    return drone(velocity=(1, 0, 0)), ekf


def test_a_gate_lets_its_sensor_back_in_and_counts_that():
    world, ekf = knocked(True)
    flight = Sim(world, seed=1).run(10.0, dt=DT, estimator=ekf, record="all")
    assert np.abs(flight.error("position")[500:]).max() < 0.1
    assert np.abs(flight.error("orientation") / flight.sigma["orientation"]).max() < 4
    assert (ekf.rejected[GPS], ekf.readmitted[GPS]) == (30, 1)
    replay = knocked(True, gate_timeout=1.0)[1].run(flight.readings())
    assert (replay.rejected[GPS], replay.readmitted[GPS]) == (10, 1)
    ekf.reset()
    assert ekf.readmitted[GPS] == 0


@pytest.mark.parametrize("how", ["step", "update", "run", "loop"])
def test_a_plain_filter_warns_once_of_a_lock_out(how):
    world, ekf = knocked(False)
    log = Sim(world, seed=1).run(8.0, dt=DT, record="all").readings()
    feeds = {
        "step": lambda: [ekf.step(0.1, {GPS: (50, 0, 0)}) for _ in range(80)],
        "update": lambda: [ekf.update(GPS, (50, 0, 0), t=0.1 * k) for k in range(80)],
        "run": lambda: ekf.run(log),
        "loop": lambda: Sim(world, seed=1).run(8.0, dt=DT, estimator=ekf),
    }
    with pytest.warns(RuntimeWarning, match=f"every reading of '{GPS}' for 3 s.*robust=True") as caught:
        feeds[how]()
    assert (sum("every reading" in str(each.message) for each in caught), ekf.readmitted[GPS]) == (1, 0)


def test_outliers_that_are_far_apart_or_soon_over_stay_out():
    ekf = knocked(True)[1]
    for t in (0.0, 100.0):
        assert not ekf.update(GPS, (50, 0, 5), t=t).accepted
    assert ekf.update(GPS, (0, 0, 5)).accepted
    assert not any(ekf.update(GPS, (50, 0, 5), t=100 + 0.1 * k).accepted for k in range(29))


def lost_and_knocked():
    ekf = EKF(drone(), gates={GPS: 16.3}, robust=True, gate_timeout=0.5)
    ekf.reset(P=1e-6, sigma={"orientation": (0.01, 0.01, np.pi)})
    return drone(velocity=(2, 0, 0), orientation=yawed(170)), ekf


def test_a_study_and_a_pickle_go_on_as_one_filter_does():
    world, ekf = lost_and_knocked()
    study = MonteCarlo(world, dt=DT, duration=1.5, estimator=ekf).replay(0, seed=1)
    sim = Sim(world, seed=1)
    sim.run(0.45, dt=DT, estimator=ekf)
    flight = sim.run(1.05, dt=DT, estimator=(ekf := pickle.loads(pickle.dumps(ekf))))
    assert ekf.readmitted[GPS] == 1
    for slot in flight.estimate:
        close(study.estimate[slot][45:], flight.estimate[slot], 1e-8)
        close(study.sigma[slot][45:], flight.sigma[slot], 1e-8)


@needs_gcc
@pytest.mark.long
def test_an_export_goes_on_as_one_filter_does(tmp_path):
    world, ekf = lost_and_knocked()
    TargetCpp(ekf, tmp_path, class_name="Filter")
    sim, numbers, names = Sim(world, seed=1), [], ekf.sensors
    for _ in range(15):
        sim.step(0.1)
        ekf.step(0.1, readings := sim.readings())
        numbers += [readings[name] for name in names]
    updates = " && ".join(f"f.update_{name.replace('.', '_')}(take<std::array<double, 3>>())" for name in names)
    program = f"Filter f; for (int k = 0; k < 15; ++k) if (!({updates} && f.predict(0.1))) return 1;"
    found = compiled(tmp_path, program + "give(f.state, f.covariance());")(np.ravel(numbers))
    assert ekf.readmitted[GPS] == 1
    close(found, np.r_[ekf.x, ekf.P.ravel()], 1e-8)


def test_near_the_truth_it_gives_what_the_plain_filter_gives():
    flights = []
    for robust in (False, True):
        ekf = EKF(drone(), robust=robust, history=0.1)
        ekf.reset(P=1e-8)
        Sim(drone(), seed=2).run(1.0, dt=DT, estimator=ekf)
        found = ekf.update(measurement_slot(ekf.spec, "velocity"), (0.01, 0, 0), R=1e-4, at=0.95)
        flights.append((ekf.x, ekf.P, found))
    (x, P, plain), (robust_x, robust_P, robust) = flights
    close(robust_x, x, 1e-5)
    assert np.abs(robust_P - P).max() < 1e-3 * np.abs(P).max()
    close(robust.S, plain.S, 1e-7)
    assert robust.nis == pytest.approx(plain.nis, rel=1e-2)


def test_the_vertical_is_that_of_gravity():
    """In a world whose gravity is along x."""
    world = drone(
        compass=False, gyro_bias=0, gusts=100.0, gravity=np.roll(G, 1), orientation=quaternion((0, np.pi / 2, 0))
    )
    ekf = EKF(world, robust=True)
    ekf.reset(P=1e-4, sigma={"orientation": (0.3, 0.01, 0.01)})
    assert ekf.run(at_rest(20, 1)).sigma["orientation"][:, 0].min() > 0.295


def test_a_failed_update_changes_nothing():
    ekf = EKF(drone(), robust=True)
    ekf.reset(P=0.0)
    with refused(ekf, FilterError, "not positive definite"):
        ekf.update(GPS, (1, 2, 3), R=0.0)
