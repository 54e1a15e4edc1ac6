import numpy as np
import pytest

from manta import EKF, Planet, Sim, World
from manta.fields import FluidField, GravityField, MagField, Wind
from manta.ir import StateSpec
from manta.parts import Mass, Thruster
from support import NO_LOAD, G, body, close, craft_of, custom, drone, drone_world, world_of


def test_adding_returns_what_lets_calls_chain():
    world, craft, gravity, planet = World(), drone(), GravityField(G), Planet()
    assert (world.name, world.integrator) == ("world", "rk4")
    assert world.add_field(gravity) is world.add_planet(planet) is world
    assert world.add_craft(craft) is craft
    assert (world.get_field(GravityField), world.get_field(MagField)) == (gravity, None)
    magnetic = world.get_or_create_field(MagField)
    assert world.get_or_create_field(MagField) is magnetic
    assert (world.crafts, world.fields, world.planets, world.couplings) == (
        (craft,),
        (gravity, magnetic),
        (planet,),
        (),
    )


def test_initial_values_reach_every_consumer():
    extra = {"t.level": 3, "t.throttle": 4}
    world = world_of(Thruster("t", force=(1, 0, 0), time_constant=1), orientation=(0, 1.009, 0, 0), **extra)
    sim, ekf = Sim(world), EKF(world)
    assert sim.x.tolist() == ekf.x.tolist() == [0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 3]
    sim.step(1)
    ekf.predict(1)
    close([sim.x[-1], ekf.x[-1]], 4 - np.exp(-1))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda w: w.add_craft(w.crafts[0]), ValueError, "duplicate"),
        (lambda w: w.add_craft(drone()), ValueError, "duplicate"),
        (lambda w: w.add_craft(drone("d"), orientation=(1.02, 0, 0, 0)), ValueError, "unit quaternion"),
        (lambda w: w.add_craft(drone("d"), position=(1, 2)), ValueError, "position"),
        (lambda w: w.add_craft(drone("d"), velocity=(1, 2, np.nan)), ValueError, "velocity"),
        (lambda w: w.add_craft(drone("d"), fixed=True, velocity=(1, 0, 0)), ValueError, "fixed"),
        (lambda w: w.add_craft(drone("d"), **{"lift.throtle": 1}), KeyError, "unknown.*lift.throttle"),
        (lambda w: w.add_craft(body()), TypeError, "Craft"),
        (lambda w: w.add_field(GravityField()), ValueError, "GravityField"),
        (lambda w: World(integrator="rk2"), ValueError, "integrator"),
        (lambda w: Sim(w, integrator="rk2"), ValueError, "integrator"),
        (lambda w: Sim(w.crafts[0]), TypeError, "World"),
        (lambda w: Sim(World()), ValueError, "no crafts"),
    ],
)
def test_a_refused_addition_leaves_the_world_as_it_was(call, error, message):
    world = drone_world()
    before = world.crafts, world.fields
    with pytest.raises(error, match=message):
        call(world)
    assert (world.crafts, world.fields) == before


def test_finalizing_registers_planets_once_and_closes_the_world():
    class Heavy(Planet):
        def register_disturbances(self, world):
            world.get_or_create_field(GravityField).add_uniform(G)

    world = world_of().add_planet(Heavy())
    world.finalize()
    world.finalize()
    close(Sim(world).step(1)["c"]["velocity"], G)
    for add, thing in [(world.add_craft, drone()), (world.add_field, MagField()), (world.add_planet, Planet("p"))]:
        with pytest.raises(RuntimeError, match="finalized"):
            add(thing)


def test_a_failed_build_leaves_the_world_open_to_what_it_lacks():
    class Heavy(Planet):
        def register_disturbances(self, world):
            world.get_or_create_field(GravityField).add_uniform(G)

    world = world_of(custom(lambda self, ctx: NO_LOAD, requires_fields=(MagField,))).add_planet(Heavy())
    with pytest.raises(ValueError, match="requires the MagField"):
        Sim(world)
    close(Sim(world.add_field(MagField())).step(1)["c"]["velocity"], G)


def test_a_build_is_a_snapshot():
    thruster = Thruster("t", force=np.array([2.0, 0, 0]), throttle=1)
    world = world_of(thruster)
    early = Sim(world, parameters=["force"])
    thruster.force[0] = 8
    world.crafts[0].add(Mass("cargo", mass=14))
    early.reset()
    assert [sim.step(1)["c"]["velocity"][0] for sim in (early, Sim(world))] == [1, 0.5]
    thruster.force = (np.nan, 0, 0)
    with pytest.raises(ValueError, match="force"):
        Sim(world)


def test_an_edit_that_makes_an_impossible_inertia_is_refused_at_build():
    world = world_of()
    world.crafts[0].parts[0].products = (5, 0, 0)
    with pytest.raises(ValueError, match="principal moment"):
        Sim(world)


def test_worlds_may_share_a_craft():
    craft, heavy, weightless = craft_of(body()), World().add_field(GravityField(G)), World()
    heavy.add_craft(craft)
    weightless.add_craft(craft, velocity=(1, 0, 0))
    close([Sim(world).step(1)["c"]["velocity"] for world in (heavy, weightless)], [G, (1, 0, 0)])


def test_a_craft_moves_among_others_as_it_does_alone():
    alone, together = Sim(drone_world("a"), seed=1), Sim(drone_world("a", "b", "c"), seed=1)
    alone.step_n(0.01, 100)
    together.step_n(0.01, 100)
    assert together.x[: alone.x.size].tolist() == alone.x.tolist()
    assert together.input_names == ["a.lift.throttle", "b.lift.throttle", "c.lift.throttle"]


def test_a_layout_has_what_planets_will_add_and_leaves_the_world_open():
    class Gusty(Planet):
        def register_disturbances(self, world):
            world.get_or_create_field(FluidField).add(Wind(gust_sigma=1.0, name="wind"))

    world = world_of(fields=[air := FluidField(1.2)]).add_planet(Gusty())
    early = StateSpec.from_world(world)
    assert "wind.gust" in early
    assert len(air.disturbances) == 1
    world.add_field(GravityField(G))
    assert early == Sim(world).spec == StateSpec.from_world(world)
