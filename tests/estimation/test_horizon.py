import numpy as np
import pytest

from manta import EKF, Sim, World
from manta.estimation import sigma_horizon
from manta.parts import DVL, IMU, Mass, PointBuoy, PositionSensor, ProcessNoise
from manta.planets import Earth
from support import close, craft_of, drone_world, quaternion, world_of


def puck():
    """A mass of 2 kg under a random acceleration with σ = 1.5 m/s²."""
    gps = PositionSensor("gps", position_noise_sigma=0.05)
    return EKF(world_of(ProcessNoise("gusts", force_noise_sigma=3.0), gps, DVL("ideal")))


def test_dead_reckoning_follows_the_closed_form():
    found = sigma_horizon(puck(), horizon=10, dt=0.02, sensors=[], P0=0.04, t0=3, record=11)
    t = np.arange(11.0)
    close(found.times, 3 + t)
    close(found.sigmas["velocity"] ** 2, 0.04 + 1.5**2 * 0.02 * t)
    close(found.sigmas["c.position"] ** 2, 0.04 * (1 + t**2) + 1.5**2 * 0.02 * (t**3 / 3 - t * 0.02**2 / 12), 1e-11)


def test_the_steady_state_is_that_of_the_alpha_beta_filter():
    found = puck().sigma_horizon(horizon=30, dt=0.1)
    # Kalata's tracking index gives the gain α, and the variance before an update is R·α/(1 − α).
    index = 1.5 * 0.1**2 / 0.05
    alpha = 1 - ((4 + index - np.sqrt(8 * index + index**2)) / 4) ** 2
    close(found.sigmaT("position"), 0.05 * np.sqrt(alpha / (1 - alpha)))
    close(found.sigma0("position"), np.sqrt(0.1))
    assert (found.sensors, len(found.times), found.times[-1]) == (["c.gps.position"], 200, 30)
    lines = {line.split()[0]: line for line in str(found).splitlines()}
    assert lines["c.position"].endswith("steady")
    assert lines["c.orientation"].endswith("growing")
    assert len(found.plot().axes) == 4


@pytest.mark.parametrize("Q", [None, 1e-6])
def test_it_is_the_covariance_of_a_filter_that_gets_perfect_readings(Q):
    def control(t):
        return {"throttle": 19 + 5 * np.sin(9 * t)}

    world, state = drone_world(gps_rate=7, command_rate=30), {"orientation": quaternion((0.2, 0, 1))}
    sim, ekf = Sim(world), EKF(world)
    found = sigma_horizon(ekf, horizon=2, dt=0.01, state=state, control=control, P0=0.01, Q=Q, samples=200)
    sim.state, ekf.Q = state, Q
    unasked = sigma_horizon(ekf, horizon=2, dt=0.01, state=state, control=control, P0=0.01, samples=200)
    ekf.reset(state)
    for step in range(200):
        sim.step(0.01, u=control(0.01 * step))
        ekf.step(0.01, sim.readings(), u=control(0.01 * step))
    close(found.P_final, ekf.P)
    close(unasked.P_final, ekf.P)
    close(found.sigmaT("orientation") ** 2, np.linalg.eigvalsh(ekf.P[3:6, 3:6])[-1])


def floating(rotation_rate):
    """A neutrally buoyant craft with a navigation-grade IMU, at rest under the sea at 45° north."""
    craft = craft_of(
        Mass("hull", mass=1025.0, moi=(100, 100, 100)),
        PointBuoy("float", volume=1.0),
        ProcessNoise("sea", force_noise_sigma=10.0, torque_noise_sigma=1.0),
        IMU("imu", gyro_noise_sigma=1e-6, accel_noise_sigma=1e-3),
        DVL("dvl", velocity_noise_sigma=0.01),
    )
    earth = Earth(rotation_rate=rotation_rate, surface_collision=False)
    up = np.sqrt([0.5, 0, 0.5])
    world = World().add_planet(earth)
    world.add_craft(craft, position=earth.position(*(Earth.R_EQ - 1000) * up), velocity=earth.at_rest())
    return EKF(world)


def test_a_turning_earth_reveals_the_heading_that_the_rank_test_misses():
    turning, still = floating(Earth.SIDEREAL), floating(0.0)
    P0 = np.repeat([1.0, 0.01, 0.01, 1e-6], 3)
    assert "c.orientation" in dict(turning.observability().unobservable)
    assert turning.sigma_horizon(horizon=600, dt=0.1, P0=P0).sigmaT("orientation") < 0.001
    assert still.sigma_horizon(horizon=600, dt=0.1, P0=P0).sigmaT("orientation") == pytest.approx(0.1, rel=0.01)


@pytest.mark.parametrize(
    ("options", "error", "match"),
    [
        ({"horizon": -1}, ValueError, "horizon must be positive"),
        ({"horizon": 1e300}, ValueError, "too many steps"),
        ({"P0": [1, 2]}, ValueError, "P0 must be"),
        ({"Q": -1}, ValueError, "Q must be positive semi-definite"),
        ({"record": 1}, ValueError, "record must be at least 2"),
        ({"state": {"postion": (0, 0, 0)}}, KeyError, "unknown state"),
        ({"sensors": ["velocity"]}, ValueError, "no active noise channel"),
    ],
)
def test_bad_arguments_are_refused(options, error, match):
    with pytest.raises(error, match=match):
        sigma_horizon(puck(), **{"horizon": 1} | options)
