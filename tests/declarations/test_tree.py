import numpy as np
import pytest

from manta import Craft, Planet, Sim, World
from manta.fields import MagField
from manta.parts import CompositePart, Mass, PrismaticJoint, RootPart
from support import NO_LOAD, body, close, craft_of, custom, drone, push, quaternion, world_of


def test_a_tree_is_walked_depth_first():
    craft = Craft("c")
    boom, last = craft.add(CompositePart("boom")), craft.add(Mass("last"))
    tip = boom.add(Mass("tip"))
    assert isinstance(craft.root, RootPart)
    assert list(craft.parts) == [boom, tip, last] == list(craft.root.walk())[1:]
    assert (list(boom.walk()), list(boom.children), tip.parent, boom.parent) == ([boom, tip], [tip], boom, craft.root)


def carrier_of(name):
    carrier = CompositePart("carrier")
    carrier.add(Mass(name))
    return carrier


@pytest.mark.parametrize(
    ("child", "error", "message"),
    [
        (lambda top: "mass", TypeError, "Part"),
        (lambda top: carrier_of("m").children[0], ValueError, "already attached"),
        (lambda top: top, ValueError, "cycle"),
        (lambda top: Mass("inner"), ValueError, "unique"),
        (lambda top: carrier_of("inner"), ValueError, "unique"),
    ],
)
def test_a_refused_child_leaves_the_tree_as_it_was(child, error, message):
    top = CompositePart("top")
    inner = top.add(CompositePart("inner"))
    with pytest.raises(error, match=message):
        inner.add(child(top))
    assert list(top.walk()) == [top, inner]
    inner.add(carrier_of("m"))


def test_inertia_is_summed_at_the_initial_joint_values():
    craft = craft_of(Mass("a", mass=3, moi=(1, 2, 2.5), mount_orientation=quaternion((0, 0, np.pi / 2))))
    craft.add(PrismaticJoint("j", axis=(2, 0, 0), displacement=3, transform=(1, 0, 0))).add(Mass("b"))
    whole = craft.aggregate_inertials()
    assert whole["m_total"] == craft.total_mass == 4
    close(whole["com"], (1, 0, 0))
    close(whole["I_origin"], np.diag([2, 17, 18.5]))
    close(whole["I_com"], np.diag([2, 13, 14.5]))


def test_only_parts_that_contribute_inertia_count():
    def ballast(**flag):
        return craft_of(body(), custom(lambda self, ctx: NO_LOAD, mass=5.0, **flag)).total_mass

    assert (ballast(), ballast(contributes_inertia=True), Craft("empty").total_mass) == (2, 7, 0)


def test_a_part_may_read_the_total_mass_of_an_articulated_craft():
    world = world_of(custom(lambda self, ctx: push((world.crafts[0].total_mass, 0, 0))), slider := PrismaticJoint("j"))
    slider.add(Mass("load", mass=3))
    close(Sim(world).step(1)["c"]["velocity"], (1, 0, 0))


def test_a_craft_lists_its_initial_values_and_draws_its_noise():
    craft = drone()
    initial = craft.initial_state(position=(1, 2, 3), throttle=4)
    assert (initial["position"].tolist(), initial["lift.throttle"]) == ([1, 2, 3], 4)
    rng = np.random.default_rng(0)
    draws = [craft.sample_noise(rng) for _ in range(500)]
    sigmas = {"lift.force_noise": 0.1, "lift.torque_noise": 0.01, "imu.gyro_noise": 0.005, "imu.accel_noise": 0.05}
    sigmas |= {"imu.gyro_bias_driver": 1e-3, "gps.position_noise": 0.02}
    assert list(draws[0]) == list(sigmas)
    for name, sigma in sigmas.items():
        assert initial[name].tolist() == [0, 0, 0]
        assert np.std([draw[name] for draw in draws]) == pytest.approx(sigma, rel=0.1)
    with pytest.raises(KeyError, match="unknown"):
        craft.initial_state(postion=(1, 2, 3))


class Moon(Planet):
    pass


@pytest.mark.parametrize(
    ("need", "name"), [({"requires_fields": (MagField,)}, "MagField"), ({"requires_planet": Moon}, "Moon")]
)
def test_an_unmet_requirement_is_named(need, name):
    with pytest.raises(ValueError, match=name):
        Sim(world_of(custom(lambda self, ctx: NO_LOAD, **need)).add_planet(Planet()))
    Sim(world_of(custom(lambda self, ctx: NO_LOAD, **need), fields=[MagField()]).add_planet(Moon()))


@pytest.mark.parametrize("parts", [[], [Mass("m", mass=0)]])
def test_a_craft_needs_mass(parts):
    world = World()
    world.add_craft(craft_of(*parts))
    with pytest.raises(ValueError, match="total mass"):
        Sim(world)


@pytest.mark.parametrize("kind", [Craft, Planet, Mass])
@pytest.mark.parametrize("name", ["", "a b", "1a", None])
def test_a_name_is_an_identifier(kind, name):
    with pytest.raises(ValueError, match="valid identifier"):
        kind(name)
