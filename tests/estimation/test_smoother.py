"""What a replay gives besides the filter's estimate: the smoothed one, the likelihood, and σs for each reading."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import block_diag

from manta import EKF, NoiseDriver, Sim, World, vehicles
from manta.fields import GravityField
from manta.parts import IMU, Mass, PositionSensor, ProcessNoise, Thruster
from manta.planets import Site
from support import close, craft_of, drone_world, refused, world_of

DT, START = 0.01, (0.5, 0.3)


def slider(force, **options):
    """A mass of 2 kg whose attitude is known and stays put, so that each axis is a linear problem."""
    parts = (
        ProcessNoise("gusts", **force),
        PositionSensor("gps", position_noise_sigma=0.05),
        IMU("imu", accel_noise_sigma=0.2),
    )
    ekf = EKF(world_of(*parts), sensors=["accel", "position"], **options)
    ekf.reset(P=np.repeat([START[0], 0, START[1], 0], 3))
    return ekf


def irregular(seed, count=150):
    rng = np.random.default_rng(seed)
    accel_times = np.cumsum(np.r_[0, rng.uniform(0.005, 0.015, count - 1)])
    fix_times = np.sort(rng.uniform(0, accel_times[-1], 25))
    fixes = (fix_times, rng.normal(0, 0.1, (25, 3)), rng.uniform(0.02, 0.3, (25, 3)))
    return {"accel": (accel_times, rng.normal(size=(count, 3))), "position": fixes}


def batch(log, times, variance):
    """Weighted least squares on the x axis. The unknowns are the start, and the acceleration after each sample."""
    (accel_times, accels), (fix_times, fixes, sigmas) = log["accel"], log["position"]
    ends = np.r_[accel_times[1:], np.inf]

    def motion(at):
        held = np.clip(at[:, None], accel_times, ends) - accel_times
        position = np.column_stack([np.ones_like(at), at, held * (at[:, None] - accel_times - held / 2)])
        return position, np.column_stack([0 * at, np.ones_like(at), held])

    H = np.vstack([np.eye(len(accels) + 2)[2:], motion(fix_times)[0]])
    z, R = np.r_[accels[:, 0], fixes[:, 0]], np.diag(np.r_[np.full(len(accels), 0.2), sigmas[:, 0]] ** 2)
    prior = block_diag(np.diag(START), variance * np.eye(len(accels)))
    covariance = np.linalg.inv(np.linalg.inv(prior) + H.T @ np.linalg.solve(R, H))
    mean = covariance @ H.T @ np.linalg.solve(R, z)
    states = [(each @ mean, np.sqrt(np.sum(each @ covariance * each, axis=1))) for each in motion(times)]
    return states, stats.multivariate_normal(cov=H @ prior @ H.T + R).logpdf(z)


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("is_density", [False, True])
def test_the_smoother_is_the_batch_least_squares_solution(is_density, robust):
    log = irregular(1 + robust)
    period = np.median(np.diff(log["accel"][0]))
    force = {"force_noise_density": 3.0 * np.sqrt(period)} if is_density else {"force_noise_sigma": 3.0}
    smoothed = (ekf := slider(force, robust=robust)).run(log, dt=0.004, smooth=True)
    for slot, (mean, sigma) in zip(("position", "velocity"), batch(log, smoothed.times, 1.5**2)[0], strict=True):
        close(smoothed[slot][:, 0], mean, 1e-9)
        close(smoothed.sigma[slot][:, 0], sigma, 1e-9)
    filtered = (other := slider(force, robust=robust)).run(log, dt=0.004)
    assert (ekf.checkpoint()._data, smoothed.log_likelihood) == (other.checkpoint()._data, filtered.log_likelihood)


@pytest.mark.parametrize("robust", [False, True])
def test_the_likelihood_is_the_joint_density_of_all_readings(robust):
    log = irregular(3, 40)
    result = slider({"force_noise_sigma": 3.0}, robust=robust).run(log)
    axes = [
        {name: (times, *(each[:, [axis]] for each in rest)) for name, (times, *rest) in log.items()}
        for axis in range(3)
    ]
    close(result.log_likelihood, sum(batch(each, result.times, 1.5**2)[1] for each in axes), 1e-10)
    times, residuals, sigmas = result.innovations["position"]
    close(times, log["position"][0])
    close(np.sum((residuals / sigmas) ** 2, axis=1), result.nis["position"])


@pytest.mark.parametrize("Q", [None, 1e-4])
def test_the_smoother_crosses_an_outage(Q):
    """With no process noise on the way, or with the same before and after, the answer is symmetric in time."""
    ekf = EKF(world_of(PositionSensor("gps", position_noise_sigma=0.1)), track={"c": 1})
    ekf.reset(P=np.repeat([1e6, 1e6], 3)[: ekf.spec.tangent_dim])
    ekf.Q = Q
    times = np.r_[DT * np.arange(20), 3 + DT * np.arange(20)]
    result = ekf.run({"position": (times, np.outer(2 * times + 1, (1, 1, 1)))}, smooth=True)
    close(result["position"][:, 0], 2 * times + 1, 1e-5)
    close(result.sigma["position"], result.sigma["position"][::-1], 1e-5)


@pytest.mark.parametrize(("runs", "margin"), [(12, 0.2), pytest.param(200, 0.05, marks=pytest.mark.long)])
def test_the_smoother_is_honest_on_the_quadcopter(runs, margin):
    quad, world = vehicles.quadcopter(feet=False), Site(47.0, 8.0).world()
    quad.add(ProcessNoise("gusts", force_noise_sigma=1.0, torque_noise_sigma=0.02))
    world.add_craft(quad, position=(0, 0, 500), **{f"m{k}.throttle": 0.6 for k in range(1, 5)})
    sim, ekf, rng, ratios, gains = Sim(world, seed=0), EKF(world), np.random.default_rng(0), [], []
    slots = [f"quad.{key}" for key in ("position", "orientation", "velocity", "angular_velocity")]
    ekf.reset(P=np.where(ekf.P == 0.01, 0.0, ekf.P), sigma=dict.fromkeys(slots, 0.02))
    start, x = ekf.checkpoint(), ekf.state_dict()
    for run in range(runs):
        sim.attach_driver(NoiseDriver(0, run=run))
        sim.reset()
        flight, results = sim.run(2.0, dt=DT, record="all"), []
        manifolds = {slot: ekf.spec.slot(slot).manifold for slot in slots}
        first = {slot: manifolds[slot].boxplus_num(x["quad"][slot[5:]], rng.normal(0, 0.02, 3)) for slot in slots}
        for smooth in (False, True):
            ekf.restore(start)
            ekf.reset(first)
            results.append(ekf.run(flight.readings(), inputs=flight.inputs(), smooth=smooth))
        for row in (0, 50, 100, 150):
            errors = [manifolds[slot].boxminus_num(flight[slot][row], results[1][slot][row]) for slot in slots]
            filtered, smoothed = (np.array([each.sigma[slot][row] for slot in slots]) for each in results)
            ratios.append(errors / smoothed)
            gains.append(smoothed / filtered)
    assert np.mean(np.square(ratios)) == pytest.approx(1, abs=margin)
    assert np.max(gains) < 1 + 1e-9
    assert np.mean(gains) < 0.9


def test_a_lag_that_has_lost_its_variance_does_not_upset_the_smoother():
    world = world_of(
        Thruster("push", force=(1, 0, 0), throttle=2.0, time_constant=0.02),
        ProcessNoise("gusts", force_noise_sigma=1.0),
        PositionSensor("gps", position_noise_sigma=0.05),
    )
    flight = Sim(world, seed=1).run(8.0, dt=DT, record="all")
    result = EKF(world).run(flight.readings(), smooth=True)
    assert np.abs((flight["c.position"][:-1] - result["position"]) / result.sigma["position"]).max() < 4
    assert np.abs(flight["level"][:-1] - result["level"]).max() < 0.1


def test_independent_crafts_are_smoothed_as_each_is_alone():
    both = drone_world("a", "b")
    log = Sim(both, seed=1).run(1.0, dt=DT, record="all").readings()
    alone = EKF(drone_world("a")).run({name: each for name, each in log.items() if name[0] == "a"}, smooth=True)
    close(EKF(both).run(log, smooth=True)["a.orientation"], alone["orientation"], 1e-10)


def test_a_smoothing_that_cannot_fit_is_refused_beforehand(monkeypatch):
    monkeypatch.setattr("manta._base.memory.capacity", lambda: 1e8)
    ekf, times = EKF(drone_world()), np.r_[0, DT, 2 * DT, 5e4]
    with refused(ekf, MemoryError, "smoothing 4 times would take"):
        ekf.run({"gyro": (times, np.zeros((4, 3)))}, smooth=True)


@pytest.mark.parametrize("sigmas", [0.3, [0.3, 0.3], [[0.3], [0.3]], [[0.3] * 3] * 2])
def test_sigmas_stand_in_for_a_sensors_noise_even_where_it_has_none(sigmas):
    world, fixes = world_of(PositionSensor("gps")), ([0, 1], [[1, 2, 3], [2, 2, 2]])
    expected = EKF(world_of(PositionSensor("gps", position_noise_sigma=0.3))).run({"position": fixes})
    close(EKF(world).run({"position": (*fixes, sigmas)}).sigma["velocity"], expected.sigma["velocity"])


@pytest.mark.parametrize(
    ("sigmas", "match"),
    [([1, 2, 3], r"shape \(2,\) or \(2, 3\)"), ([1, 0], "positive"), (-1, "positive"), ([1, np.inf], "finite")],
)
def test_bad_sigmas_are_refused(sigmas, match):
    with refused(ekf := EKF(drone_world()), ValueError, f"sigmas of 'drone.gps.position' must .*{match}"):
        ekf.run({"position": ([0, 1], np.zeros((2, 3)), sigmas)})


def test_a_reading_whose_sigma_is_a_gap_is_skipped():
    result = EKF(drone_world()).run({"position": ([2, 0, 1], np.zeros((3, 3)), [0.5, 1e-3, np.nan])})
    assert result.skipped["position"] == 1
    close(result.sigma["position"][0], 0.01, 0.02)


@pytest.mark.parametrize("torque", [{"torque_noise_sigma": 100.0}, {"torque_noise_density": 100.0 * 0.02**0.5}])
@pytest.mark.parametrize("shifted", ["position", "accel"])
@pytest.mark.parametrize("smooth", [False, True])
def test_a_reading_between_two_samples_of_a_gyro_costs_no_attitude(torque, shifted, smooth):
    parts = (
        Mass("body", mass=1.0, moi=(1, 1, 1)),
        ProcessNoise("gusts", **torque),
        PositionSensor("gps", position_noise_sigma=1e6),
    )
    world = World().add_field(GravityField((0, 0, 0)))
    world.add_craft(craft_of(*parts, IMU("imu", gyro_noise_sigma=0.01, accel_noise_sigma=0.1)))
    times, found = 0.02 * np.arange(501), []
    for shift in (0.0, 0.01):
        (ekf := EKF(world)).reset(P=1e-8)
        log = {"gyro": times, "accel": times[:-1], "position": times[:-1:5]}
        log[shifted] = log[shifted] + shift
        result = ekf.run({name: (at, np.zeros((len(at), 3))) for name, at in log.items()}, smooth=smooth)
        found.append((result.sigma["orientation"][-1, 2], ekf.P))
    close(found[1][0], found[0][0], 1e-9)
    close(found[1][1], found[0][1], 1e-9)
    assert np.degrees(found[1][0]) == pytest.approx(0.26, abs=0.005)
