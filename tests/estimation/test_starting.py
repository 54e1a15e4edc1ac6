"""How a filter starts: σs by name, alignment, parameters as states, and the attitude filters' first sample."""

import pickle

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from manta import EKF, Madgwick, Mahony, MonteCarlo, Sim, World
from manta.fields import GravityField, MagField
from manta.ir import SO3Manifold
from manta.parts import GNSS, IMU, AttitudeSensor, Magnetometer, Mass, PositionSensor, ProcessNoise, Thruster
from support import G, body, close, craft_of, drone_world, quaternion, refused, rotation, world_of

FIELD, MOUNT, ARM = np.array([3e-6, 2e-5, -4e-5]), quaternion((0.5, -1.0, 2.0)), np.array([0.3, 0.0, 0.1])
ROTATIONS = SO3Manifold()


def test_sigmas_by_name_keep_the_rest():
    ekf = EKF(drone_world())
    ekf.predict(0.1)
    expected = ekf.P
    expected[:6], expected[:, :6] = 0, 0
    expected[:6, :6] = np.diag([4, 4, 4, 0.01, 0.04, 9])
    ekf.reset({"position": (1, 2, 3)}, sigma={"position": 2, "drone.orientation": (0.1, 0.2, 3)})
    close(ekf.P, expected)
    close([*ekf.x[:3], ekf.time], [1, 2, 3, 0.1])
    for sigma, error in (({"position": -1}, ValueError), ({"position": (1, 2)}, ValueError), ({"place": 1}, KeyError)):
        with refused(ekf, error, "position|place"):
            ekf.reset({"position": (0, 0, 0)}, sigma=sigma)


def carrier():
    """A strapdown model, whose IMU is turned and whose antenna is on an arm."""
    return world_of(
        ProcessNoise("loads", force_noise_sigma=100, torque_noise_sigma=10),
        IMU(
            "imu", mount_orientation=MOUNT, gyro_noise_sigma=0.01, accel_noise_sigma=0.05, accel_bias_initial_sigma=0.1
        ),
        GNSS("gnss", transform=ARM, position_noise_sigma=0.5, velocity_noise_sigma=0.1),
        Magnetometer("compass", B_noise_sigma=2e-7),
        fields=[GravityField(G), MagField(FIELD)],
    )


def still_readings(attitude, position, velocity, rng=None):
    def noise(sigma):
        return rng.normal(0, sigma, 3) if rng else 0.0

    turn = rotation(attitude)
    return {
        "imu.gyro": np.zeros(3) + noise(0.01),
        "imu.accel": (turn @ rotation(MOUNT)).T @ -G + noise(0.05) + noise(0.1),
        "gnss.position": position + turn @ ARM + noise(0.5),
        "gnss.velocity": np.add(velocity, noise(0.1)),
        "compass.B": turn.T @ FIELD + noise(2e-7),
    }


@pytest.mark.parametrize("turn", [(0, 0, 0), (0, 0, np.pi), (np.pi, 0, 0), (1, -2, 0.5)])
def test_alignment_finds_any_pose_from_perfect_readings(turn):
    ekf, position = EKF(carrier(), gates=10.0), np.array([3e6, -200.0, 50.0])
    ekf.align(still_readings(quaternion(turn), position, (3, 2, 1)))
    state = ekf.state_dict()["c"]
    assert np.linalg.norm(ROTATIONS.boxminus_num(state["orientation"], quaternion(turn))) < 1e-3
    assert np.abs(np.r_[state["position"] - position, state["velocity"] - (3, 2, 1)]).max() < 1e-3
    close(ekf.sigma("position"), 0.5, 1e-3)
    close(ekf.sigma("velocity"), 0.1, 1e-3)


@pytest.mark.long
def test_alignments_sigmas_are_honest():
    rng, ekf, scores = np.random.default_rng(0), EKF(carrier()), []
    for _ in range(100):
        attitude = np.roll(Rotation.random(random_state=rng).as_quat(), 1)
        ekf.reset()
        ekf.align(still_readings(attitude, np.zeros(3), np.zeros(3), rng))
        error = np.r_[-ekf.x[:3], ROTATIONS.boxminus_num(attitude, ekf.x[3:7]), -ekf.x[7:10]]
        scores.append(error @ np.linalg.solve(ekf.P[:9, :9], error))
    assert 8 < np.mean(scores) < 10


def test_without_a_compass_the_heading_is_unknown_and_a_stream_is_averaged():
    ekf, readings = EKF(carrier()), still_readings(quaternion((0.2, 0.1, 0)), np.zeros(3), np.zeros(3))
    times, tilts = np.arange(100) / 50, []
    for accel in (readings["imu.accel"], (times, np.tile(readings["imu.accel"], (100, 1)))):
        ekf.reset()
        ekf.align({"accel": accel})
        close(rotation(ekf.x[3:7])[2], rotation(quaternion((0.2, 0.1, 0)))[2])
        tilts.append(ekf.sigma("orientation"))
    close(tilts, [[np.hypot(0.1, 0.05 / root) / 9.81] * 2 + [np.pi / np.sqrt(3)] for root in (1, 5)], 1e-9)


def test_motion_capture_aligns_a_filter_too():
    ekf, attitude = EKF(world_of(AttitudeSensor("camera", orientation_noise_sigma=0.01))), quaternion((0, 3, 0.5))
    ekf.align({"camera.orientation": -attitude})
    close(rotation(ekf.x[3:7]), rotation(attitude), 1e-8)
    close(ekf.sigma("orientation"), 0.01, 1e-8)


@pytest.mark.parametrize(
    ("world", "readings", "match"),
    [
        (carrier, {}, "needs a reading"),
        (carrier, {"accel": (0, 0, 1)}, "reads 1 m/s² where gravity is 9.81"),
        (carrier, {"accel": (0, 0, np.nan)}, "finite"),
        (lambda: world_of(IMU("imu", accel_noise_sigma=1)), {"accel": (0, 0, 9.8)}, "no gravity"),
    ],
)
def test_readings_that_cannot_align_are_refused(world, readings, match):
    with refused(ekf := EKF(world()), ValueError, match):
        ekf.align(readings)


def lifter(mass):
    world = World().add_field(GravityField(G))
    parts = (
        Thruster("lift", force=(0, 0, 1), throttle=20.0, force_noise_sigma=0.2),
        PositionSensor("gps", position_noise_sigma=0.05),
    )
    world.add_craft(craft_of(Mass("body", mass=mass, moi=(1, 1, 1)), *parts))
    return world


@pytest.mark.parametrize("robust", [False, True])
def test_a_mass_is_estimated_as_a_state(robust):
    ekf = EKF(lifter(2.0), estimate={"mass": 0.3}, robust=robust)
    ekf.reset(sigma={"orientation": 1e-3, "angular_velocity": 1e-3})
    study = MonteCarlo(lifter(2.2), dt=0.01, duration=3.0, estimator=ekf).replay(0, seed=1)
    Sim(lifter(2.2), seed=1).run(3.0, dt=0.01, estimator=(ekf := pickle.loads(pickle.dumps(ekf))))
    assert abs(ekf.state_dict()["c"]["mass"] - 2.2) < 3 * ekf.sigma("mass") < 0.01
    close(study.estimate["mass"][-1], ekf.x[-1], 1e-9)
    ekf.reset()
    close([ekf.x[-1], ekf.sigma("mass"), ekf.sigma_horizon(horizon=0.1).sigma0("mass")], [2.0, 0.3, 0.3])


def test_an_estimated_parameter_stays_within_its_bounds():
    ekf = EKF(lifter(2.0), estimate={"mass": 1.0})
    ekf.update(lambda x: x[-1], -5.0, R=1e-6)
    assert ekf.x[-1] == 0


@pytest.mark.parametrize(
    ("options", "error", "match"),
    [
        ({"estimate": {"weight": 1}}, KeyError, "weight"),
        ({"estimate": {"mass": -1}}, ValueError, "the σ of 'c.body.mass'"),
        ({"estimate": {"mass": 1}, "parameters": ["mass"]}, ValueError, "both a live parameter and an estimated one"),
        ({"estimate": {"position_noise_sigma": 1}}, ValueError, "a level of noise"),
    ],
)
def test_what_cannot_be_estimated_is_refused(options, error, match):
    with pytest.raises(error, match=match):
        EKF(lifter(2.0), **options)


@pytest.mark.parametrize("dt", [0.02, 0.002, 0.001, 1e-6])
def test_the_rank_of_observability_does_not_depend_on_the_step(dt):
    world = World().add_field(GravityField(G))
    world.add_craft(craft_of(body(), Thruster("lift", force=(0, 0, 1), throttle=19.62), PositionSensor("gps")))
    assert EKF(world).observability(dt=dt).rank == 10


@pytest.mark.parametrize("kind", [Madgwick, Mahony])
@pytest.mark.parametrize(("axes", "up", "field"), [("enu", (0, 0, 1), (0, 2, -4)), ("ned", (0, 0, -1), (2, 0, 4))])
@pytest.mark.parametrize("angles", [(0, 0, 170), (180, 0, 180), (30, -90, 0), (-100, 40, -60)])
def test_an_attitude_filter_starts_from_its_first_sample_in_either_axes(kind, axes, up, field, angles):
    true = Rotation.from_euler("xyz", angles, degrees=True)
    samples = {
        key: np.tile(true.inv().apply(x), (20, 1)) for key, x in (("accel", up), ("mag", field), ("gyro", (0, 0, 0)))
    }
    samples["accel"][0] = 0
    found = kind(magnetometer=True, q0="first", axes=axes).run(0.01, **samples)["orientation"]
    close(found[0], (1, 0, 0, 0))
    close([rotation(each) for each in found[1:]], [true.as_matrix()] * 19, 1e-9)


@pytest.mark.parametrize("kind", [Madgwick, Mahony])
def test_north_east_down_is_the_same_filter_in_other_axes(kind):
    rng, flip = np.random.default_rng(0), np.diag([1, -1, -1])
    samples = {
        key: rng.normal(mean, 0.3, (200, 3)) for key, mean in (("accel", (0, 1, 9)), ("mag", (2, 1, -4)), ("gyro", 0))
    }
    enu = kind(magnetometer=True, q0="first").run(0.01, **samples)["orientation"][-1]
    ned = kind(magnetometer=True, q0="first", axes="ned").run(0.01, **{key: x @ flip for key, x in samples.items()})
    close(rotation(ned["orientation"][-1]), np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]]) @ rotation(enu) @ flip, 1e-9)
    level = kind(q0="first", axes="ned").step(0.01, accel=(0, 0, -9.8), gyro=(0, 0, 0))
    close(level["orientation"], (1, 0, 0, 0))
