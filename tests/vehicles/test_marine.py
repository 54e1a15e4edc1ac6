"""Water, hulls and the two underwater vehicles."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.signal import welch

from flight.rig import load, on_site
from manta import ModelWarning, Sim, vehicles
from manta.fields import FluidField, JonswapWaves, SeaWaves, Water, Wind
from manta.ir import Graph, Scalar, Vec3, WorldFrame, Wrench, to_euler
from manta.parts import FluidDamping, Hull, Part, PointBuoy, State
from stock.rig import G, about, craft_of, gravity, world_of
from support import close
from validation import marine

LENGTH, BEAM, DRAUGHT, KEEL = 6.0, 2.0, 0.4, 0.5
MASS = 1025 * LENGTH * BEAM * DRAUGHT


def barge(*more, water=None, stations=4, **start):
    hull = Hull.box("hull", length=LENGTH, beam=BEAM, height=1.5, transform=(0, 0, -KEEL), stations=stations)
    craft = craft_of(hull, *more, mass=MASS, moi=(0.5 * MASS, 3 * MASS, 3 * MASS))
    return Sim(world_of(craft, gravity(), FluidField().add(water or Water()), **start))


def test_a_boat_floats_at_its_draught():
    sim = barge(FluidDamping("damping", linear=(0, 0, 3e4), transform=(0, 0, -0.4)), position=(0, 0, 0.6))
    close(sim.step_n(0.02, 500)["craft"]["position"][2], KEEL - DRAUGHT, 1e-9)


@pytest.mark.parametrize(("axis", "breadth", "gyration"), [(0, BEAM, 0.5), (1, LENGTH, 3.0)])
def test_it_rolls_and_pitches_at_the_period_of_its_metacentre(axis, breadth, gyration):
    height = DRAUGHT / 2 + breadth**2 / (12 * DRAUGHT) - KEEL
    period = 2 * np.pi * np.sqrt(gyration / (G * height))
    sim = barge(position=(0, 0, KEEL - DRAUGHT), orientation=about(*1e-3 * np.eye(3)[axis]))
    close(
        to_euler(sim.run(2.5 * period, dt=period / 200)["orientation"])[axis][[50, 100, 500]], (0, -1e-3, -1e-3), 1e-7
    )


def test_its_righting_arm_is_that_of_the_wall_sided_formula_and_it_floats_on_its_side():
    heel, radius = 0.3, BEAM**2 / (12 * DRAUGHT)
    rate = barge(position=(0, 0, (KEEL - DRAUGHT) * np.cos(heel)), orientation=about(heel, 0, 0)).derivatives()
    arm = np.sin(heel) * (DRAUGHT / 2 + radius - KEEL + radius * np.tan(heel) ** 2 / 2)
    close(rate[[8, 9]], (0, -G * arm / 0.5), 1e-9)
    close(barge(orientation=about(np.pi / 2, 0, 0)).derivatives()[8], G * (0.75 / DRAUGHT - 1), 1e-9)


def wet_polygon(breadth, angle, height):
    """The area of the barge's section that is under water, and its moment about the origin, by the shoelace formula."""
    turn = np.exp(1j * angle)
    corners = [
        (y * breadth / 2 + 1j * (z - KEEL)) * turn + 1j * height for y, z in ((-1, 0), (1, 0), (1, 1.5), (-1, 1.5))
    ]
    wet = []
    for a, b in zip(corners, np.roll(corners, -1), strict=True):
        wet += [a] * bool(a.imag < 0)
        if (a.imag < 0) != (b.imag < 0):
            wet.append(a + (b - a) * a.imag / (a.imag - b.imag))
    a, b = np.array(wet, complex), np.roll(np.array(wet, complex), -1)
    crosses = (a.conj() * b).imag
    return np.array([crosses.sum() / 2, ((a + b).real * crosses).sum() / 6])


def upthrust(sim, axis, angle, height):
    """The displaced volume of the barge, and its moment about that axis."""
    sim.state = {"position": (0, 0, height), "orientation": about(*angle * np.eye(3)[axis])}
    rate = sim.derivatives()
    return np.array([rate[8] + G, rate[9 + axis] * (0.5, 3.0)[axis]]) * MASS / (1025 * G)


def test_its_buoyancy_and_its_righting_moment_are_exact_at_any_heel():
    sim = barge(stations=2)
    for heel in np.radians(np.arange(-180, 181, 15)):
        for height in (-2.0, -0.8, -0.3, 0.1, 0.6, 2.0):
            assert_allclose(upthrust(sim, 0, heel, height), LENGTH * wet_polygon(BEAM, heel, height), atol=1e-9)


@pytest.mark.parametrize("heel", [0.0, 0.8, np.pi / 2, np.pi])
def test_its_stiffness_in_roll_is_exact_upright_on_its_side_and_capsized(heel):
    sim = barge(position=(0, 0, 0.1), orientation=about(heel, 0, 0), stations=2)
    stiffness = (wet_polygon(BEAM, heel + 1e-6, 0.1) - wet_polygon(BEAM, heel - 1e-6, 0.1))[1] / 2e-6
    (A, _), _ = sim._model.derivatives.continuous.of(sim._native, None)
    close(A[9, 3], stiffness * LENGTH * 1025 * G / (0.5 * MASS), 1e-6)


@pytest.mark.parametrize(("stations", "error"), [(2, 0.15), (8, 0.035), (20, 0.025)])
def test_at_a_large_pitch_it_converges_with_its_stations(stations, error):
    sim = barge(stations=stations)
    for pitch in np.radians(np.arange(5, 91, 5)):
        height = brentq(lambda z, pitch=pitch: wet_polygon(LENGTH, pitch, z)[0] - LENGTH * DRAUGHT, -4, 4)
        exact = BEAM * wet_polygon(LENGTH, pitch, height)
        assert_allclose(upthrust(sim, 1, pitch, height), exact, rtol=error, atol=1e-9)


class Cargo(Part):
    contributes_inertia = contributes_weight = True
    holds = State((500.0, 0.0, 0.0), "R3")
    mass = property(lambda self: self.holds.x)

    def update(self, ctx):
        return Wrench.zero(WorldFrame)


def test_a_damping_that_would_float_above_the_water_warns():
    def damping(z, **keywords):
        return FluidDamping("damping", transform=(0, 0, z), **{"linear": (1, 1, 1)} | keywords)

    waterline = DRAUGHT - KEEL
    for dry in (damping(waterline + 0.01), damping(2.0, linear=(0, 0, 0), reference_density=1025.0)):
        with pytest.warns(ModelWarning, match="above the waterline"):
            barge(dry, position=(0, 0, -5), orientation=about(1, 0, 0))
    with warnings.catch_warnings(action="error"):
        barge(damping(waterline - 0.01), position=(0, 0, 5))
        barge(damping(waterline + 0.01), Cargo("cargo"))
        barge(damping(1.0, reference_density=1.2))
        barge(damping(1.0, linear=(0, 0, 0), angular_linear=(1, 1, 1)))


def test_a_boat_rides_a_long_wave_and_a_hull_without_water_warns():
    damping = FluidDamping("damping", linear=(1e4, 1e4, 2e4), angular_linear=(1e4, 4e4, 0), transform=(0, 0, -0.4))
    run = barge(damping, water=Water(waves=SeaWaves(0.5, 200.0)), position=(0, 0, 0.6)).run(40, dt=0.02)
    assert abs(np.ptp(run["position"][run.times > 20, 2]) - 1) < 0.03
    with pytest.warns(ModelWarning, match="no Water"):
        load(Hull("hull"))


def test_a_neutral_float_goes_with_the_current_and_the_waves():
    water, craft = Water(current=(0, 0.3, 0), waves=SeaWaves(0.2, 60.0)), craft_of(PointBuoy("b", volume=1 / 1025))
    k = 2 * np.pi / 60
    orbit = 0.2 * np.exp(-5 * k)
    world = on_site(craft, water, position=(0, 0, orbit - 5), velocity=(orbit * np.sqrt(9.807 * k), 0.3, 0))
    run = Sim(world).run(12, dt=0.02)
    assert_allclose([np.ptp(run["position"][:, 2]) / 2, run["position"][-1, 1]], [orbit, 3.6], rtol=0.02)


def test_a_jonswap_sea_has_its_height_and_its_period():
    fluid = on_site(craft_of(), Water(waves=JonswapWaves(2.0, 8.0, components=60))).finalize().get_field(FluidField)
    with Graph() as graph:
        graph.output(fluid.disturbances[-1]._column(Vec3[WorldFrame](0, 0, 0), Scalar.input("t")).depth, "surface")
    surface = graph.compile()
    heights = np.array([surface(t=t)["surface"] for t in range(4096)])
    frequencies, power = welch(heights, nperseg=128)
    assert_allclose([4 * heights.std(), 1 / frequencies[power.argmax()]], [2, 8], rtol=0.05)


def test_damping_takes_full_matrices():
    rng = np.random.default_rng(0)
    (linear, quadratic), twist = rng.uniform(size=(2, 6, 6)), rng.normal(size=6)
    part = FluidDamping(
        "d", linear_matrix=linear, quadratic_matrix=quadratic, angular_linear=(1, 1, 1), reference_density=2.4
    )
    expected = (linear + np.diag([0, 0, 0, 1, 1, 1])) @ twist + quadratic @ (twist * np.abs(twist))
    close(np.ravel(load(part, velocity=twist[:3], angular_velocity=twist[3:])), -expected / 2)


@pytest.mark.parametrize("axis", marine.AXES)
def test_the_bluerov2_follows_its_equations(axis):
    ours = marine.ours(axis)
    assert_allclose(ours, marine.scipy(axis), atol=1e-6)
    assert np.abs(ours[:, 3 + marine.AXES.index(axis)]).max() > 0.2


def test_the_remus_turns_and_dives_stably_and_then_runs_straight():
    world = on_site(vehicles.remus100(), Water(1026.0), position=(0, 0, -20), velocity=(1.5, 0, 0), throttle=0.6)
    sim = Sim(world)
    turn = sim.run(60, dt=0.02, controller=lambda x, t: {"rudder.command": 0.15, "stern.command": 0.05})
    late = turn.times > 50
    assert np.ptp(turn["angular_velocity"][late], axis=0).max() < 1e-4
    assert (turn["angular_velocity"][late, 2] < -0.1).all()
    assert (turn["auv.velocity"][late, 2] < -0.05).all()
    state = sim.step_n(0.02, 3000, u={"rudder.command": 0, "stern.command": 0})["auv"]
    assert np.abs([*state["angular_velocity"], state["velocity"][2]]).max() < 1e-4


def test_out_of_the_water_a_gale_hardly_moves_the_bluerov():
    world = on_site(vehicles.bluerov2(), Water(), Wind((8, 0, 0)), position=(0, 0, 10))
    assert Sim(world).step_n(0.01, 30)["rov"]["velocity"][0] < 0.5
