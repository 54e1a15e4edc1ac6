"""The WGS-84 Earth and sites, against pymap3d and IGRF."""

import datetime

import numpy as np
import ppigrf
import pymap3d
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from flight.rig import on_site
from manta import ModelWarning, MonteCarlo, Sim, World
from manta.fields import FluidField, MagField, Water, Wind
from manta.parts import GNSS, IMU, Barometer, ContactPoint, Hull, Output
from manta.planets import Earth, Site
from stock.rig import craft_of, first_readings, world_of
from support import close, custom, report, rotation

EARTH = Earth.wgs84()
latitudes = st.floats(-90, 90) | st.sampled_from([-90.0, 90.0, 0.0, 89.999999])
longitudes = st.floats(-180, 180) | st.sampled_from([-180.0, 180.0, 179.9999999])


@given(latitudes, longitudes, st.floats(-1e4, 4e7), st.floats(0, 1e5))
@example(90.0, 0.0, 0.0, 0.0)
@example(0.0, 180.0, 1e6, 0.0)
def test_coordinates_agree_with_pymap3d_both_ways(lat, lon, alt, t):
    turned = Rotation.from_rotvec([0, 0, 7.292115e-5 * t]).apply(pymap3d.geodetic2ecef(lat, lon, alt))
    assert_allclose(EARTH.from_geodetic(lat, lon, alt, t), turned, rtol=0, atol=1e-6)
    found = EARTH.geodetic(turned, t)
    assert abs(found.alt - alt) < 1e-6
    assert_allclose(pymap3d.geodetic2ecef(*found), pymap3d.geodetic2ecef(lat, lon, alt), rtol=0, atol=1e-5)


@pytest.mark.parametrize("axes", ["enu", "ned"])
@pytest.mark.parametrize("place", [(47.4, 8.5, 400.0), (-16.5, 179.999, 0.0), (90.0, 30.0, 10.0)])
def test_a_sites_coordinates_are_those_of_its_tangent_plane(place, axes):
    site, points = Site(*place, axes=axes), np.random.default_rng(0).normal(0, 5e3, (20, 3))
    found = site.geodetic(points)
    convert = pymap3d.geodetic2enu if axes == "enu" else pymap3d.geodetic2ned
    assert_allclose(np.transpose(convert(*found, *place)), points, rtol=0, atol=1e-5)
    assert_allclose(site.from_geodetic(*found), points, rtol=0, atol=1e-5)


@pytest.mark.parametrize("body", ["flu", "frd", "rocket"])
@pytest.mark.parametrize("axes", ["enu", "ned"])
@pytest.mark.parametrize("place", [(36.0, -75.0), (-89.9999, 10.0), (90.0, 40.0), (0.0, 180.0)])
def test_start_and_local_undo_each_other(place, axes, body):
    given = {"velocity": (3.0, -4.0, 5.0), "roll": 0.3, "pitch": -0.7, "yaw": 2.5}
    local = EARTH.local(EARTH.start(*place, 100.0, axes=axes, body=body, **given), 0.0, axes=axes, body=body)
    for name, value in (given | {"lat_deg": place[0], "alt": 100.0}).items():
        close(getattr(local, name), value, 1e-7)


def test_a_craft_that_heads_east_and_climbs_has_its_nose_there_whatever_its_axes():
    expected = pymap3d.enu2uvw(np.cos(0.5), 0, np.sin(0.5), 36, -75)
    for body, nose in (("flu", 0), ("frd", 0), ("rocket", 2)):
        for angles in ({"axes": "ned", "pitch": 0.5, "yaw": np.pi / 2}, {"axes": "enu", "pitch": -0.5}):
            close(rotation(EARTH.start(36, -75, 0, body=body, **angles)["orientation"])[:, nose], expected)
    close(rotation(EARTH.start(36, -75, 0)["orientation"])[:, 2], pymap3d.enu2uvw(0, 0, 1, 36, -75))


def test_parts_metrics_and_trajectories_see_the_same_crossing_of_the_date_line():
    probe = custom(lambda self, ctx: report(lon=EARTH.local(ctx).lon_deg), lon=Output())
    world = world_of(craft_of(probe), planets=[EARTH], **EARTH.start(10, 179.995, 3e3, velocity=(200, 0, 0)))
    flight = Sim(world).run(5, dt=0.5, record="all")
    local = EARTH.local(flight)
    assert local.lon_deg[0] > 179.99
    assert local.lon_deg[-1] < -179.99
    close(flight["lon"][:-1, 0], local.lon_deg[:-1])
    metrics = {"sink": ("final", lambda x, t: EARTH.local(x["craft"], t, axes="ned").velocity[2])}
    close(
        MonteCarlo(world, dt=0.5, duration=5, metrics=metrics).run(1, seed=0).metrics["sink"],
        -local.velocity[-1, 2],
        1e-9,
    )
    with pytest.raises(ValueError, match="give the time"):
        EARTH.local(Sim(world).state["craft"])


@pytest.mark.parametrize(("lat", "published"), [(0, 9.7803253), (45, 9.8061978), (90, 9.8321849)])
def test_what_rests_on_the_land_stays_and_feels_normal_gravity(lat, published):
    world = world_of(craft_of(ContactPoint("foot"), IMU("imu")), planets=[EARTH], **EARTH.start(lat, 20, 0))
    sim = Sim(world)
    state = sim.step_n(0.01, 2000)["craft"]
    assert np.linalg.norm(state["position"] - EARTH.from_geodetic(lat, 20, 0, sim.time)) < 1e-3
    # J2 alone leaves out a part in 10⁵.
    assert_allclose(sim.reading("accel"), (0, 0, published), atol=2e-4)
    close(np.linalg.norm(Site(lat, 20).gravity), published, 1e-8)


def test_a_boat_at_rest_on_the_sea_stays_at_rest():
    sea, hull = Earth.wgs84(surface="sea"), Hull.box("hull", length=4, beam=2, height=1, transform=(0, 0, -0.25))
    start = sea.start(45, -30, 0)
    sim = Sim(world_of(craft_of(hull, mass=8 * 0.25 * 1025, moi=(1e3, 3e3, 3e3)), planets=[sea], **start))
    local = sea.local(sim.run(60, dt=0.05))
    assert np.abs(local.velocity).max() < 1e-4
    assert np.abs(local.alt).max() < 1e-4


def test_a_sites_magnetic_field_is_near_igrfs():
    site, day = Site(47.4, 8.5, 400, date="2022-06-01"), datetime.datetime(2022, 6, 1)
    assert_allclose(1e9 * site.magnetic_field, np.ravel(ppigrf.igrf(8.5, 47.4, 0.4, day)), atol=60)
    with pytest.warns(ModelWarning, match="covers 2010 to 2030"):
        Site(47.4, 8.5, date="1995-01-01")


def test_a_site_reads_the_same_in_either_axes():
    readings = []
    for axes, position in (("enu", (0, 0, 500)), ("ned", (0, 0, -500))):
        site, craft = Site(47.4, 8.5, 400, axes=axes), craft_of(Barometer("baro"), GNSS("gnss", vertical_sigma=1.0))
        world = on_site(craft, site=site, **site.start_at(position, yaw=1.0, axes="ned"))
        turn = rotation(site.start_at(yaw=1.0, axes="ned")["orientation"])
        field = np.asarray(world.get_field(MagField).value_at_sym(position, 0))
        readings.append([first_readings(world).reading("pressure"), *turn.T @ field * 1e5, *turn.T @ site.gravity])
    close(*readings, 1e-9)
    close(readings[0][0], 90_971.5, 1e-5)


def test_wind_and_water_can_be_added_to_a_sites_world():
    world = Site(0, 0).world(ground=False)
    world.get_field(FluidField).add(Wind((3, 0, 0))).add(Water(1000.0))
    world.add_craft(craft_of())
    above, below = (world.finalize().get_field(FluidField).value_at_sym((0, 0, z), 0) for z in (1, -2))
    close(above.velocity, (3, 0, 0))
    close([*below.velocity, below.density], (0, 0, 0, 1000))
    close(below.pressure, 101_325 + 2000 * 9.7803253, 1e-7)
    with pytest.warns(ModelWarning, match="under the site's ground"):
        Sim(world_of(craft_of(), FluidField().add(Water()), planets=[Site(0, 0)]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Site(120, 40), "lat_deg"),
        (lambda: Site(0, 0, date="1 May"), "like '2025-06-30'"),
        (lambda: EARTH.from_geodetic(120, 40), "swapped"),
        (lambda: Earth.wgs84(surface="ice"), "'land', 'sea'"),
        (lambda: World().add_craft(craft_of(), **EARTH.start(0, 0, 0, axes="nwu")), "'enu', 'ned'"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
