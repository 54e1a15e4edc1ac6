import numpy as np
import pytest

from manta import ALL, EKF, POSE, Sim, SlotSet
from manta.fields import GravityField
from manta.parts import IMU, Output, PositionSensor, Thruster, WhiteNoise
from support import G, close, custom, drone_world, refused, report, world_of

BASE = ["position", "orientation", "velocity", "angular_velocity"]


@pytest.fixture
def ekf():
    return EKF(drone_world())


def test_it_starts_at_the_initial_state_with_a_hundredth_on_the_diagonal(ekf):
    x, P = ekf.x, ekf.P
    x[:] = P[:] = 7
    assert (ekf.time, ekf.Q, ekf.n_blocks) == (0, None, 1)
    assert ekf.sensors == ["drone.imu.gyro", "drone.imu.accel", "drone.gps.position"]
    assert ekf.P.tolist() == (0.01 * np.eye(15)).tolist()
    assert ekf.state_dict()["drone"]["position"].tolist() == [0, 0, 5]
    close(ekf.sigma("orientation"), [0.1] * 3)


def test_reset_keeps_what_is_not_given(ekf):
    fresh = ekf.checkpoint()
    ekf.predict(0.1, u=[3])
    x, P = ekf.x, ekf.P
    ekf.reset({"position": (1, 2, 3)})
    assert (ekf.x.tolist(), ekf.P.tolist()) == ([1, 2, 3, *x[3:]], P.tolist())
    for given, matrix in [(2, 2 * np.eye(15)), (np.arange(15), np.diag(np.arange(15))), (P, P), (np.ones((15, 15)), 1)]:
        ekf.reset(P=given)
        close(ekf.P, matrix, 0)
    assert (ekf.x[0], ekf.time) == (1, 0.1)
    ekf.reset()
    assert ekf.checkpoint() == fresh


def test_step_is_an_update_for_each_reading_in_sensor_order_and_then_a_prediction():
    world = drone_world(command_rate=30)
    sim, whole, pieces = Sim(world, seed=1), EKF(world), EKF(world)
    for k in range(25):
        sim.step(0.01, u=[k])
        assert whole.step(0.01, dict(reversed(sim.readings().items())), u=[k]) is None
        for name, reading in sim.readings().items():
            pieces.update(name, reading, u=[k])
        pieces.predict(0.01)
    assert whole.checkpoint() == pieces.checkpoint()


def test_step_passes_over_what_it_does_not_fuse():
    world = world_of(
        IMU("exact"), PositionSensor("gps", position_noise_sigma=1), PositionSensor("spare", position_noise_sigma=1)
    )
    ekf, idle = (EKF(world, sensors=["gyro", "gps.position"]) for _ in range(2))
    with pytest.warns(RuntimeWarning, match="does not fuse 'c.exact.gyro'"):
        ekf.step(0.01, dict.fromkeys(["c.exact.gyro", "accel", "spare.position"], (1, 1, 1)))
    idle.predict(0.01)
    assert ekf.checkpoint() == idle.checkpoint()
    with refused(ekf, ValueError, "no active noise channel"):
        ekf.update("gyro", (1, 1, 1))
    with refused(ekf, KeyError, "unknown sensor"):
        ekf.update("spare.position", (1, 1, 1))
    close(ekf.update("gyro", (1, 1, 1), R=0.01).nis, 150)
    close(ekf.update("position", (1, 2, 3)).innovation, (1, 2, 3))


def test_an_update_sees_t_and_u_and_the_last_dt():
    def update(self, ctx):
        return report(y=[ctx.t, ctx.dt, self.n])

    world = world_of(
        custom(update, y=Output(), n=WhiteNoise("R1", sigma=1)), Thruster("t", force=(2, 0, 0)), IMU("imu")
    )
    ekf = EKF(world)
    close(ekf.update("y", (0, 0, 0), R=1).innovation, (0, -0.01, 0))
    ekf.predict(0.25)
    close(ekf.update("y", (0, 0, 0), R=1, t=7).innovation, (-7, -0.25, 0))
    close(ekf.update("accel", (0, 0, 0), R=1, u={"throttle": 3}).innovation, (-3, 0, 0))
    assert ekf.time == 7


def test_a_function_is_traced_once(ekf):
    calls = []

    def height(x):
        calls.append(x.shape)
        return x[2]

    for _ in range(3):
        ekf.update(height, 5, R=0.01)
    assert calls == [(16, 1)]
    close(ekf.sigma("position"), (0.1, 0.1, 0.05))


def test_inputs_restricts_the_live_ones():
    world = drone_world("a", "b")
    sim, ekf = Sim(world), EKF(world, inputs=["b.lift.throttle"])
    sim.step(0.1, u=[19, 3])
    ekf.predict(0.1, u=[3])
    close(ekf.x, sim.x)
    with refused(ekf, KeyError, "unknown input"):
        ekf.predict(0.1, u={"a.lift.throttle": 1})


@pytest.mark.parametrize(
    ("track", "sensors", "kept"),
    [
        (SlotSet.POSITION, [], ["position", "velocity"]),
        (SlotSet.ANGULAR_VELOCITY, [], ["angular_velocity"]),
        (SlotSet.ORIENTATION, [], ["orientation", "angular_velocity"]),
        (SlotSet.VELOCITY, ["gyro"], ["velocity", "angular_velocity", "imu.gyro_bias"]),
        (POSE, [], BASE),
        (ALL, [], BASE),
    ],
)
def test_track_adds_what_the_sensors_read_and_what_the_slots_depend_on(track, sensors, kept):
    world = world_of(IMU("imu", gyro_noise_sigma=1, gyro_bias_sigma=1, accel_bias_sigma=1), fields=[GravityField(G)])
    for craft in ("c", world.crafts[0]):
        assert list(EKF(world, track={craft: track}, sensors=sensors).state_dict()["c"]) == kept


def test_tracking_one_craft_gives_its_part_of_the_whole_filter():
    world = drone_world("a", "b", "c")
    sensors = ["b.imu.gyro", "b.imu.accel", "b.gps.position"]
    sim, whole, part = Sim(world, seed=1), EKF(world), EKF(world, track={"b": POSE}, sensors=sensors)
    sim.step_n(0.01, 10)
    for ekf in (whole, part):
        ekf.reset(sim.state)
    for _ in range(30):
        sim.step(0.01)
        whole.step(0.01, sim.readings())
        part.step(0.01, sim.readings())
    assert (whole.n_blocks, part.n_blocks) == (3, 1)
    close(part.x, whole.x[16:32])
    close(part.P, whole.P[15:30, 15:30])


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"sensors": ["giro"]}, KeyError, "unknown sensor.*gyro"),
        ({"inputs": ["gyro"]}, KeyError, "unknown input"),
        ({"track": {"dorne": POSE}}, KeyError, "unknown craft.*drone"),
        ({"track": {"drone": "position"}}, TypeError, "SlotSet"),
        ({"track": {}, "sensors": []}, ValueError, "no state"),
    ],
)
def test_a_bad_option_is_refused(options, error, message):
    with pytest.raises(error, match=message):
        EKF(drone_world(), **options)
