"""Rotors, batteries and the stock controller."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import solve_ivp

from flight.rig import load, on_site
from manta import EKF, MonteCarlo, Sim, vehicles
from manta.control import MultirotorController
from manta.fields import CollisionField, FluidField, Wind
from manta.ir import Table, cos, sin
from manta.parts import Battery, Rotor, TrajectorySample
from manta.planets import Site
from stock.rig import about, craft_of, gravity, world_of
from support import close, rotation
from validation import multirotors

# Where RotorPy 3.0.0 ends.
ROTORPY = {"crazyflie": (8.0031051, -10.0339218, -2.2788672), "hummingbird": (1.9027535, -3.5570054, 0.5563610)}


@pytest.mark.parametrize("name", ROTORPY)
def test_it_ends_where_rotorpy_does(name):
    assert_allclose(multirotors.ours(name)[-1], ROTORPY[name], atol=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("name", ROTORPY)
def test_it_follows_rotorpy(name):
    assert np.abs(multirotors.ours(name) - multirotors.rotorpy(name)).max() < 1e-6


def test_flapping_density_efficiency_and_the_ground():
    def rotor(**keywords):
        return Rotor("r", speed=100.0, thrust_coefficient=1e-3, torque_coefficient=1e-5, **keywords)

    # An advancing rotor lifts its leading edge.
    close(load(rotor(flapping=1e-3), velocity=(2, 0, 0))[1], (0, 0.2, -0.1))
    close(load(rotor(reference_density=2.4, efficiency=0.5, spin=-1)), [(0, 0, 2.5), (0, 0, 0.025)])
    for height, gain in ((0.1, 4 / 3), (0.02, 4 / 3), (0.5, 1 / 0.99)):
        close(
            load(rotor(radius=0.2), fields=[CollisionField().add_half_space()], position=(0, 0, height))[0][2],
            10 * gain,
        )


def test_a_rotors_inertia_conserves_angular_momentum():
    rotor = Rotor("r", thrust_coefficient=0, torque_coefficient=0, rotor_inertia=0.002, throttle=0.5, time_constant=0.2)
    state = Sim(world_of(craft_of(rotor), angular_velocity=(0.3, 0, 0))).step_n(0.002, 1000)["craft"]
    close(
        rotation(state["orientation"]) @ (state["angular_velocity"] + (0, 0, 0.002 * state["r.speed"])),
        (0.3, 0, 0),
        1e-7,
    )


def test_a_battery_sags_and_drains_as_its_circuit_says():
    battery = Battery("b", cells=2, capacity_ah=0.01, resistance=0.2, cell_voltage=Table([(0, 1)], (3, 4)))
    rotor = Rotor("r", battery=battery, throttle=0.7, time_constant=0.1, transform=(0, 0, 1))
    run = Sim(world_of(craft_of(battery, rotor), fixed=True)).run(2, dt=0.01, record="all")

    def circuit(speed, charge):
        power, source = 1.6e-7 * speed**3 / 0.8, 6 + 2 * charge
        current = np.roots([0.2, -source, power]).min()
        return source - 0.2 * current, current

    def rate(t, state):
        voltage, current = circuit(*state)
        return (700 * voltage / 8 - state[0]) / 0.1, -current / 36

    end = solve_ivp(rate, (0, 1.99), (0, 1), rtol=1e-9, atol=1e-9).y[:, -1]
    close([run[name][-2, 0] for name in ("speed", "charge", "voltage", "current")], [*end, *circuit(*end)], 1e-6)
    assert run["voltage"][-2, 0] < 7


ROUTE = np.array([(0, 0, 2), (3, 0, 2), (3, 3, 3)])


def hexacopter():
    places = [(0.3 * np.cos(angle), 0.3 * np.sin(angle), 0) for angle in np.arange(6) * np.pi / 3]
    rotors = (Rotor(f"r{n}", transform=place, spin=(-1) ** n, command="speed") for n, place in enumerate(places))
    return craft_of(*rotors, mass=2.5, moi=(0.05, 0.05, 0.09))


@pytest.mark.parametrize("make", [vehicles.quadcopter, vehicles.crazyflie, vehicles.hummingbird, hexacopter])
def test_a_multirotor_follows_its_waypoints_in_a_wind(make):
    world = on_site(make(), Wind((2, 1, 0)), position=(0, 0, 0.1))
    run = Sim(world).run(40, dt=0.004, controller=MultirotorController(world, ROUTE, heading=1.0))
    path = run[f"{world.crafts[0].name}.position"]
    assert (np.linalg.norm(path[:, None] - ROUTE, axis=2).min(axis=0) < (0.3, 0.3, 0.02)).all()
    assert abs(np.arctan2(*rotation(run[f"{world.crafts[0].name}.orientation"][-1])[1::-1, 0]) - 1) < 0.02


def test_it_tracks_a_trajectory_on_a_site_whose_z_is_down():
    site = Site(47, 8, axes="ned")
    world = on_site(vehicles.quadcopter(), site=site, **site.start_at((0, 0, -0.1)))

    def circle(t):
        x, y = 2 * cos(t / 2), 2 * sin(t / 2)
        return TrajectorySample((x, y, -3), velocity=(-y / 2, x / 2, 0), acceleration=(-x / 4, -y / 4, 0))

    run = Sim(world).run(20, dt=0.004, controller=MultirotorController(world, trajectory=circle))
    assert np.linalg.norm(run["quad.position"][-1] - (2 * np.cos(10), 2 * np.sin(10), -3)) < 0.15


def test_it_rights_itself_and_keeps_to_its_speed_on_a_long_way():
    world = on_site(vehicles.quadcopter(feet=False), position=(0, 0, 20), orientation=about(3.0, 0, 0))
    run = Sim(world).run(45, dt=0.004, controller=MultirotorController(world, (100, 0, 20), max_speed=4.0))
    assert run["quad.position"][:, 2].min() > 10
    assert 3.5 < run["quad.velocity"][run.times > 5, 0].max() < 4.5
    assert_allclose(run["quad.position"][-1], (100, 0, 20), atol=0.05)


def test_a_craft_that_cannot_fly_is_refused():
    with pytest.raises(ValueError, match="cannot hold its weight"):
        MultirotorController(on_site(vehicles.quadcopter(thrust_to_weight=0.9)))
    with pytest.raises(ValueError, match="independently"):
        MultirotorController(world_of(craft_of(Rotor("r")), gravity(), FluidField(1.2)))


@pytest.mark.filterwarnings("ignore:the filter is overconfident")
def test_a_study_loses_a_motor_at_a_random_time():
    world = on_site(vehicles.quadcopter(feet=False), position=(0, 0, 10))
    options = {
        "controller": MultirotorController(world),
        "estimator": EKF(world),
        "record": ["m1.speed", "quad.position"],
    }
    result = MonteCarlo(world, dt=0.005, duration=5, vary={"m1.fails_at": stats.uniform(2, 1)}, **options).run(
        8, seed=1
    )
    since = result.times - result.varied["fails_at"][:, None]
    speeds, heights = result.history["m1.speed"][..., 0], result.history["quad.position"][..., 2]
    assert speeds[(since > -0.5) & (since < 0)].min() > 400
    assert speeds[since > 0.3].max() < 1
    assert (heights[:, -1] < 5).all()
