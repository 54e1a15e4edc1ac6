import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag

from manta import Sim, World
from manta.fields import FluidField
from manta.ir import WorldFrame
from manta.parts import AddedMass, Mass, RevoluteJoint, Thruster
from mechanics.ground import advance
from support import close, craft_of, custom, push, quaternion, rotation


def afloat(*parts, fluid=None, **start):
    world = World().add_field(fluid or FluidField(1025.0))
    world.add_craft(craft_of(*parts), **start)
    return world


def moved(matrix, offset, turn):
    """A 6×6 inertia at the origin of the frame in which its own frame has that offset and rotation."""
    shift = np.block([[turn.T, turn.T @ np.cross(offset, np.eye(3))], [np.zeros((3, 3)), turn.T]])
    return shift.T @ matrix @ shift


def random_inertia(rng, scale):
    root = rng.normal(size=(6, 6))
    return scale * root @ root.T


def test_each_axis_has_its_own_mass():
    added, thrust = AddedMass("fluid", translational=(5, 60, 60)), Thruster("t", force=(10, 10, 0), throttle=1)
    rate = Sim(afloat(Mass("body", mass=50, moi=(1, 1, 1)), added, thrust)).derivatives()
    close(rate[6:9], (10 / 55, 10 / 110, 0))


def test_a_slender_body_at_an_angle_feels_the_munk_moment():
    world = afloat(Mass("body", moi=(2, 2, 2)), AddedMass("fluid", translational=(5, 60, 60)), velocity=(2, 0.1, 0))
    close(Sim(world).derivatives()[9:], (0, 0, -55 * 2 * 0.1 / 2))


@settings(max_examples=8)
@given(seed=st.integers(0, 2**32), log_ratio=st.floats(-1, 3))
def test_it_follows_kirchhoffs_equations_in_a_current_at_any_ratio_to_the_rigid_mass(seed, log_ratio):
    rng = np.random.default_rng(seed)
    matrix, (offset, turn, velocity, spin, current) = random_inertia(rng, 10**log_ratio), 0.5 * rng.normal(size=(5, 3))
    added = AddedMass("fluid", matrix=matrix, transform=offset, mount_orientation=quaternion(turn))
    start = {"velocity": velocity + current, "angular_velocity": spin}
    end = advance(
        Sim(afloat(Mass("body", mass=3, moi=(1, 2, 2.5)), added, fluid=FluidField(1, current), **start)), 2, 1e-3
    )
    whole = np.diag([3, 3, 3, 1, 2, 2.5]) + moved(matrix, offset, rotation(quaternion(turn)))

    def kirchhoff(_, twist):
        (v, w), (impulse, moment) = np.split(twist, 2), np.split(whole @ twist, 2)
        return -np.linalg.solve(whole, [*np.cross(w, impulse), *np.cross(w, moment) + np.cross(v, impulse)])

    expected = solve_ivp(kirchhoff, (0, 2), [*velocity, *spin], "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
    close([*rotation(end["orientation"]).T @ (end["velocity"] - current), *end["angular_velocity"]], expected, 1e-7)


def test_a_body_with_a_hinged_fin_conserves_the_energy_and_the_impulse_of_body_and_fluid():
    rng, pivot = np.random.default_rng(0), np.array([0.5, 0.1, 0])
    hull, fin = random_inertia(rng, 3), random_inertia(rng, 1)
    hinge = RevoluteJoint("j", transform=pivot, rate=2)
    hinge.add(AddedMass("fin", matrix=fin))
    parts = (Mass("body", mass=2, moi=(1, 1, 1)), AddedMass("hull", matrix=hull), hinge)
    sim = Sim(afloat(*parts, velocity=(1, 0.2, -0.3), angular_velocity=(0.3, -0.5, 0.2)))

    def conserved(x):
        turn, on_fin = rotation(x["orientation"]), moved(fin, pivot, rotation(quaternion((0, 0, x["j.angle"]))))
        twist = np.array([*turn.T @ x["velocity"], *x["angular_velocity"]])
        twists = [twist, twist + x["j.rate"] * np.array([*np.cross(pivot, (0, 0, 1)), 0, 0, 1])]
        momenta = [(np.diag([2, 2, 2, 1, 1, 1]) + hull) @ twists[0], on_fin @ twists[1]]
        impulse, moment = np.split(block_diag(turn, turn) @ sum(momenta), 2)
        return [np.vdot(twists, momenta) / 2, *impulse, *moment + np.cross(x["position"], impulse)]

    before = conserved(sim.initial_state()["c"])
    close(conserved(advance(sim, 5, 0.001)), before, 1e-8)


def test_it_scales_with_the_density_only_if_it_has_a_reference():
    for reference, mass in ((None, 11), (1000, 3.5)):
        added, thrust = AddedMass("a", translational=(10, 0, 0), reference_density=reference), push((1, 0, 0))
        world = afloat(
            Mass("body", moi=(1, 1, 1)), added, custom(lambda self, ctx, load=thrust: load), fluid=FluidField(250.0)
        )
        close(Sim(world).derivatives()[6], 1 / mass)


def test_lambs_factors_give_the_published_remus_and_go_over_into_a_sphere():
    remus = AddedMass.spheroid("a", length=1.6, diameter=0.19, density=1026)
    close([*remus.translational, *remus.rotational], [0.8389086, 29.4376366, 29.4376366, 0, 3.4262101, 3.4262101], 1e-7)
    close(AddedMass.spheroid("a", length=2, diameter=2, density=3).translational, [2 * np.pi] * 3)
    near = [AddedMass.spheroid("a", length=1, diameter=np.sqrt(1 - 1e-3 * x)) for x in (1 - 1e-9, 1 + 1e-9)]
    for name in ("translational", "rotational"):
        np.testing.assert_allclose(*(getattr(each, name) for each in near), rtol=1e-7)


@pytest.mark.parametrize(
    ("matrix", "match"), [(np.eye(3), "shape"), (np.triu(np.ones((6, 6))), "symmetric"), (-np.eye(6), "negate")]
)
def test_a_bad_matrix_is_refused(matrix, match):
    with pytest.raises(ValueError, match=match):
        AddedMass("a", matrix=matrix)


def test_a_load_that_reads_an_acceleration_is_pointed_to_added_mass():
    with pytest.raises(ValueError, match=r"AddedMass.*added_inertia"):
        Sim(afloat(Mass("body"), custom(lambda self, ctx: push(-ctx.acceleration[WorldFrame], WorldFrame))))
