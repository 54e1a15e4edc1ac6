"""Atmospheres, wind profiles and turbulence."""

import ambiance
import numpy as np
import pymap3d
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from flight.rig import on_site
from manta import ModelWarning, MonteCarlo, Sim
from manta.fields import (
    Atmosphere,
    FluidField,
    FluidState,
    GravityField,
    MeasuredAtmosphere,
    StandardAtmosphere,
    Turbulence,
    Wind,
    WindProfile,
)
from manta.ir import WorldFrame
from manta.parts import Output
from manta.planets import Earth, Site
from stock.rig import craft_of, world_of
from support import close, custom, report


def air_of(earth, *disturbances):
    fluid = FluidField()
    for each in disturbances:
        fluid.add(each)
    world_of(craft_of(), fluid, planets=[earth]).finalize()
    return lambda *place: fluid.value_at_sym(earth.from_geodetic(*place), 0.0)


@pytest.mark.parametrize("place", [(36, -75), (90, 0), (-90, 0), (0, 180), (0, -180)])
def test_the_air_is_that_of_1976_at_the_geodetic_height(place):
    air, altitudes = air_of(Earth.wgs84()), np.linspace(-4000, 80_000, 15)
    expected, found = ambiance.Atmosphere(altitudes), [air(*place, z) for z in altitudes]
    for name in ("density", "pressure", "temperature", "speed_of_sound"):
        assert_allclose([float(getattr(each, name)) for each in found], getattr(expected, name), rtol=2e-5)
    assert abs(float(air(*place, 3000).density) - 0.909) < 5e-4


# Rows of the standard's tables that lie between those which the model holds, but for the one at 400 km.
@pytest.mark.parametrize(
    ("km", "density"), [(170, 7.815e-10), (220, 1.367e-10), (400, 2.803e-12), (550, 2.384e-13), (750, 1.788e-14)]
)
def test_the_thermosphere(km, density):
    assert_allclose(float(air_of(Earth.wgs84())(10, 20, 1e3 * km).density), density, rtol=0.01)


def test_the_air_thins_for_ever_and_without_a_jump():
    air = air_of(Earth.wgs84())
    densities = [float(air(0, 0, z).density) for z in (85_999.99, 86_000.01, 1e6, 2e6, 4e8)]
    assert_allclose(densities[0], densities[1], rtol=1e-5)
    assert (np.diff(densities) < 0).all()


def test_offset_air_is_in_hydrostatic_balance():
    air = air_of(Earth.wgs84(atmosphere=Atmosphere(20.0, -3000.0)))

    def slope(z, pressure):
        kelvin = ambiance.Atmosphere(z).temperature[0] + 20
        return -pressure * 9.80665 * (6_356_766 / (6_356_766 + z)) ** 2 / (287.05287 * kelvin)

    assert_allclose(
        float(air(5, 5, 25e3).pressure), solve_ivp(slope, (0, 25e3), [98_325], rtol=1e-7).y[0, -1], rtol=1e-4
    )
    close(air(5, 5, 0).temperature, 308.15, 1e-9)


def test_a_measured_profile_replaces_the_standard_one_and_goes_on_isothermally():
    measured = MeasuredAtmosphere([400, 1400], [300, 290], [96_000, 85_000])
    fluid = on_site(craft_of(), measured).finalize().get_field(FluidField)
    close(fluid.value_at_sym((0, 0, 500), 0).density, np.sqrt(96_000 * 85_000) / (287.05287 * 295))
    close(fluid.value_at_sym((0, 0, 2000), 0).pressure, 85_000 * np.exp(-9.80665 * 1000 / (287.05287 * 290)))
    with pytest.raises(ValueError, match="kelvin"):
        MeasuredAtmosphere([0, 1000], [15, 8], [1e5, 9e4])
    with pytest.warns(ModelWarning, match="hPa"):
        MeasuredAtmosphere([0, 1000], [288, 281], [1013, 900])


@pytest.mark.parametrize(
    ("surroundings", "cause"),
    [
        ({"planets": [Earth()]}, "has a planet"),
        ({"fields": [GravityField((0, 0, 9.81))]}, "does not point along −z"),
    ],
)
def test_the_standard_atmosphere_warns_where_z_is_not_the_height(surroundings, cause):
    fields = [FluidField().add(StandardAtmosphere()), *surroundings.get("fields", ())]
    with pytest.warns(ModelWarning, match=cause):
        Sim(world_of(craft_of(), *fields, planets=surroundings.get("planets", ()), position=(7e6, 0, 0)))


def test_the_new_atmosphere_knows_that_z_is_down_and_warns_of_a_twin():
    world = world_of(craft_of(), GravityField((0, 0, 9.81)), FluidField().add(Atmosphere())).finalize()
    assert abs(float(world.get_field(FluidField).value_at_sym((0, 0, -3000), 0).density) - 0.909) < 5e-4
    with pytest.warns(ModelWarning, match="adds to the air"):
        air_of(Earth.wgs84(), Atmosphere())


def test_a_subclass_of_fluid_state_keeps_its_own_temperature():
    class Warm(FluidState):
        def __init__(self):
            super().__init__(1.0, (0, 0, 0))
            self.temperature = "warm"

    assert Warm().temperature == "warm"
    close((Warm() + FluidState(0, (0, 0, 0), 0, 280)).temperature, 280)


def test_a_wind_profile_is_in_local_axes_on_a_planet_and_on_any_site():
    profile = ([0, 1000], [(0, 2), (8, 4)])
    earth = Earth.wgs84()
    flow = np.asarray(air_of(earth, WindProfile(*profile))(40, 100, 500).velocity)
    close(flow - earth.ground_velocity(earth.from_geodetic(40, 100, 500)), pymap3d.enu2uvw(4, 3, 0, 40, 100), 1e-8)
    world = on_site(craft_of(), WindProfile(*profile), site=Site(40, 100, 200, axes="ned")).finalize()
    close(world.get_field(FluidField).value_at_sym((0, 0, -300), 0).velocity, (3, 4, 0))


def gusts(*winds, dt, duration, runs):
    def update(self, ctx):
        return report(wind=ctx.field(FluidField).value_at_sym(ctx.position[WorldFrame], ctx.t).velocity)

    world = on_site(craft_of(custom(update, wind=Output())), *winds, position=(0, 0, 30.48), fixed=True)
    return MonteCarlo(world, dt=dt, duration=duration, record=["p.wind"]).run(runs, seed=1, threads=1).history["wind"]


@pytest.mark.parametrize("dt", [0.05, 0.5])
def test_turbulence_has_drydens_spread_and_correlation_at_any_step(dt):
    winds = gusts(Wind((20, 0, 0)), Turbulence(10.0), dt=dt, duration=3, runs=8000) - (20, 0, 0)
    k, lag = 0.177 + 0.000823 * 100, 2.0
    sigmas, times = np.array([k**-0.4, k**-0.4, 1]), 30.48 * np.array([k**-1.2, k**-1.2, 1]) / 20
    first, later = winds[:, 1], winds[:, 1 + round(lag / dt)]
    for sample in (first, later):
        assert_allclose(sample.std(axis=0), sigmas, rtol=0.03)
    expected = np.exp(-lag / times) * (1 - np.array([0, 1, 1]) * lag / (2 * times))
    assert_allclose((first * later).mean(axis=0) / sigmas**2, expected, atol=0.04)


def test_wind_takes_a_sigma_for_each_axis():
    winds = gusts(Wind(gust_sigma=(2, 1, 0), stationary=True), dt=0.1, duration=0.2, runs=4000)
    assert_allclose(winds[:, 1].std(axis=0), (2, 1, 0), rtol=0.04)


@pytest.mark.filterwarnings("ignore::manta.ModelWarning")
def test_any_atmosphere_replaces_a_site_s_own():
    air = Site(47.0, 8.0, 400.0).world(StandardAtmosphere(400)).get_field(FluidField)
    assert_allclose(float(air.value_at_sym((0, 0, 0), 0.0).density), 1.1787, rtol=1e-3)
