"""States that are integrated with the body, against closed forms and SciPy's integrator."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dynamics.convergence import TURNS, UNTURNED, gains, solved
from manta import EKF, BatchSim, Sim, World
from manta.fields import Disturbance, GravityField, StateUpdate
from manta.ir import CraftFrame, FrameError, PartFrame, Quat, Vec3, WorldFrame, cos, sin
from manta.parts import Lag, Mass, Output, Parameter, Part, PartUpdate, RevoluteJoint, State
from support import NO_LOAD, Circle, body, close, craft_of, custom, push, quaternion, rotation, world_of


class Rocket(Part):
    contributes_inertia = contributes_weight = True
    mass = State(1.0)

    def update(self, ctx):
        return PartUpdate(push((0, 0, 2000.0)), derivatives={"mass": -1.0})


def test_a_burning_mass_follows_the_rocket_equation():
    world = World().add_field(GravityField((0, 0, -9.81)))
    world.add_craft(craft_of(Mass("hull"), Rocket("motor")))
    state = Sim(world).step_n(0.01, 100)["c"]
    close(state["velocity"], (0, 0, 2000 * np.log(2) - 9.81), 1e-9)
    close(state["motor.mass"], 0)


@pytest.mark.parametrize(("integrator", "gain"), [("rk4", 16), ("euler", 2)])
def test_states_that_the_body_drives_and_feels_have_the_order_of_the_rule(integrator, gain):
    def update(self, ctx):
        velocity, spin = ctx.velocity[WorldFrame], Vec3[WorldFrame](0, 0, self.heat)
        derivatives = {"heat": velocity.x**2 - self.heat * cos(ctx.t), "pull": spin.cross(self.pull) - velocity}
        return PartUpdate(push(self.pull, WorldFrame), derivatives=derivatives)

    def rate(t, y):
        velocity, heat, pull = y[:3], y[3], y[4:]
        return [*pull / (2 + heat), velocity[0] ** 2 - heat * np.cos(t), *(np.cross((0, 0, heat), pull) - velocity)]

    states = {"heat": State(0.5), "pull": State((1, 2, 3), "R3", WorldFrame), "mass": property(lambda self: self.heat)}
    world = world_of(custom(update, contributes_inertia=True, **states), velocity=(1, 0, 0), integrator=integrator)
    exact = solved(rate, [1, 0, 0, 0.5, 1, 2, 3], 1.0)
    close(gains(world, lambda x: np.hstack([x["c"][key] for key in ("velocity", "heat", "pull")]) - exact), gain, 0.1)


def test_a_rotation_has_fourth_order_and_keeps_its_length():
    def update(self, ctx):
        spin = self.q.apply(Vec3[PartFrame](3, 0, 1)) + Vec3[WorldFrame](0, 2 * sin(3 * ctx.t), 0)
        return PartUpdate(NO_LOAD, derivatives={"q": spin})

    def rate(t, y):
        matrix = y.reshape(3, 3)
        return np.cross(matrix @ (3, 0, 1) + (0, 2 * np.sin(3 * t), 0), matrix, axisb=0, axisc=0).ravel()

    start = quaternion((0.3, -1, 0.5))
    world, exact = world_of(custom(update, q=State(start, TURNS))), solved(rate, rotation(start).ravel(), 1.0)
    close(gains(world, lambda x: rotation(x["c"]["q"]).ravel() - exact), 16, 0.1)
    close(np.linalg.norm(Sim(world).step_n(0.01, 50_000)["c"]["q"]), 1, 1e-15)


def test_a_users_manifold_has_fourth_order():
    def update(self, ctx):
        return PartUpdate(push((self.phase[1, 0], 0, 0)), derivatives={"phase": 4 + 2 * self.phase[0, 0]})

    angle, speed = solved(lambda t, y: [4 + 2 * np.cos(y[0]), np.sin(y[0]) / 2], [0, 0], 1.0)
    world, exact = world_of(custom(update, phase=State((1, 0), Circle()))), (np.cos(angle), np.sin(angle), speed)
    close(gains(world, lambda x: np.r_[x["c"]["phase"], x["c"]["velocity"][0]] - exact, steps=(40, 80, 160)), 16, 0.1)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.tuples(*[st.floats(-20, 20)] * 3), st.sampled_from(["rk4", "euler"]))
def test_a_steady_turn_is_exact(spin, integrator):
    part = custom(lambda self, ctx: PartUpdate(NO_LOAD, derivatives={"q": spin}), q=State(quaternion((1, 2, 0)), TURNS))
    turned = Sim(world_of(part, integrator=integrator)).step_n(0.05, 4)["c"]["q"]
    close(rotation(turned), rotation(quaternion(0.2 * np.array(spin))) @ rotation(quaternion((1, 2, 0))))


def test_a_derivative_may_read_the_acceleration_of_its_stage():
    def update(self, ctx):
        spring = push(ctx.position[WorldFrame] * -8.0, WorldFrame)
        return PartUpdate(spring, derivatives={"gained": ctx.acceleration[WorldFrame]})

    state = Sim(world_of(custom(update, gained=State((0, 0, 0), "R3", WorldFrame)), position=(1, 2, 3))).step_n(
        0.01, 70
    )
    close(state["c"]["gained"], state["c"]["velocity"])
    close(state["c"]["gained"], -2 * np.sin(1.4) * np.array([1, 2, 3]), 1e-8)


def test_a_new_state_is_held_within_the_step_and_a_reading_is_of_its_start():
    def update(self, ctx):
        return PartUpdate(NO_LOAD, {"stair": self.stair + 1}, {"y": self.area}, derivatives={"area": self.stair})

    sim = Sim(world_of(custom(update, stair=State(1.0), area=State(0.0), y=Output())))
    close([sim.step_n(0.5, 3)["c"]["area"], sim.reading("y")], [3, 1.5])


class Swell(Disturbance):
    field_value_shape = GravityField.value_shape
    height, speed, steps = State(1.0), State(0.0), State(0.0)

    def contribute_at_sym(self, point, t):
        return Vec3[WorldFrame](0, 0, self.height)

    def update(self, t, dt):
        return StateUpdate({"steps": self.steps + 1}, derivatives={"height": self.speed, "speed": -9 * self.height})


def test_a_disturbance_is_integrated_with_the_crafts():
    world = world_of(fields=[GravityField().add(Swell("swell"))])
    exact = (np.cos(3), np.sin(3) / 3)
    close(gains(world, lambda x: np.r_[x["swell"]["height"], x["c"]["velocity"][2]] - exact), 16, 0.1)
    assert Sim(world).step_n(0.1, 7)["swell"]["steps"] == 7


def test_a_batch_and_a_filter_step_as_the_simulator_does():
    def update(self, ctx):
        spin = ctx.angular_velocity[WorldFrame]
        return PartUpdate(push((self.x, 0, 0)), derivatives={"x": Lag(spin.z, self.tau), "q": spin * self.x})

    part = custom(update, x=State(2.0), q=State(UNTURNED, TURNS), tau=Parameter(0.03))
    world = world_of(part, angular_velocity=(1, 2, 3))
    sim, batch, ekf = Sim(world), BatchSim(world, 5), EKF(world)
    for _ in range(20):
        sim.step(0.01), batch.step(0.01), ekf.predict(0.01)
    np.testing.assert_array_equal(batch.x, np.tile(sim.x, (5, 1)))
    close(ekf.x, sim.x)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"new_state": {"x": 1.0}, "derivatives": {"x": 1.0}}, ValueError, "'x' is in both"),
        ({"new_state": {"x": 1.0}, "derivatives": {"x": Lag(1.0, 1.0)}}, ValueError, "'x' is in both"),
        ({"new_state": {"x": Lag(1.0, 1.0)}}, TypeError, "belongs in derivatives"),
        ({"derivatives": {"y": 1.0}}, KeyError, "unknown state 'y'"),
        ({"derivatives": [1.0]}, TypeError, "derivatives must be a dict"),
        ({"derivatives": {"x": (1, 2, 3)}}, ValueError, "derivative of x.*size 1"),
        ({"derivatives": {"v": Vec3[WorldFrame](1, 2, 3)}}, FrameError, "mismatch"),
        ({"derivatives": {"q": UNTURNED}}, ValueError, "derivative of q, a tangent vector, must have size 3"),
        ({"derivatives": {"q": Vec3[PartFrame](1, 2, 3)}}, FrameError, "mismatch"),
        ({"derivatives": {"v": Lag(1.0, 1.0)}}, ValueError, "Lag whose target must have size 3"),
        ({"derivatives": {"q": Lag(Quat[WorldFrame, CraftFrame](UNTURNED), 1.0)}}, FrameError, "mismatch"),
    ],
)
def test_a_bad_derivative_is_refused(arguments, error, message):
    states = {"x": State(0.0), "v": State((0, 0, 0), "R3"), "q": State(UNTURNED, TURNS)}
    with pytest.raises(error, match=message):
        Sim(world_of(custom(lambda self, ctx: PartUpdate(NO_LOAD, **arguments), **states)))


def test_a_state_that_is_named_twice_by_a_later_edit_is_refused():
    def update(self, ctx):
        result = PartUpdate(NO_LOAD, derivatives={"x": 1.0})
        result.new_state["x"] = 1.0
        return result

    with pytest.raises(ValueError, match="'x' is in both"):
        Sim(world_of(custom(update, x=State(0.0))))


def test_a_joints_own_motion_and_a_disturbances_wrench_are_refused():
    joint = type("Joint", (RevoluteJoint,), {"update": lambda self, ctx: PartUpdate(NO_LOAD, derivatives={"rate": 1})})
    (hinge := joint("hinge")).add(Mass("load", moi=body().moi))
    with pytest.raises(ValueError, match="a joint's own motion"):
        Sim(world_of(hinge))
    pushing = type("Pushing", (Swell,), {"update": lambda self, t, dt: PartUpdate(NO_LOAD)})
    with pytest.raises(TypeError, match=r"manta\.fields\.StateUpdate"):
        Sim(world_of(fields=[GravityField().add(pushing())]))
