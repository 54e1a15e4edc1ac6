"""Orbits, the Sun and the Moon, shadows, harmonics, and the parts of satellites."""

import datetime
import os

import numpy as np
import ppigrf
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from scipy.special import factorial, lpmv

from flight.rig import load
from manta import ModelWarning, Sim
from manta.fields import Ephemeris, FluidField, GravityField, HarmonicGravity, LightField, MagField, Sunlight, ThirdBody
from manta.parts import Cannonball, Magnetorquer, Mass, Panel, ReactionWheel, RevoluteJoint
from manta.planets import Earth, Orbit, Site
from stock.rig import craft_of, value, world_of
from support import close, rotation, slopes
from validation import satellite

AU = 149_597_870_700.0
angles = st.floats(0, 6.28)


@given(st.floats(0, 0.9) | st.floats(1.1, 3), st.floats(0, np.pi), angles, angles, st.floats(-1.5, 1.5))
def test_elements_go_to_a_state_and_back(e, tilt, raan, periapsis, anomaly):
    orbit = Orbit(7e6 / (1 - e), e, tilt, raan, periapsis, anomaly)
    state = orbit.start()
    radius, turn = (
        7e6 * (1 + e) / (1 + e * np.cos(anomaly)),
        Rotation.from_euler("ZXZ", [raan, tilt, periapsis + anomaly]),
    )
    assert_allclose(state["position"], turn.apply([radius, 0, 0]), atol=1e-6)
    again = Orbit.from_state(**state)
    close([again.semi_major_axis / orbit.semi_major_axis, again.eccentricity, again.inclination], [1, e, tilt], 1e-9)
    for name in state:
        assert_allclose(again.start()[name], state[name], atol=1e-3)


def test_an_orbit_closes_after_its_period():
    orbit = Orbit(9e6, 0.2, 1.0, 2.0, 3.0, 4.0)
    sim = Sim(world_of(craft_of(), GravityField().add_point_mass(Earth.MU), **orbit.start()))
    assert_allclose(sim.step_n(orbit.period / 5000, 5000)["craft"]["position"], orbit.start()["position"], atol=1e-3)


def degrees_between(a, b):
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b)), a @ b))


def test_the_moon_covers_the_sun_over_mexico_in_the_eclipse_of_2024():
    # Greatest eclipse, by NASA's canon: 18:17:18 UT, at 25.29° N and 104.14° W, with the Sun 70° high.
    sky, here = Ephemeris("2024-04-08T18:17:18"), Earth.wgs84().from_geodetic(25.29, -104.14)
    assert degrees_between(sky.sun() - here, sky.moon() - here) < 0.05
    assert abs(90 - degrees_between(sky.sun(), here) - 69.8) < 0.3
    # The Sun crossed the equator at 03:06 UT on 20 March.
    assert abs(np.degrees(Ephemeris("2024-03-20").sun(11_160.0)[2] / AU)) < 0.005


@pytest.mark.long
@pytest.mark.parametrize("year", [1990, 2010, 2026, 2040])
def test_the_sun_and_the_moon_agree_with_brahe(year, monkeypatch):
    monkeypatch.setitem(os.environ, "BRAHE_NETWORK_MODE", "offline")
    import brahe

    brahe.set_global_eop_provider_from_static_provider(brahe.StaticEOPProvider.from_zero())
    epoch, sky = brahe.Epoch.from_datetime(year, 5, 7, 3, 0, 0.0, 0.0, brahe.TimeSystem.UTC), f"{year}-05-07T03:00"
    for axes, turn in (("j2000", np.eye(3)), ("earth", brahe.rotation_eci_to_ecef(epoch))):
        # The Sun of brahe has a fixed perihelion, which costs it 0.0032° a year.
        for body, allowed in (("sun", 0.01 + 0.0033 * abs(year - 2000)), ("moon", 0.02)):
            ours, theirs = getattr(Ephemeris(sky, axes=axes), body)(), turn @ getattr(brahe, f"{body}_position")(epoch)
            assert degrees_between(ours, theirs) < allowed
            assert_allclose(np.linalg.norm(ours), np.linalg.norm(theirs), rtol=1e-4)


def test_a_third_body_raises_the_tide_of_the_textbook():
    sky = Ephemeris("2025-01-01")
    distance, tide = np.linalg.norm(sky.moon()), GravityField().add(ThirdBody(sky, "moon"))
    assert_allclose(value(tide, 1e-4 * sky.moon()), 2e-4 * 4.9028e12 * sky.moon() / distance**3, rtol=1e-3)


def test_the_shadow_hides_as_much_of_the_sun_as_rays_show():
    light, radius = LightField().add(Sunlight((AU, 0, 0))), 7e6
    disc = np.mgrid[-1:1:301j, -1:1:301j].reshape(2, -1).T
    disc = disc[np.hypot(*disc.T) <= 1] * 695e6
    for angle in np.arcsin(Earth.R_EQ / radius) + np.array([-0.5, -0.003, 0, 0.002, 0.5]):
        point = radius * np.array([-np.cos(angle), np.sin(angle), 0])
        rays = np.column_stack([np.full(len(disc), AU), disc]) - point
        seen = np.linalg.norm(np.cross(rays, point), axis=1) > Earth.R_EQ * np.linalg.norm(rays, axis=1)
        assert abs(np.linalg.norm(value(light, point)) / 1361 - seen.mean()) < 0.005


def test_harmonics_are_the_gradient_of_their_potential_and_turn_with_the_earth():
    rng, earth, t = np.random.default_rng(0), Earth.wgs84(j2=False), 5000.0
    C, S = np.tril(rng.normal(size=(2, 7, 7)) * 1e-6)
    gravity = GravityField().add(HarmonicGravity(C, S, degree=5, planet=earth))

    def potential(point):
        x, y, z = earth.R_planet_from_world(t) @ point
        r, longitude, total = np.linalg.norm(point), np.arctan2(y, x), 0.0
        for n, m in np.transpose(np.tril_indices(6))[3:]:
            norm = (-1) ** m * np.sqrt((2 - (m == 0)) * (2 * n + 1) * factorial(n - m) / factorial(n + m))
            wave = C[n, m] * np.cos(m * longitude) + S[n, m] * np.sin(m * longitude)
            total += (Earth.R_EQ / r) ** n * norm * lpmv(m, n, z / r) * wave
        return Earth.MU / r * total

    for point in (np.array([4e6, -3e6, 5e6]), np.array([1e3, 0, 7e6])):
        assert_allclose(value(gravity, point, t), slopes(lambda d, p=point: potential(p + d), 3, 10.0)[0], atol=1e-10)
    with pytest.warns(ModelWarning, match="doubles it"):
        world_of(craft_of(), gravity, planets=[Earth.wgs84()]).finalize()


def test_the_dipole_is_igrfs_first_degree_and_turns_with_the_earth():
    earth, t = Earth.wgs84(), 20_000.0
    field = world_of(craft_of(), planets=[earth]).finalize().get_field(MagField)
    point = earth.R_world_from_planet(t) @ Rotation.from_euler("ZY", [40, 60], degrees=True).apply([0, 0, 7e6])
    radial, *level = np.ravel(ppigrf.igrf_gc(7000, 60, 40, datetime.datetime(2025, 1, 1), max_degree=1))
    found = 1e9 * value(field, point, t)
    assert_allclose([found @ point / 7e6, np.linalg.norm(found)], [radial, np.linalg.norm([radial, *level])], rtol=1e-6)


def test_a_wheel_moves_its_craft_as_a_rotor_on_a_joint_does():
    joint = RevoluteJoint("w", axis=(0, 0, 1), mode="saturating", torque_cmd=0.005, rate=50.0, damping=1e-5)
    joint.add(Mass("rotor", mass=0.0, moi=(0, 0, 0.01)))
    wheel = ReactionWheel("w", inertia=0.01, torque_cmd=0.005, speed=50.0, damping=1e-5)
    ends = [
        Sim(world_of(craft_of(part, moi=(1, 2, 2.5)), angular_velocity=(0.1, 0.2, 0.3))).step_n(0.01, 1000)["craft"]
        for part in (joint, wheel)
    ]
    close(*[[*end["orientation"], end[name]] for end, name in zip(ends, ("w.rate", "w.speed"), strict=True)], 1e-8)


def test_a_wheel_keeps_its_limits_and_sticks():
    def end(steps, **keywords):
        sim = Sim(world_of(craft_of(ReactionWheel("w", inertia=1e-3, **keywords)), fixed=True))
        return sim.step_n(0.1, steps)["craft"]["w.speed"]

    close([end(10, torque_cmd=1.0), end(100, torque_cmd=-1.0, max_speed=25.0)], [10, -25])
    close([end(10, torque_cmd=1e-3, dry_friction=2e-3), end(10, speed=5.0, dry_friction=2e-3)], [0, 3])
    close(end(60, speed=5.0, dry_friction=2e-3), 0)


def test_a_torquer_a_panel_and_a_ball():
    torquer = Magnetorquer("t", dipole=(1, -1, 0), max_dipole=(0.2, 0.3, 0.1))
    close(load(torquer, fields=[MagField((0, 0, 2))])[1], (-0.6, -0.4, 0))
    sunward, pressure = np.array([0.6, 0, 0.8]), 1361 / 299_792_458
    light = [LightField().add(Sunlight(AU * sunward, shadow_radius=0.0))]
    close(load(Panel("p", area=1, specular=1, diffuse=0), fields=light)[0] / pressure, (0, 0, -2 * 0.64))
    close(load(Panel("p", area=1, specular=0, diffuse=0), fields=light)[0] / pressure, -0.8 * sunward)
    close(
        load(Panel("p", area=1, specular=0, diffuse=1), fields=light)[0] / pressure,
        -0.8 * (sunward + np.array([0, 0, 2 / 3])),
    )
    close(load(Panel("p", normal=(0, 0, -1)), fields=light)[0], 0)
    close(load(Cannonball("b", area=2, reflectivity=1.5), fields=light)[0] / pressure, -3 * sunward)
    close(load(Panel("p", area=1), fields=[FluidField(1e-3)], velocity=(3, 0, 4))[0], -1.1e-3 * 4 * np.array([3, 0, 4]))


# Basilisk 2.12.1 after 5,600 s in steps of 5 ms.
BASILISK = {"position": (4746401.96855, 3907261.87887, 2939844.64307), "mrp": (0.13740473, -0.06525894, 0.16268915)}


def test_a_cubesat_ends_its_orbit_where_basilisk_does():
    end = satellite.ours(0.1)
    assert np.linalg.norm(end["position"][-1] - BASILISK["position"]) < 0.01
    turn = Rotation.from_mrp(BASILISK["mrp"]).inv() * Rotation.from_matrix(rotation(end["orientation"][-1]))
    assert np.degrees(turn.magnitude()) < 0.01


@pytest.mark.long
def test_a_cubesat_follows_basilisk_round_an_orbit():
    metres, degrees = satellite.errors(satellite.ours(0.1), satellite.basilisk(0.005))
    assert metres.max() < 0.01
    assert degrees.max() < 0.01


@pytest.mark.long
def test_a_day_with_harmonics_agrees_with_brahe():
    assert satellite.day_with_harmonics()[1].max() < 0.01


def test_a_site_is_not_in_the_shadow_of_its_own_origin():
    world = Site(47.0, 8.0).world().add_field(LightField().add(Sunlight((1e11, 0, 1e11))))
    world.add_craft(craft_of(Cannonball("ball", area=1.0, drag_coefficient=0.0)), position=(-5, 0, 1))
    assert Sim(world).derivatives()[6] < -1e-6
