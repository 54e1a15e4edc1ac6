import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from manta import Sim, World
from manta.fields import Disturbance, FluidField, FluidState, GravityField
from manta.ir import Vec3, WorldFrame, from_euler, maximum, sqrt
from manta.parts import AddedMass, Mass, PointBuoy
from manta.planets import Earth, SeaWaves
from mechanics.ground import advance
from support import close, craft_of, quaternion, rotation


def orbiting(*parts, mu=Earth.MU, **start):
    world = World().add_field(GravityField().add_point_mass(mu, eps=1e-3))
    world.add_craft(craft_of(*parts), **start)
    return Sim(world)


@pytest.mark.parametrize(("feels", "expected"), [(True, -1.80e-6), (False, 0)])
def test_a_long_body_is_turned_toward_the_vertical(feels, expected):
    body = Mass("body", mass=10, moi=(0.2, 10.2, 10.2), gravity_gradient=feels)
    sim = orbiting(body, position=(Earth.R_EQ + 5e5, 0, 0), orientation=quaternion((0, 0, np.pi / 4)))
    close(sim.derivatives()[9:], (0, 0, expected), 5e-9)


def test_nasas_orbital_check_case_10a():
    """From the NASA Engineering and Safety Center's check cases for six-degree-of-freedom simulations (2015)."""
    sim = orbiting(
        Mass("body", mass=1000, moi=(500, 12250, 12250)),
        mu=3.98600436e14,
        position=(-4292653.41, 955168.47, 5139356.57),
        velocity=(109.649663, -7527.72649, 1484.521489),
        angular_velocity=(-0.000019798957083, -0.0011342814916, 0),
        orientation=from_euler(-1.3731447588, -0.86773747849, 3.0597725892),
    )
    for seconds, euler in [
        (3600, (-0.91012876081, 0.59293173922, 1.1734171328)),
        (25200, (-2.9644128639, -0.36892655144, -1.7110609478)),
    ]:
        turn = Rotation.from_matrix(rotation(advance(sim, seconds, 0.5)["orientation"]))
        assert np.degrees((turn.inv() * Rotation.from_euler("xyz", euler)).magnitude()) < 0.001


class Lopsided(Disturbance):
    field_value_shape = GravityField.value_shape

    def contribute_at_sym(self, point, t):
        return Vec3[WorldFrame](point.y * point.z, 2 * point.x + point.z, point.x * point.y - 3 * point.z)


def test_in_a_users_field_one_mass_turns_as_six_points_with_its_inertia_do():
    def rate(*parts):
        world = World().add_field(GravityField().add(Lopsided()))
        world.add_craft(craft_of(*parts), position=(1, 2, 3), orientation=quaternion((0.3, -0.8, 0.5)))
        return Sim(world).derivatives()[9:]

    mount, arms = quaternion((1, 0.2, 0.4)), np.array([0.1, 0.2, 0.4])
    places = [sign * arm * axis for arm, axis in zip(arms, rotation(mount).T, strict=True) for sign in (1, -1)]
    lump = Mass("body", mass=6, moi=2 * (arms @ arms - arms**2), mount_orientation=mount)
    close(rate(lump), rate(*(Mass(f"m{k}", transform=place) for k, place in enumerate(places))))


@pytest.mark.parametrize("added", [0, 500])
def test_a_neutral_float_follows_the_orbit_of_a_wave(added):
    earth = Earth(waves=SeaWaves(0.5, 60.0), surface_collision=False)
    world, start = World().add_planet(earth), np.array([0, 0, Earth.R_EQ - 5])
    k, g = 2 * np.pi / 60, Earth.MU / Earth.R_EQ**2
    radius, frequency = 0.5 * np.exp(-5 * k), np.sqrt(g * k)
    parts = (
        Mass("body", mass=1025, moi=(1, 1, 1)),
        PointBuoy("buoy", volume=1),
        AddedMass("a", translational=[added] * 3),
    )
    velocity = radius * np.exp(k * radius) * frequency
    world.add_craft(craft_of(*parts), position=start + np.array([0, 0, radius]), velocity=(velocity, 0, 0))
    heave = Sim(world).run(13, dt=0.01)["position"][:, 2]
    assert np.ptp(heave) / 2 == pytest.approx(0.296, rel=0.01)


def test_a_neutral_float_stays_in_the_sea_of_a_turning_planet():
    world = World().add_planet(earth := Earth(rotation_rate=Earth.SIDEREAL, surface_collision=False))
    place = (Earth.R_EQ - 100) * np.array([0.6, 0, 0.8])
    world.add_craft(craft_of(Mass("body", mass=1025), PointBuoy("buoy", volume=1)), position=earth.position(*place))
    end = advance(Sim(world), 60, 0.1)
    assert np.linalg.norm(earth.world_to_planet(end["position"], end["velocity"], 60)[0] - place) < 1e-5


def test_a_flow_with_an_infinite_slope_gives_no_nan():
    class Shear(Disturbance):
        field_value_shape = FluidState

        def contribute_at_sym(self, point, t):
            return FluidState(1.0, (sqrt(maximum(point.z, 0)), 0, 0))

    world = World().add_field(FluidField().add(Shear())).add_field(GravityField((0, 0, -1)))
    world.add_craft(craft_of(Mass("body"), PointBuoy("buoy", volume=1)))
    close(advance(Sim(world), 1, 0.1)["position"], 0)
