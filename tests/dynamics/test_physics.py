import numpy as np
import pytest

from manta import Coupling, ModelWarning, Sim, World
from manta.fields import FluidField, GravityField
from manta.ir import CraftFrame, ParentFrame, PartFrame, WorldFrame
from manta.parts import DragSurface, Mass, Output, RevoluteJoint, Thruster
from support import G, body, close, craft_of, custom, push, quaternion, report, rotation, world_of


def sim_of(craft, *, integrator="rk4", **start):
    world = World(integrator=integrator)
    world.add_craft(craft, **start)
    return Sim(world)


@pytest.mark.parametrize(("integrator", "fallen"), [("rk4", 0.5), ("euler", 0.55)])
def test_a_fall_is_a_parabola_or_its_semi_implicit_sum(integrator, fallen):
    state = Sim(world_of(fields=[GravityField(G)], integrator=integrator, velocity=(1, 0, 0))).step_n(0.1, 10)["c"]
    close(state["position"], (1, 0, 0) + fallen * G)


def test_rk4_reads_the_time_at_each_stage():
    sim = Sim(world_of(custom(lambda self, ctx: push((8 * ctx.t**3, 0, 0)))))
    close(sim.step(1, t=1)["c"]["velocity"], (15, 0, 0))


@pytest.mark.parametrize("integrator", ["rk4", "euler"])
def test_a_spinning_sphere_follows_the_exponential_map(integrator):
    sim = sim_of(craft_of(Mass("m", moi=(1, 1, 1))), integrator=integrator, angular_velocity=(1, 2, 3))
    close(rotation(sim.step_n(0.001, 10_000)["c"]["orientation"]), rotation(quaternion((10, 20, 30))), 1e-11)


def test_a_spin_about_the_middle_axis_flips_and_keeps_energy_and_momentum():
    moi, middle = np.array([1, 2, 2.5]), []
    sim = sim_of(craft_of(Mass("m", moi=moi)), angular_velocity=(0.01, 5, 0))
    for _ in range(100):
        state = sim.step_n(0.001, 1000)["c"]
        rate = state["angular_velocity"]
        close([rate @ (moi * rate), *rotation(state["orientation"]) @ (moi * rate)], [50.0001, 0.01, 10, 0], 1e-8)
        middle.append(rate[1])
    assert min(middle) < -4.9


def test_three_floating_links_with_a_driven_joint_keep_both_momenta():
    def momenta(self, ctx):
        linear = ctx.velocity[WorldFrame]
        angular = ctx.position[WorldFrame].cross(linear) + 0.1 * ctx.angular_velocity[WorldFrame]
        return report(momenta=np.vstack([linear.mx, angular.mx]))

    gauge = type(custom(momenta, momenta=Output(), contributes_inertia=True, mass=1.0, moi=(0.1, 0.1, 0.1)))
    craft = craft_of(gauge("a"), first := RevoluteJoint("j", transform=(0.5, 0, 0), mode="saturating", torque_cmd=0.3))
    first.add(gauge("b", transform=(0.3, 0, 0.1)))
    first.add(RevoluteJoint("k", axis=(0, 1, 0), transform=(0.6, 0, 0))).add(gauge("d", transform=(0.3, 0.1, 0)))
    sim, totals = sim_of(craft, velocity=(1, 0, 0), angular_velocity=(0.3, -0.2, 0.1)), []
    for steps in (1, 1000, 1000):
        sim.step_n(0.001, steps)
        totals.append(sum(sim.readings().values()))
    close(totals, [totals[0]] * 3, 1e-10)
    assert sim.state["c"]["j.angle"] > 1


def test_the_state_is_that_of_the_origin_and_not_of_the_centre_of_mass():
    sim = sim_of(
        craft_of(Mass("m", moi=(1, 1, 1), transform=(1, 0, 0))), velocity=(0, -1, 0), angular_velocity=(0, 0, 1)
    )
    close(sim.step_n(0.001, 2000)["c"]["position"], (1 - np.cos(2), -np.sin(2), 0))


def test_a_flight_with_unequal_drag_does_not_depend_on_its_heading():
    def flown(yaw):
        drag = DragSurface.directional_quadratic("drag", areas=(0.1, 0.5, 2), drag_coefficient=1, transform=(0.1, 0, 0))
        turn = quaternion((0, 0, yaw))
        world = world_of(
            drag, fields=[GravityField(G), FluidField(1.2)], orientation=turn, velocity=rotation(turn) @ (9, 3, 1)
        )
        return rotation(turn).T @ Sim(world).step_n(0.002, 1000)["c"]["position"]

    close(flown(np.pi / 2), flown(0), 1e-10)


@pytest.mark.parametrize(
    ("frame", "direction"), [(WorldFrame, (1, 0, 0)), (CraftFrame, (0, 1, 0)), (PartFrame, (-1, 0, 0))]
)
def test_a_wrench_acts_in_the_axes_of_its_tag(frame, direction):
    part, quarter = custom(lambda self, ctx: push((2, 0, 0), frame)), quaternion((0, 0, np.pi / 2))
    part.mount_orientation = quarter
    close(Sim(world_of(part, orientation=quarter)).step(1)["c"]["velocity"], direction)


@pytest.mark.filterwarnings("ignore:.*(Parent|Part)Frame. is always zero")
@pytest.mark.parametrize("frame", [WorldFrame, CraftFrame, ParentFrame, PartFrame])
def test_each_quantity_of_the_context_is_the_derivative_of_the_one_before(frame):
    names = ["position", "velocity", "acceleration", "angular_velocity", "angular_acceleration"]

    def update(self, ctx):
        axes = {WorldFrame: ctx.orientation.to_rotmat(), CraftFrame: ctx.R_craft_from_part}.get(frame, np.eye(3))
        assert all(getattr(ctx, name)[frame].frame is frame for name in names)
        return report(axes=axes, **{name: getattr(ctx, name)[frame] for name in names})

    probe = custom(update, **{name: Output() for name in [*names, "axes"]})
    probe.transform, probe.mount_orientation = (0.3, 0.2, 0.1), quaternion((1, 0, 1))
    hinge = RevoluteJoint("j", axis=(1, 2, 0), transform=(0.5, 0, 0), rate=2, mode="saturating", torque_cmd=1)
    hinge.add(Mass("m", moi=(0.1, 0.1, 0.1), transform=(0, 0, 0.4)))
    hinge.add(probe)
    sim, rows, dt = Sim(world_of(hinge, velocity=(1, 2, 3), angular_velocity=(1, -1, 0.5))), [], 1e-5
    for _ in range(3):
        sim.step(dt)
        rows.append({name: sim.reading(f"p.{name}") for name in [*names, "axes"]})
    now, rate = rows[1], {name: (rows[2][name] - rows[0][name]) / (2 * dt) for name in rows[0]}
    close(
        [rate[name] for name in ("position", "velocity", "angular_velocity")], [now[names[k]] for k in (1, 2, 4)], 1e-7
    )
    close((rate["axes"] @ now["axes"].T)[[2, 0, 1], [1, 2, 0]], now["angular_velocity"], 1e-7)
    swung = np.add(hinge.transform, probe.transform)
    close(rows[0]["position"], {ParentFrame: probe.transform, PartFrame: (0, 0, 0)}.get(frame, swung))


def test_a_coupling_loads_both_crafts():
    class Spring(Coupling):
        def compute_wrenches_sym(self, ctx_a, ctx_b):
            pull = push(ctx_b.position[WorldFrame] - ctx_a.position[WorldFrame], WorldFrame)
            return pull, -pull

    world, spring = world_of(position=(1, 0, 0)), Spring()
    spring.craft_a, spring.craft_b = world.crafts[0], craft_of(body(), name="d")
    with pytest.raises(ValueError, match="not registered"):
        world.add_coupling(spring)
    world.add_craft(spring.craft_b, position=(-1, 0, 0))
    assert (world.add_coupling(spring), world.couplings) == (spring, (spring,))
    state = Sim(world).step_n(0.001, 2000)
    close([state[name]["position"][0] for name in "cd"], [np.cos(2), -np.cos(2)])


def test_a_point_mass_keeps_its_rate_without_a_warning():
    sim = sim_of(craft_of(Mass("m"), Thruster("t", force=(1, 0, 0), throttle=1)), angular_velocity=(3, 0, 0))
    close(sim.step_n(0.01, 100)["c"]["angular_velocity"], (3, 0, 0))


def test_a_rod_loses_only_the_torque_about_its_axis():
    craft = craft_of(Mass("m", moi=(0, 2, 2)), Thruster("t", torque=(1, 1, 0), throttle=1))
    with pytest.warns(ModelWarning, match="torque is lost") as caught:
        sim = sim_of(craft)
    assert caught[0].filename == __file__
    close(sim.step(1)["c"]["angular_velocity"], (0, 0.5, 0))


def test_a_craft_of_one_gram_rotates():
    craft = craft_of(Mass("m", mass=1e-3, moi=(1e-13, 1e-13, 1e-13)), Thruster("t", torque=(0, 0, 1e-13), throttle=1))
    close(sim_of(craft).step(1)["c"]["angular_velocity"], (0, 0, 1))


def test_a_joint_that_moves_no_inertia_holds_its_rate():
    with pytest.warns(ModelWarning, match="'j'.*holds its rate"):
        sim = Sim(world_of(RevoluteJoint("j", rate=2, mode="saturating", torque_cmd=1)))
    state = sim.step_n(0.1, 50)["c"]
    close([state["j.angle"], state["j.rate"]], [10, 2])


def test_a_singular_articulated_craft_is_regularised():
    craft = craft_of(Mass("m"), hinge := RevoluteJoint("j", rate=1))
    hinge.add(Mass("bob", transform=(1, 0, 0)))
    with pytest.warns(ModelWarning, match="singular"):
        sim = sim_of(craft)
    close(sim.step_n(0.001, 1000)["c"]["position"], (0.5 - 0.5 * np.cos(1), 0.5 - 0.5 * np.sin(1), 0), 1e-6)
