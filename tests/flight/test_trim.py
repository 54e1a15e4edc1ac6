"""A trimmed craft stays as it is, and its numbers are those of the closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from flight.rig import on_site
from manta import LQR, Sim, trim, vehicles
from manta.control._steady import SteadyMotion
from manta.control._trim import _Problem
from manta.fields import Atmosphere, FluidField, Water, Wind
from manta.parts import Aerodynamics, Drag, FluidDamping, Hull, JetEngine, Mass, PointBuoy, RevoluteJoint, Thruster
from manta.planets import Earth, Site
from stock.rig import craft_of, gravity, world_of
from support import close, slopes


def airframe(*more):
    terms = {"CL_alpha": 5.0, "CD_0": 0.04, "Cm_0": 0.05, "Cm_alpha": -1.0, "Cm_elevator": -1.0}
    return craft_of(Aerodynamics("aero", controls=["elevator"], **terms), *more, mass=10.0)


def test_a_glide_has_the_angle_of_its_lift_and_drag():
    world = world_of(airframe(), gravity(), FluidField(1.2), velocity=(15, 0, 0))
    found = trim(world, ["pitch", "speed", "climb"]).values
    close([-found["climb"] / found["speed"], found["pitch"]], [0.04 / 0.25, 0.05 - np.arctan(0.16)], 1e-8)
    close(np.hypot(found["speed"], found["climb"]) ** 2, 98.1 / (0.6 * np.hypot(0.25, 0.04)), 1e-8)


@pytest.mark.parametrize("axes", ["enu", "ned"])
def test_a_climbing_turn_in_a_wind_stays_steady(axes):
    site = Site(47, 8, axes=axes)
    start = site.start_at(site.from_geodetic(47, 8, 100), velocity=(16, 0, -0.5), axes="ned")
    world = on_site(vehicles.plane(wheels=False), Wind((1, 1, 0)), site=site, **start)
    trimmed = trim(world, ["roll", "pitch", "yaw", "throttle", "aileron.command", "elevator.command"], turn_rate=0.3)
    assert abs(trimmed.values["roll"] - np.arctan(15 * 0.3 / 9.81)) < 0.02
    local = site.local(Sim(trimmed.world).run(5, dt=0.01), axes="ned")
    assert_allclose([local.roll[-1], local.pitch[-1]], [local.roll[0], local.pitch[0]], atol=1e-3)
    assert_allclose([local.yaw[-1] - local.yaw[0], local.velocity[-1, 2]], [1.5, -0.5], atol=1e-2)


def test_level_flight_on_the_turning_earth_stays_level_and_feeds_a_sim():
    earth = Earth.wgs84()
    start = earth.start(0, 10, 1000, velocity=(20, 0, 0))
    world = world_of(airframe(JetEngine("engine", thrust=100.0)), planets=[earth], **start)
    sim = Sim(world)
    sim.state = trim(world, ["pitch", "elevator", "throttle"]).state
    assert np.ptp(earth.local(sim.run(20, dt=0.01)).alt) < 1e-4


def test_a_hover_shares_the_weight_and_feeds_an_lqr():
    trimmed = trim(on_site(vehicles.crazyflie(feet=False, command="speed"), position=(0, 0, 1)))
    close(list(trimmed.inputs.values()), [np.sqrt(0.03 * 9.80713 / 4 / 2.3e-8)] * 4, 1e-5)
    lqr = LQR(trimmed.world, x_ref={}, R=1e-4, Q={f"m{n}.speed": 0.0 for n in (1, 2, 3, 4)})
    sim = Sim(trimmed.world)
    sim.state["crazyflie"]["position"] = (0.2, 0, 1)
    assert_allclose(sim.run(10, dt=0.01, controller=lqr)["crazyflie.position"][-1], (0, 0, 1), atol=1e-2)


def test_a_cruise_in_water_balances_thrust_and_drag():
    trimmed = trim(on_site(vehicles.remus100(), Water(1026.0), position=(0, 0, -20), velocity=(1.5, 0, 0)))
    nD = trimmed.values["throttle"] * 159.7 / (2 * np.pi) * 0.14
    close(0.9 * 0.14**2 * nD * (0.4566 * nD - 0.4174 * 0.944 * 1.5), 0.5 * 0.2128 * 0.0559596 * 1.5**2, 1e-5)


def test_a_joint_is_balanced_too():
    arm = RevoluteJoint("arm", axis=(0, 1, 0), angle=0.3)
    arm.add(Mass("bob", transform=(0, 0, -1)))
    world = world_of(craft_of(arm, Thruster("lift", force=(0, 0, 1))), gravity())
    close([trim(world, ["throttle", "angle"]).values[name] for name in ("throttle", "angle")], [2 * 9.81, 0], 1e-7)
    with pytest.raises(ValueError, match=r"'craft\.arm\.rate' changes"):
        trim(world, ["throttle"])


def test_what_cannot_be_balanced_is_named_with_the_bound_that_stops_it():
    world = world_of(craft_of(Thruster("lift", force=(0, 0, 1))), gravity())
    with pytest.raises(ValueError, match=r"heave accelerates by 4\.81.*'craft\.lift\.throttle'"):
        trim(world, {"throttle": (0, 5)})
    assert trim(world, {"throttle": (0, 5)}, ignore="heave").inputs == {"craft.lift.throttle": 0.0}


def test_its_jacobian_is_exact():
    earth = Earth.wgs84()
    start = earth.start(50, 10, 1000, velocity=(15, 3, 1), roll=0.2, pitch=-0.1, yaw=0.3)
    world = world_of(
        vehicles.plane(wheels=False), planets=[earth], **start, **{"propeller.speed": 500, "throttle": 0.5}
    )
    model = Sim(world)._model
    steady = SteadyMotion(world, world._placements[0].initial, 0.2, "flu")
    problem = _Problem(model, "plane", steady, ["roll", "pitch", "yaw", "speed", "climb", "height", "throttle"], [])
    here = problem._whole[problem._places]
    assert_allclose(
        problem._linearized(here)[1], slopes(lambda d: problem._linearized(here + d)[0], here.size), atol=1e-4
    )


@pytest.mark.parametrize("wind", [0.0, 4.0])
def test_with_more_free_than_it_needs_it_stays_near_the_start(wind):
    world = on_site(vehicles.plane(wheels=False), Wind((0, wind, 0)), position=(0, 0, 100), velocity=(15, 0, 0))
    found = trim(world, ["roll", "pitch", "yaw", *Sim(world).input_names]).values
    # It may crab into the wind or slip against it, but has no reason to go beyond either.
    assert -0.02 < found["yaw"] - np.pi / 2 < np.arctan(wind / 15) + 0.02
    assert abs(found["roll"]) < 0.01 + 0.05 * wind


@pytest.mark.parametrize(("where", "start"), [("enu", 0.0), ("ned", 5.0), ("earth", -5.0)])
def test_a_boat_finds_its_waterline_from_above_and_below(where, start):
    low = {"transform": (0, 0, -0.28)}
    hull = Hull.box("hull", length=4, beam=1.4, height=0.8, transform=(0, 0, -0.3))
    boat = craft_of(
        hull, FluidDamping("d", linear=(10, 0, 0), **low), Thruster("t", force=(100, 0, 0), **low), mass=400
    )
    if where == "earth":
        planet = Earth.wgs84(surface="sea", rotating=False, j2=False, sphere_radius=Earth.R_EQ)
        world = world_of(boat, planets=[planet], **planet.start(50, 10, start, velocity=(2, 0, 0)))
    else:
        planet = Site(50, 10, 400, axes=where)
        pose = planet.start(50, 10, 400 + start, velocity=(2, 0, 0), axes="enu")
        world = on_site(boat, Water(), site=planet, **pose)
    trimmed = trim(world, ["throttle", "pitch", "height"])
    close([trimmed.values["height"], trimmed.values["throttle"]], [0.3 - 400 / (1025 * 5.6), 0.2], 1e-6)
    assert np.ptp(planet.local(Sim(trimmed.world).run(1, dt=0.01)).alt) < 1e-6


def test_a_balloon_finds_the_height_at_which_it_is_as_dense_as_the_air():
    # The standard atmosphere has 0.90925 kg/m³ at 3,000 m.
    world = world_of(craft_of(PointBuoy("gas", volume=1 / 0.90925)), gravity(), FluidField().add(Atmosphere()))
    assert abs(trim(world, ["height"]).values["height"] - 3000) < 0.2


def tail_sitter(wind, pitch, yaw=0.0):
    craft, site = craft_of(Thruster("t", force=(1, 0, 0)), Drag("d", area=0.2, drag_coefficient=1.0)), Site(0, 0)
    start = site.start_at(pitch=np.radians(pitch), yaw=yaw, axes="ned")
    return world_of(craft, gravity(), FluidField(1.2, wind), **start)


@pytest.mark.parametrize("start", [0, 90, 100])
@pytest.mark.parametrize("tailwind", [-4.0, 0.0, 4.0])
def test_a_tail_sitter_leans_into_the_wind_on_either_side_of_the_vertical(start, tailwind):
    world = tail_sitter(tailwind * np.array([np.sin(0.7), np.cos(0.7), 0]), start, yaw=0.7)
    found, drag = (
        trim(world, {"throttle": (0, None), "roll": None, "pitch": None}).values,
        0.12 * tailwind * abs(tailwind),
    )
    expected = [0, np.pi / 2 + np.arctan(drag / 9.81), 0.7, np.hypot(drag, 9.81)]
    assert_allclose([found[name] for name in ("roll", "pitch", "yaw", "throttle")], expected, atol=1e-6)


def test_a_tail_sitter_turns_to_lean_into_a_crosswind():
    trimmed = trim(tail_sitter((4, 0, 0), 90), ["throttle", "pitch", "yaw"])
    nose = Rotation.from_quat(np.roll(trimmed.state["craft"]["orientation"], -1)).apply((1, 0, 0))
    assert_allclose(nose * trimmed.values["throttle"], (-0.12 * 16, 0, 9.81), atol=1e-6)


def test_bounds_may_be_open_but_must_leave_room():
    world = world_of(craft_of(Thruster("lift", force=(0, 0, 1))), gravity())
    close(trim(world, {"throttle": (0, np.inf)}).values["throttle"], 9.81, 1e-7)
    for ends, message in (((1, 1), "no room"), ((2, 1), "low to high"), ((np.nan, 1), "low to high"), ((1,), "a pair")):
        with pytest.raises(ValueError, match=message):
            trim(world, {"throttle": ends})
