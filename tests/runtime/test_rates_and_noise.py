import numpy as np
import pytest

from manta import EKF, NoiseDriver, Sim
from manta.parts import IMU, PositionSensor, ProcessNoise, Thruster
from support import close, drone_world, world_of


@pytest.mark.parametrize(("rate", "count"), [(30, 300), (10, 100), (0.25, 3), (100, 1000), (400, 1000), (None, 1000)])
@pytest.mark.parametrize("start", [0.0, 12.345, 1e6])
def test_a_rated_output_fires_once_in_each_window_and_is_held_between(rate, count, start):
    sim, fired = Sim(world_of(PositionSensor("gps", rate=rate), velocity=(100, 0, 0))), []
    for step in range(1000):
        sim.step(0.01, t=None if step else start)
        if sim.readings():
            fired.append(step)
        assert sim.reading("position")[0] == pytest.approx(fired[-1])
    assert fired == [int(np.ceil(k * max(100 / (rate or 100), 1) - 1e-9)) for k in range(count)]


@pytest.mark.parametrize("kind", [Sim, EKF])
def test_a_rated_input_is_latched(kind):
    parts = [
        Thruster(name, force=axis, command_rate=rate)
        for name, axis, rate in zip("abd", 2 * np.eye(3), (None, 2.5, 5), strict=True)
    ]
    runtime, speeds = kind(world_of(*parts)), [np.zeros(3)]
    for k in range(1, 10):
        runtime.step(0.1, u=[k, k, k] if k < 8 else None)
        speeds.append(runtime.x[7:10])
    acted = [[1, 2, 3, 4, 5, 6, 7, 7, 7], [1, 1, 1, 1, 5, 5, 5, 5, 7], [1, 1, 3, 3, 5, 5, 7, 7, 7]]
    close(10 * np.diff(speeds, axis=0).T, acted)


def fixes(names, steps, **options):
    sim = Sim(world_of(*(PositionSensor(name, position_noise_sigma=2) for name in names)), **options)
    return np.array([sim.step(0.01) and np.hstack(list(sim.readings().values())) for _ in range(steps)])


def test_there_is_no_noise_without_a_seed():
    assert not fixes("a", 5).any()


def test_white_noise_is_independent_gaussian_with_sigma_per_tick():
    draws = fixes("ab", 10_000, seed=0) / 2
    with_next = np.hstack([draws[1:], draws[:-1]])
    assert np.abs(np.cov(with_next.T) - np.eye(12)).max() < 0.05
    assert abs(draws.mean()) < 0.02
    assert np.mean(draws**4) == pytest.approx(3, abs=0.15)


def test_a_third_sensor_leaves_the_noise_of_the_first_two_alone():
    assert np.array_equal(fixes("zab", 20, seed=0)[:, 3:], fixes("ab", 20, seed=0))


def flown(driver):
    sim = Sim(drone_world())
    sim.attach_driver(driver)
    sim.step_n(0.01, 5)
    return tuple(sim.x)


def test_a_seed_is_a_driver_and_each_seed_and_run_is_its_own():
    sim = Sim(drone_world(), seed=4)
    sim.step_n(0.01, 5)
    assert tuple(sim.x) == flown(NoiseDriver(4))
    assert len({flown(driver) for driver in (None, NoiseDriver(0, 1), NoiseDriver(1, 0), NoiseDriver(0, 0))}) == 4


def test_a_driver_keeps_the_seed_that_it_picked():
    driver = NoiseDriver()
    assert driver.seed != NoiseDriver().seed
    assert flown(driver) == flown(NoiseDriver(driver.seed))


@pytest.mark.parametrize(("seed", "error"), [(-1, ValueError), (2**64, ValueError), (1.5, TypeError)])
def test_a_bad_seed_is_refused(seed, error):
    with pytest.raises(error, match="seed"):
        Sim(drone_world(), seed=seed)


def test_an_accelerometer_sees_the_draw_that_moves_the_craft():
    sim = Sim(world_of(ProcessNoise("gusts", force_noise_sigma=1), IMU("imu")), seed=1)
    velocity = sim.step(0.5)["c"]["velocity"]
    assert velocity.all()
    close(sim.reading("accel"), velocity / 0.5)
