"""Drag, coefficients, aerofoils, servos, propellers and engines, against their closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from flight.rig import from_below, load, standard_air
from manta import ModelWarning, Sim
from manta.fields import FluidField
from manta.ir import Table
from manta.parts import Aerodynamics, Aerofoil, AirData, ControlSurface, Drag, JetEngine, Output, Propeller
from stock.rig import about, craft_of, gravity, world_of
from support import close, custom, report


def test_a_tilted_ball_falls_straight_down_at_its_terminal_speed():
    ball = craft_of(Drag("drag", area=0.1, drag_coefficient=1.0), mass=1.5)
    sim = Sim(world_of(ball, gravity(), FluidField(1.225), orientation=about(0.5, 0.4, 0.3)))
    assert_allclose(sim.step_n(0.02, 1000)["craft"]["velocity"], (0, 0, -15.50), atol=5e-3)


def test_drag_takes_an_area_for_each_axis_and_a_coefficient_over_mach():
    drag, velocity = Drag("d", area=(1, 2, 3), drag_coefficient=Table([(0, 1)], (0, 2))), np.array([20.0, -40, 40])
    close(
        load(drag, fields=standard_air(), velocity=velocity)[0], -1.225 * 60 / 340.294 * 60 * velocity * (1, 2, 3), 1e-6
    )
    assert (
        Sim(world_of(craft_of(Drag("d")), FluidField(1.0)), parameters=["area"]).set_parameters({"area": 2.0}) is None
    )
    with pytest.warns(ModelWarning, match="speed of sound"):
        load(Drag("d", drag_coefficient=Table([(0, 1)], (0, 2))))


def air_data(axes, **start):
    def update(self, ctx):
        air = AirData(ctx, axes)
        return report(all=(air.airspeed, air.alpha, air.beta, air.mach, air.dynamic_pressure, *air.rates))

    return Sim(world_of(craft_of(custom(update, all=Output())), *standard_air(), **start))


@pytest.mark.parametrize(
    ("axes", "turn"),
    [("frd", np.eye(3)), ("flu", np.diag([1, -1, -1])), ("rocket", [[0, 0, 1], [0, -1, 0], [1, 0, 0]])],
)
def test_air_data_have_aviations_signs_in_any_axes_and_are_regular_at_rest(axes, turn):
    sim = air_data(axes, velocity=np.dot(turn, (60, 20, 30)), angular_velocity=np.dot(turn, (1, 2, 3)))
    expected = (70, np.arctan(0.5), np.arcsin(2 / 7), 70 / 340.294, 0.5 * 1.225 * 4900, 1, 2, 3)
    close(sim.tick(0.01)["all"], expected, 1e-6)
    assert all(np.isfinite(matrix).all() for matrix in air_data(axes).linearize(0.01, outputs=["all"]))


def test_derivatives_tables_and_a_function_add_up():
    terms = {"CL_0": 0.2, "CL_alpha": 5.0, "CD_0": 0.03, "Cm_q": -10.0, "Cm_elevator": -1.2, "induced_drag": 0.05}
    tables = {"Cl_p": (Table([(0, 0.2)], (-0.4, -0.6)), "alpha"), "CS": (Table([(0, 1)], (0, 1)), "elevator")}
    extra = {"coefficients": lambda air, controls: {"Cn": air.alpha * controls["elevator"], "CX": 0.01}}
    part = Aerodynamics(
        "a", area=2, span=4, chord=0.5, axes="frd", controls=["elevator"], elevator=0.3, tables=tables, **terms, **extra
    )
    c, s = np.cos(0.1), np.sin(0.1)
    force, torque = load(part, velocity=(20 * c, 0, 20 * s), angular_velocity=(1, 2, 0))
    CL, scale = 0.7, 0.5 * 1.2 * 400 * 2
    CD = 0.03 + 0.05 * CL**2
    close(force / scale, (0.01 + CL * s - CD * c, 0.3, -CL * c - CD * s))
    close(torque / scale, (4 * -0.5 * 0.1, 0.5 * (-10 * 0.025 - 0.36), 4 * 0.03))


def test_the_same_coefficients_in_flu_axes_give_the_same_load():
    terms = {"CL_alpha": 5.0, "CY_beta": -0.5, "Cm_alpha": -1.0, "Cn_beta": 0.1, "Cl_r": 0.2, "CS_0": 0.1}
    flip, velocity, spin = np.array([1, -1, -1]), np.array([20.0, 2, 3]), np.array([0.1, 0.2, 0.3])
    frd = load(Aerodynamics("a", axes="frd", **terms), velocity=velocity, angular_velocity=spin)
    close(load(Aerodynamics("a", **terms), velocity=velocity * flip, angular_velocity=spin * flip), frd * flip)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"Cm_elevator": 1.0}, "the variable of Cm_elevator"),
        ({"CL_alphadot": 1.0}, "the variable of CL_alphadot"),
        ({"controls": ["area"]}, "is taken"),
        ({"tables": {"CL": (Table([(0, 1)], (0, 1)),)}}, "a variable for each axis"),
    ],
)
def test_a_term_that_means_nothing_is_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        Aerodynamics("a", **keywords)


def coefficients(part, alpha):
    """CL, CD and the nose-up Cm, for an area and a chord of 1."""
    force, torque = load(part, velocity=from_below(10, alpha))
    return np.array([force @ (np.sin(alpha), 0, np.cos(alpha)), -force @ from_below(1, alpha), -torque[1]]) / 60


def test_an_aerofoil_has_the_textbook_slope_camber_and_stall():
    def wing(**keywords):
        return Aerofoil("w", area=1.0, chord=1.0, **keywords)

    close(coefficients(wing(aspect_ratio=0), 0.1), (0.2 * np.pi, 0.01, 0))
    lift, drag, moment = coefficients(wing(aspect_ratio=8, zero_lift_angle=-0.05, Cm_0=-0.1, oswald=1.0), 0.05)
    # Prandtl's lifting line gives 2π/(1 + 2/AR), which is a little more than a real wing's.
    assert 0.94 < lift / (0.2 * np.pi / 1.25) < 1
    close([drag, moment], [0.01 + lift**2 / (8 * np.pi), -0.1])
    assert coefficients(wing(), 0.4)[0] < 0.5 * coefficients(wing(), 0.26)[0]
    close(coefficients(wing(), np.pi / 2), (0, 1.31, -1.3 / 4))


@settings(max_examples=15)
@given(st.floats(-np.pi, np.pi))
def test_an_aerofoil_takes_energy_at_any_angle(alpha):
    assert coefficients(Aerofoil("w", zero_lift_angle=-0.1), alpha)[1] > 0


def test_a_flap_has_glauerts_effectiveness_and_a_follower_moves_with_it():
    shape = {"area": 1.0, "chord": 1.0, "aspect_ratio": 0}
    lift, _, moment = coefficients(ControlSurface("s", deflection=0.1, **shape), 0.0)
    close([lift / (0.2 * np.pi), moment], [0.609, -0.065], 1e-3)
    close(coefficients(ControlSurface("s", deflection=0.1, flap_share=1.0, **shape), 0.0)[0], 0.2 * np.pi)
    left = ControlSurface("left", deflection=0.1, transform=(0, 1, 0), **shape)
    right = ControlSurface("right", follows=left, gearing=-1.0, transform=(0, -1, 0), **shape)
    force, torque = load(left, right, velocity=(10, 0, 0))
    close([force[2], torque[0]], [0, 120 * lift])


def test_a_servo_keeps_to_its_rate_and_its_limit():
    servo = ControlSurface("s", command=2.0, limit=0.4, rate_limit=1.0, time_constant=0.05)
    run = Sim(world_of(craft_of(servo), FluidField(1.0))).run(1, dt=0.005)
    expected = np.where(run.times < 0.35, run.times, 0.4 - 0.05 * np.exp((0.35 - run.times) / 0.05))
    assert_allclose(run["deflection"][:, 0], expected, atol=1e-4)


@pytest.mark.parametrize("n", [40.0, -40.0])
def test_a_propeller_follows_its_advance_ratio_in_either_form(n):
    J, shape = np.linspace(-1, 1, 201), {"diameter": 0.3, "speed": 2 * np.pi * n, "reversible": True, "spin": -1}
    forms = [((0.1, -0.05, -0.1), (0.01, 0, -0.01))]
    forms.append(tuple(Table([J], a + b * J + c * J * abs(J)) for a, b, c in forms[0]))
    for thrust, torque in forms:
        part = Propeller("p", thrust_coefficients=thrust, torque_coefficients=torque, **shape)
        force, moment = load(part, velocity=(0.15 * n, 0, 0))
        close([force[0], moment[0]], np.multiply([0.05, 0.3 * 0.0075], 1.2 * 0.3**4 * n * abs(n)), 1e-7)


def test_a_jet_engine_reads_its_table_and_lags():
    table = Table([(0, 1), (0, 1), (0, 1e4)], [[[0, 0], [0, 0]], [[100, 40], [120, 60]]])
    engine = JetEngine("e", thrust=table, throttle=0.5)
    close(load(engine, fields=standard_air(), position=(0, 0, 5e3))[0], (35, 0, 0))
    sim = Sim(world_of(craft_of(JetEngine("e", thrust=10.0, time_constant=0.5, throttle=2.0))))
    close(sim.step_n(0.01, 100)["craft"]["velocity"][0], 10 * (1 - 0.5 * (1 - np.exp(-2))), 1e-7)


@pytest.mark.parametrize("angle", [0.1, 0.6])
def test_a_fin_that_turns_as_a_whole_stalls_as_a_fixed_one_does(angle):
    fin = ControlSurface("fin", flap_share=1.0, limit=1.2, deflection=angle)
    turned = load(Aerofoil("fin"), velocity=(20, 0, 0), orientation=about(0, -angle, 0))
    close(load(fin, velocity=(20, 0, 0)), turned, 1e-9)


def flapped(share, deflection, alpha=0.0):
    shape = {"area": 1.0, "chord": 1.0, "aspect_ratio": 0, "limit": 1.6}
    return coefficients(ControlSurface("s", flap_share=share, deflection=deflection, **shape), alpha)


@pytest.mark.parametrize(("deflection", "alpha"), [(0.1, 0.0), (0.3, 0.0), (1.2, 0.0), (-0.6, 0.5), (0.4, 2.0)])
def test_a_flap_that_is_nearly_the_whole_chord_acts_as_the_whole_surface(deflection, alpha):
    assert_allclose(flapped(1 - 1e-6, deflection, alpha), flapped(1.0, deflection, alpha), atol=1e-4)


def test_a_flap_follows_thin_aerofoil_theory_until_the_flow_leaves_it_and_its_lift_is_bounded():
    # A flap of half the chord has the effectiveness 1/2 + 1/π, and the moment −1/2 for each radian.
    close(flapped(0.5, 0.2, 0.1), (2 * np.pi * (0.1 + 0.2 * (0.5 + 1 / np.pi)), 0.01, -0.1), 1e-12)
    for share in (0.1, 0.3, 0.6, 0.9):
        lifts = [flapped(share, deflection)[0] for deflection in (0.3, 0.6, 1.0, 1.5)]
        assert 0 < min(lifts) < max(lifts) < 2 * np.pi * (0.26 + 0.15)
    close(flapped(0.3, -1.0), flapped(0.3, 1.0) * (-1, 1, -1), 1e-12)
    # It raises the greatest lift, but the surface stalls sooner.
    assert flapped(0.3, 0.3, 0.2)[0] > flapped(0.3, 0.0, 0.26)[0]
    assert flapped(0.3, 0.3, 0.3)[0] < flapped(0.3, 0.0, 0.3)[0]
