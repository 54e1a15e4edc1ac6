import numpy as np
import pytest

from manta import Sim, World
from manta.couplings import Weld
from manta.fields import GravityField
from manta.ir import WorldFrame
from manta.parts import Mass, RevoluteJoint, Thruster
from manta.planets import Earth
from mechanics.ground import G, advance, lander, placed, slope
from support import close, craft_of, rotation

MASSES = {"c": (900.0, np.array([400.0, 500, 60])), "upper": (0.5, np.array([0.2, 0.3, 0.1]))}
SPIN, OFFSET = np.array([0.3, -0.2, 1.0]), np.array([0.1, 0, 2])


def stage(name, *parts, **options):
    return craft_of(Mass(f"{name}_mass", mass=MASSES[name][0], moi=MASSES[name][1], **options), *parts, name=name)


def stack(*parts, velocity=None, **options):
    world = World()
    lower = world.add_craft(stage("c", *parts), angular_velocity=SPIN)
    velocity = np.cross(SPIN, OFFSET) if velocity is None else velocity
    upper = world.add_craft(stage("upper"), position=OFFSET, velocity=velocity, angular_velocity=SPIN)
    world.add_coupling(Weld(lower, upper, name="weld", **options))
    return Sim(world)


def momenta(state):
    total = np.zeros(6)
    for name, (mass, moi) in MASSES.items():
        x = state[name]
        spin = rotation(x["orientation"]) @ (moi * x["angular_velocity"])
        total += [*mass * x["velocity"], *spin + mass * np.cross(x["position"], x["velocity"])]
    return total


def test_welded_stages_fly_as_one_rigid_body():
    def engine():
        return Thruster("engine", force=(50, 0, 2e4), torque=(10, 0, 30), throttle=1)

    world = World()
    top = Mass("top", mass=MASSES["upper"][0], moi=MASSES["upper"][1], transform=OFFSET)
    world.add_craft(stage("c", engine(), top), angular_velocity=SPIN)
    sim, whole = stack(engine()), advance(Sim(world), 5, 0.005)
    for name, value in advance(sim, 5, 0.005).items():
        close(value, whole[name], 1e-8)
    close(sim.state["upper"]["position"] - whole["position"], rotation(whole["orientation"]) @ OFFSET, 1e-7)


def test_stages_separate_with_their_momentum_and_for_good():
    sim = stack()
    before = momenta(sim.state)
    for release in (0, 1, 0):
        speed = np.copy(sim.state["upper"]["velocity"])
        close(momenta(sim.step_n(0.005, 400, u={"release": release})), before, 1e-9)
    close(sim.state["upper"]["velocity"], speed)
    assert sim.state["weld"]["attached"] == 0
    assert np.linalg.norm(sim.state["upper"]["position"] - sim.state["c"]["position"]) > 3


def test_crafts_that_start_at_different_velocities_stick_together_with_their_momentum():
    sim = stack(velocity=(1, 2, 3))
    before = momenta(sim.state)
    state = sim.step_n(0.005, 200)
    close(momenta(state)[:3], before[:3], 1e-9)
    close(momenta(state), before, 1e-4)
    close(*(rotation(state[name]["orientation"]) @ state[name]["angular_velocity"] for name in MASSES), 1e-8)


def test_a_hold_down_lets_go_at_the_instant_of_its_switch():
    world = World().add_field(GravityField((0, 0, -G)))
    rocket = world.add_craft(stage("c", Thruster("engine", force=(0, 0, 900 * (G + 5)), throttle=1)))
    for name in ("left", "right"):
        world.add_coupling(Weld(rocket, release_when=lambda a, b: 1.234 - a.t, name=name))
    sim = Sim(world)
    close(advance(sim, 1.2, 0.1)["position"], 0)
    close(advance(sim, 0.8, 0.1)["position"], (0, 0, 2.5 * (2 - 1.234) ** 2), 1e-9)


@pytest.mark.parametrize("is_named", [False, True])
def test_a_hold_down_turns_with_its_planet(is_named):
    world, place = (
        World().add_planet(earth := Earth(rotation_rate=Earth.SIDEREAL)),
        Earth.R_EQ * np.array([0.8, 0, 0.7]),
    )
    world.add_coupling(Weld(world.add_craft(stage("c"), position=earth.position(*place)), earth if is_named else None))
    end = advance(Sim(world), 600, 0.1)
    assert np.linalg.norm(earth.world_to_planet(end["position"], end["velocity"], 600)[0] - place) < 1e-6


def test_a_payload_rests_on_a_lander_and_is_dropped_from_a_height():
    world = placed(slope(10), lander(), gap=1.0)
    payload = world.add_craft(stage("upper"), position=(0, 0, 1.1))
    world.add_coupling(Weld(world.crafts[0], payload))
    sim = Sim(world)
    advance(sim, 3, 0.002)
    close(sim.state["upper"]["velocity"], 0, 1e-5)
    close(
        np.linalg.norm(sim.state["upper"]["position"] - sim.state["c"]["position"]),
        1.1 - 0.3 * 0.1 * 1.5 ** (1 / 3) - 1,
        1e-4,
    )

    world = World().add_field(GravityField((0, 0, -G)))
    a, b = (world.add_craft(stage(name), position=(0, 0, 20)) for name in MASSES)
    world.add_coupling(Weld(a, b, release_when=lambda a, b: b.position[WorldFrame].z - 10, name="weld"))
    assert [Sim(world).step_n(0.01, n)["weld"]["attached"] for n in (142, 143)] == [1, 0]


def test_a_gripped_load_swings_with_the_link_that_holds_it():
    def arm(*carried):
        joint = RevoluteJoint("j", axis=(0, 1, 0))
        for part in (Mass("link", moi=(0.1, 0.1, 0.1), transform=(0.5, 0, 0)), *carried):
            joint.add(part)
        world = World().add_field(GravityField((0, 0, -G)))
        world.add_craft(craft_of(joint), fixed=True)
        return world

    world = arm()
    load = world.add_craft(stage("upper"), position=(1, 0, 0))
    world.add_coupling(Weld(load, world.crafts[0], part_b="link"))
    rigid = arm(Mass("load", mass=MASSES["upper"][0], moi=MASSES["upper"][1], transform=(1, 0, 0)))
    close(*(advance(Sim(each), 2, 0.002)["j.angle"] for each in (world, rigid)), 1e-7)


def test_bad_ends_are_refused():
    craft = stage("c")
    with pytest.raises(ValueError, match="both"):
        Weld(craft, craft)
    with pytest.raises(ValueError, match="no part named 'nose'"):
        Weld(craft, part_a="nose")
    world = World()
    world.add_coupling(Weld(world.add_craft(craft), Earth()))
    with pytest.raises(ValueError, match="not in this world"):
        Sim(world)


def test_a_release_that_is_due_at_the_start_comes_after_the_first_step():
    assert stack(release_when=lambda a, b: -a.t).step(0.01)["weld"]["attached"] == 0
