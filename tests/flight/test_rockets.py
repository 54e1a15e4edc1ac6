"""Motors, Barrowman's forces, rails and parachutes, against closed forms and RocketPy's published figures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from flight.rig import SITE, load, on_site, standard_air
from manta import EKF, Event, ModelWarning, MonteCarlo, Sim, World, vehicles
from manta.couplings import Weld
from manta.fields import FluidField
from manta.parts import Fins, LiquidEngine, NoseCone, Parachute, Rail, SolidMotor, Tank, Transition, static_margin
from manta.planets import Earth
from stock.rig import G, about, craft_of, gravity, world_of
from support import close

CURVE = [(0.013, 300.0), (0.21, 200.0), (0.93, 180.0), (1.17, 0.0)]
IMPULSE = 0.013 * 150 + 0.197 * 250 + 0.72 * 190 + 0.24 * 90


def motor(**keywords):
    return SolidMotor("motor", **{"thrust_curve": CURVE, "propellant_mass": 0.5} | keywords)


@pytest.mark.parametrize("delay", [0.0, 0.234])
def test_a_solid_motor_keeps_the_rocket_equation_at_a_long_step(delay):
    sim = Sim(world_of(craft_of(motor(dry_mass=0.25, ignition_delay=delay))))
    assert_allclose(sim.step_n(0.05, 40)["craft"]["velocity"][2], IMPULSE / 0.5 * np.log(1.75 / 1.25), rtol=1e-7)


def test_a_dense_curve_needs_no_more_cuts_than_a_step_allows():
    times = np.linspace(0, 1, 5001)
    sim = Sim(world_of(craft_of(motor(thrust_curve=np.column_stack([times, 400 * times * (1 - times)])))))
    assert_allclose(sim.step_n(0.05, 30)["craft"]["velocity"][2], 400 / 6 / 0.5 * np.log(1.5), rtol=1e-6)


def test_a_motor_waits_for_its_igniter_and_then_cannot_be_stopped():
    sim = Sim(world_of(craft_of(motor(ignite=0.0))))
    assert not sim.step_n(0.05, 10)["craft"]["velocity"].any()
    sim.step(0.05, u={"ignite": 1})
    assert_allclose(sim.step_n(0.05, 30, u={"ignite": 0})["craft"]["velocity"][2], 2 * IMPULSE * np.log(1.5), rtol=1e-7)


def test_the_jet_damps_a_turn_by_the_angular_momentum_that_it_carries_off():
    # With the propellant at the centre of mass, d(Iω)/dt = −ṁl²ω.
    part = motor(nozzle_position=-0.8, propellant_moi=(0.2, 0.2, 0))
    sim = Sim(world_of(craft_of(part), angular_velocity=(0.1, 0, 0)))
    assert_allclose(
        sim.step_n(0.01, 150)["craft"]["angular_velocity"][0], 0.1 * 1.2 ** (1 - 0.64 * 0.5 / 0.2), rtol=1e-7
    )


def test_a_liquid_engine_burns_its_tank_dry_within_a_step_and_gimbals():
    def stage(**keywords):
        tank = Tank("tank", capacity=1.002, full_center=(0, 0, 1))
        return tank, LiquidEngine("engine", tank=tank, thrust=2000.0, specific_impulse=2000 / 9.80665, **keywords)

    state = Sim(world_of(craft_of(*stage(throttle=1.0)))).step_n(0.01, 120)["craft"]
    close([state["velocity"][2], state["tank.fill"]], [2000 * np.log(2.002), 0], 1e-7)
    tank, engine = stage(throttle=0.1, min_throttle=0.5, gimbal_y=1.0, exit_area=1e-3)
    tank.full_center = (0, 0, 0)
    close(load(tank, engine, fields=standard_air())[0] * 2.002, 898.675 * np.array([np.sin(0.1), 0, np.cos(0.1)]), 1e-9)


def test_a_weld_stages_a_rocket():
    first, second = craft_of(motor(), name="first"), craft_of(motor(ignition_delay=1.5), name="second")
    world = World()
    for craft in (first, second):
        world.add_craft(craft)
    world.add_coupling(Weld(second, first, release_when=lambda a, b: 1.3 - a.t))
    state, boost = Sim(world).step_n(0.02, 150), 2 * IMPULSE * np.log(3 / 2.5)
    close(
        [state[name]["velocity"][2] for name in ("first", "second")], [boost, boost + 2 * IMPULSE * np.log(1.5)], 1e-6
    )


# RocketPy 1.13.0's slope on the section of `radius`, and its centre of pressure behind the part's origin.
@pytest.mark.parametrize(
    ("part", "radius", "slope", "centre"),
    [
        (NoseCone("p", shape="von karman", length=0.55829, radius=0.0635), 0.0635, 2, 0.2791),
        (NoseCone("p", shape="ogive", length=0.242, radius=0.078), 0.078, 2, 0.1092),
        (Fins("p", root_chord=0.12, tip_chord=0.06, span=0.11, sweep=0.06, body_radius=0.0635), 0.0635, 6.2726, 0.05),
        (
            Fins("p", count=3, root_chord=0.28, tip_chord=0.125, span=0.2, sweep=0.155, body_radius=0.078),
            0.078,
            10.2813,
            0.1207,
        ),
        (Transition("p", front_radius=0.0635, rear_radius=0.0435, length=0.06), 0.0635, -1.0614, 0.0281),
    ],
)
def test_barrowmans_slopes_and_centres(part, radius, slope, centre):
    force, torque = load(part, fields=standard_air(), velocity=(1e-4, 0, 1))
    assert_allclose(-force[0] / (0.5 * 1.225 * np.pi * radius**2 * 1e-4), slope, rtol=1e-4)
    assert_allclose(-torque[1] / force[0], centre, atol=1e-4)


def test_canted_fins_roll_to_the_rate_at_which_their_strips_balance():
    fins = Fins("fins", root_chord=0.1, tip_chord=0.1, span=0.1, sweep=0.0, body_radius=0.1, cant=0.01)
    sim = Sim(world_of(craft_of(fins, moi=(1, 1, 0.001)), *standard_air(), velocity=(0, 0, 50), position=(0, 0, -50)))
    close(sim.step_n(0.002, 500)["craft"]["angular_velocity"][2], 0.5 * (0.03 / 2) / (0.007 / 3), 1e-6)


def test_the_static_margin_is_the_arm_of_the_side_force_and_grows_as_the_motor_burns():
    rocket = vehicles.rocket(feet=False)
    sim = Sim(on_site(rocket, position=(0, 0, 100), velocity=(1e-4, 0, 10), **{"rail.stage": 2}))
    with pytest.warns(ModelWarning, match="no rate for"):
        rate, whole = sim.derivatives(), rocket.aggregate_inertials()
    side_force = whole["m_total"] * (rate[6] + rate[10] * whole["com"][2])
    assert_allclose(static_margin(rocket, mach=0.03), -rate[10] * whole["I_com"][1, 1] / side_force / 0.08, rtol=1e-4)
    assert static_margin(rocket, time=3.0) > static_margin(rocket) + 0.5


def test_a_rail_holds_then_guides_and_lets_go_at_its_end():
    push = SolidMotor("m", thrust_curve=[(0, 0), (1, 40), (9, 40), (10, 0)], propellant_mass=0.0, transform=(0.1, 0, 0))
    lean, sim = 0.3, Sim(world_of(craft_of(push, Rail("rail", length=2.0)), gravity(), orientation=about(0, 0.3, 0)))
    events = {"free": Event(lambda x, t: x["craft"]["position"].norm() - 1.9999, terminal=True)}
    flight = sim.run(2, dt=0.02, events=events)
    # The thrust passes the weight along the rail at t₀, and the distance then grows as the cube.
    distance = 40 * np.maximum(flight.times - G * np.cos(lean) / 40, 0) ** 3 / 6
    assert_allclose(flight["position"], np.outer(distance, (np.sin(lean), 0, np.cos(lean))), atol=2e-6)
    assert np.abs(flight["angular_velocity"]).max() < 1e-6
    assert sim.step_n(0.02, 5)["craft"]["angular_velocity"][1] < -0.35


def test_a_weak_motor_leaves_the_rocket_on_its_rail():
    weak = motor(thrust_curve=[(0.1, 30.0), (0.2, 0.0)], propellant_mass=0.0)
    flight = Sim(world_of(craft_of(weak, Rail("rail")), gravity())).run(30, dt=0.01)
    assert 0 < flight["position"][:, 2].max() - flight["position"][-1, 2] < 2e-3


@pytest.mark.parametrize("wait", [0.0, 0.3])
def test_a_filter_that_believes_the_rocket_slides_back_still_leaves_the_rail(wait):
    start = SITE.start_at(pitch=1.5, axes="ned", body="rocket")
    rocket = vehicles.rocket(feet=False)
    next(part for part in rocket.parts if part.name == "motor").ignition_delay = wait
    ekf = EKF(world := on_site(rocket, **start, ignite=1.0))
    ekf.reset({"velocity": (0, 0, -0.2)})
    flight = Sim(world, seed=1).run(2, dt=0.01, estimator=ekf)
    assert flight["position"][-1, 2] > 100
    assert np.abs(flight.error("velocity")).max() < 0.5
    assert (np.abs(flight.error("position")[-1]) < 4 * flight.sigma["position"][-1]).all()


def test_a_rail_turns_with_the_earth():
    earth = Earth.wgs84()
    start = earth.start(40, 10, 100, pitch=1.4, axes="ned", body="rocket")
    sim = Sim(world_of(craft_of(motor(ignite=0.0), Rail("rail")), planets=[earth], **start))
    local = earth.local(sim.step_n(0.05, 2000)["craft"], sim.time, axes="ned", body="rocket")
    assert np.abs([*local.velocity, local.pitch - 1.4]).max() < 1e-5
    assert sim.step_n(0.05, 20, u={"ignite": 1})["craft"]["rail.stage"] == 2


def test_parachutes_open_in_turn_after_their_lags_and_the_main_replaces_the_drogue():
    drogue = Parachute("drogue", drag_area=0.1, lag=0.73)
    main = Parachute("main", drag_area=1.0, height=50.0, lag=0.5, replaces=drogue)
    world = world_of(craft_of(drogue, main), gravity(), FluidField(1.2), velocity=(0, 0, 60))
    flight = Sim(world).run(
        25, dt=0.02, events={"low": Event(lambda x, t: x["craft"]["position"].z - 50, direction=-1)}
    )
    close(
        [flight[f"{name}.opens_at"][-1, 0] for name in ("drogue", "main")],
        [60 / G + 0.73, flight.events["low"].time + 0.5],
        1e-8,
    )
    close(
        [flight.events["low"].state["velocity"][2], flight["velocity"][-1, 2]],
        -np.sqrt(G / 0.6 / np.array([0.1, 1])),
        1e-4,
    )


def test_a_parachute_opens_on_command_or_when_it_starts_too_low_but_not_on_the_pad():
    def stage(part, u=None, **start):
        return Sim(on_site(craft_of(part, Rail("rail", stage=start.pop("rail", 2))), **start)).step_n(0.02, 50, u=u)[
            "craft"
        ]["p.stage"]

    assert stage(Parachute("p"), rail=0) == 0
    assert stage(Parachute("p", opens="command"), position=(0, 0, 90)) == 1
    assert stage(Parachute("p", opens="command"), {"deploy": 1}, rail=0) == 3
    assert stage(Parachute("p", height=100.0), position=(0, 0, 90), velocity=(0, 0, -9)) == 3


def test_a_rocket_flies_the_same_in_a_study():
    world = on_site(vehicles.rocket(feet=False), **SITE.start_at(pitch=1.4, axes="ned", body="rocket"), ignite=1.0)
    result = MonteCarlo(world, dt=0.02, duration=30, noise=False).run(2, seed=0)
    close(result.final["position"][1], Sim(world).step_n(0.02, 1500)["rocket"]["position"], 1e-9)


def test_a_motor_waits_however_its_input_was_set():
    late = motor()
    late.ignite = 0.0
    worlds = [world_of(craft_of(late)), world_of(craft_of(motor()), **{"motor.ignite": 0.0})]
    for sim, inputs in [*((Sim(world), None) for world in worlds), (Sim(world_of(craft_of(motor()))), [0.0])]:
        assert not sim.step_n(0.01, 20, u=inputs)["craft"]["velocity"].any()


@pytest.mark.parametrize("fill", [0.0, 1.0])
def test_a_tank_feeds_from_the_first_step_by_the_fill_that_it_starts_with(fill):
    tank = Tank("tank", capacity=100.0, fill=1 - fill)
    craft = craft_of(tank, LiquidEngine("engine", tank=tank, thrust=101.0, throttle=1.0))
    speed = Sim(world_of(craft, **{"tank.fill": fill})).step_n(0.01, 1)["craft"]["velocity"][2]
    close(speed, 0.01 * fill, 1e-7)
