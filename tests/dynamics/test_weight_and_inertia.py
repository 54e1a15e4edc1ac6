"""The weight of a user's massive part, and what a build says of it. Any warning that is not expected fails a test."""

import numpy as np
import pytest

from manta import ModelWarning, Sim, World
from manta.fields import FluidField, GravityField, PointMassGravity
from manta.ir import CraftFrame, PartFrame, Vec3, WorldFrame, where
from manta.parts import Input, Mass, Parameter, PartUpdate, RevoluteJoint, State, Thruster
from support import NO_LOAD, G, close, craft_of, custom, push, quaternion, world_of

pytestmark = pytest.mark.filterwarnings("error")


def tank(update=lambda self, ctx: NO_LOAD, **attributes):
    return custom(update, **{"contributes_inertia": True, "mass": State(2.0)} | attributes)


def falling(part, **start):
    return Sim(world_of(part, fields=[GravityField(G), FluidField(1.0)], orientation=quaternion((1, 2, 3)), **start))


def gravity(ctx):
    return ctx.field(GravityField).value_at_sym(ctx.position[WorldFrame], ctx.t)


def test_a_declared_weight_is_that_of_a_mass():
    def orbit(part):
        (hinge := RevoluteJoint("hinge", rate=1.0)).add(part)
        field = GravityField().add(PointMassGravity((0, 0, 0), 50.0))
        return Sim(world_of(hinge, fields=[field], position=(4, 0, 0), velocity=(0, 3, 1))).step_n(0.01, 100)["c"]

    ours = orbit(tank(contributes_weight=True, transform=(0.5, 0, 0.2)))
    stock = orbit(Mass("p", mass=2.0, transform=(0.5, 0, 0.2)))
    for name in ("position", "orientation", "hinge.angle"):
        close(ours[name], stock[name])
    close(falling(tank(contributes_weight=True)).step(1.0)["c"]["velocity"], G)


@pytest.mark.parametrize(
    "update",
    [
        lambda self, ctx: NO_LOAD,
        lambda self, ctx: PartUpdate(push((0, 0, where(self.mass > 0, 200, 0))), {"mass": self.mass - ctx.dt}),
        lambda self, ctx: push((3, 0, 19), CraftFrame),
        lambda self, ctx: push(ctx.orientation.apply(Vec3[PartFrame](1, 2, 30)), WorldFrame),
        lambda self, ctx: push(-ctx.velocity[WorldFrame], WorldFrame),
    ],
)
def test_a_mass_without_weight_warns_unless_that_is_meant(update):
    with pytest.warns(ModelWarning, match=r"Custom\('p'\) has mass but no weight.*contributes_weight = True"):
        falling(tank(update), velocity=(0, 0, 5))
    falling(tank(update, contributes_weight=False))
    Sim(world_of(tank(update)))


@pytest.mark.parametrize(
    "update",
    [
        lambda self, ctx: push(gravity(ctx) * self.mass, WorldFrame),
        lambda self, ctx: push((0, 0, -9.8 * self.mass), WorldFrame),
        lambda self, ctx: push(ctx.orientation.conjugate().apply(gravity(ctx) * 2.0) + Vec3[PartFrame](0, 0, 99)),
        lambda self, ctx: push(
            gravity(ctx) * (self.mass - 2 * ctx.field(FluidField).value_at_sym((0, 0, 0), 0).density), WorldFrame
        ),
    ],
)
def test_a_weight_of_the_parts_own_gives_no_warning(update):
    assert np.isfinite(falling(tank(update)).x).all()


def test_a_weight_that_counts_twice_or_has_no_mass_warns():
    with pytest.warns(ModelWarning, match="weighs double"):
        falling(type("Heavy", (Mass,), {"contributes_weight": True})("p"))
    with pytest.warns(ModelWarning, match="does not set contributes_inertia"):
        falling(tank(contributes_weight=True, contributes_inertia=False))


def test_a_parts_own_declaration_of_that_name_keeps_its_meaning():
    part = tank(lambda self, ctx: push(gravity(ctx) * self.mass, WorldFrame), contributes_weight=Parameter(True))
    close(falling(part).step(1.0)["c"]["velocity"], G)


def rocket(**attributes):
    world = World()
    fin = Thruster("fin", force=(1, 0, 0), torque=(0, 0, 1), transform=(0, 0, -1))
    world.add_craft(craft_of(Mass("hull"), tank(**attributes), fin))
    return world


@pytest.mark.parametrize(
    "attributes",
    [
        {"moi": State((0.097, 0.097, 0.0019), "R3")},
        {"moi": Input((0.097, 0.097, 0.0019))},
        {"moi": (0.097, 0.097, 0.0019), "products": State((0, 0, 0), "R3")},
        {"moi": property(lambda self: Vec3[PartFrame](1, 1, 0.1) * self.mass), "mass": State(0.1)},
    ],
)
def test_a_small_inertia_that_is_a_state_gives_no_false_warning(attributes):
    assert Sim(rocket(**attributes)).step(0.001, u={"throttle": 1})["c"]["angular_velocity"][2] > 0


def test_a_torque_that_is_lost_still_warns():
    with pytest.warns(ModelWarning, match="torque is lost"):
        Sim(rocket(moi=State((0.097, 0.097, 0.0), "R3")))
