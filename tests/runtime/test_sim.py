import copy
from types import MappingProxyType

import numpy as np
import pytest

from manta import EKF, Sim, TargetNumpy
from manta.fields import FluidField, GravityField
from manta.ir import WorldFrame
from manta.parts import DragSurface, Mass, Output, PartUpdate, RevoluteJoint, Thruster
from support import NO_LOAD, G, close, custom, drone_world, refused, world_of


@pytest.fixture
def sim():
    return Sim(drone_world())


def test_state_is_a_nested_mapping_of_states_and_inputs(sim):
    assert sim.step(0.01) is sim.state
    assert list(sim.state) == ["drone"]
    assert list(sim.state["drone"])[3:] == ["angular_velocity", "imu.gyro_bias", "lift.throttle"]
    assert type(sim.state["drone"]["lift.throttle"]) is float
    assert sim.spec.pack_any(sim.state).tolist() == sim.x.tolist()


def edit_in_place(sim):
    sim.state["drone"]["position"][2] = 9


def assign_item(sim):
    sim.state["drone"]["position"] = [0, 0, 9]


def assign_owner(sim):
    sim.state["drone"] = {"position": (0, 0, 9)}


def assign_edited_copy(sim):
    plain = copy.deepcopy(sim.state)
    plain["drone"]["position"][2] = 9
    assert (type(plain), type(plain["drone"]), sim.x[2]) == (dict, dict, 5)
    sim.state = plain


def assign_flat(sim):
    sim.state = {"position": np.array([0, 0, 9], np.float32), "gps.position_noise": (0, 0, 0)}


def assign_vector(sim):
    sim.state = np.repeat([0, 0, 9, *sim.x[3:]], 2)[::2]


@pytest.mark.parametrize(
    "edit", [edit_in_place, assign_item, assign_owner, assign_edited_copy, assign_flat, assign_vector]
)
@pytest.mark.parametrize("steps", [lambda sim: sim.step(0.01), lambda sim: sim.step_n(0.01, 1)])
def test_an_edit_takes_effect_at_the_next_step(sim, edit, steps):
    expected = sim.tick(0.01, position=(0, 0, 9))
    edit(sim)
    steps(sim)
    close(sim.x, sim.spec.pack(expected))


def test_an_array_is_detached_by_the_next_step(sim):
    log = [sim.step(0.5)["drone"]["position"] for _ in range(3)]
    assert log[0][0] < log[1][0] < log[2][0]
    x = sim.x
    log[0][:] = x[:] = np.nan
    assert sim.x[:3].tolist() == log[2].tolist()


def restore_the_start(sim):
    sim.restore(TargetNumpy(sim).checkpoint())


def assign_its_own_arrays(sim):
    sim.state = sim.state


@pytest.mark.parametrize(
    "change",
    [
        *(assign_item, assign_owner, assign_flat, assign_vector, assign_its_own_arrays, restore_the_start, Sim.reset),
        lambda sim: sim.state["drone"].update(orientation=(0, 1, 0, 0), velocity=sim.state["drone"]["position"]),
        lambda sim: sim.run(0.1, dt=0.01),
    ],
)
def test_an_array_that_was_kept_keeps_its_value(sim, change):
    sim.state["drone"]["angular_velocity"] = (0.3, -1, 2)
    state = sim.step_n(0.01, 7)["drone"]
    kept = [*state.values(), sim.x, sim.reading("gyro"), *sim.readings().values()]
    before = copy.deepcopy(kept)
    change(sim)
    sim.step(0.01)
    np.testing.assert_equal(kept, before)


def test_an_assignment_detaches_only_the_array_that_it_replaces(sim):
    drone = sim.state["drone"]
    old, velocity = drone["position"], drone["velocity"]
    old[0] = 4
    drone["position"] = (1, 2, 3)
    old[1], drone["position"][2], velocity[:] = 8, 6, 7
    assert (old.tolist(), sim.x[:3].tolist(), sim.x[7:10].tolist()) == ([4, 8, 5], [1, 2, 6], [7, 7, 7])


def test_an_array_that_is_assigned_to_its_own_item_stays_live(sim):
    position = sim.state["drone"]["position"]
    sim.state["drone"]["position"] += 1
    position[0] = 3
    assert sim.x[:3].tolist() == position.tolist() == [3, 1, 6]


def test_a_refused_assignment_leaves_the_array_live(sim):
    position = sim.state["drone"]["position"]
    with pytest.raises(ValueError, match="velocity"):
        sim.state = {"position": (1, 2, 3), "velocity": (0, 0)}
    position[0] = 3
    assert sim.x[:3].tolist() == [3, 0, 5]


def test_reset_replays_the_run():
    sim = Sim(drone_world(), seed=2)
    first = copy.deepcopy(sim.step_n(0.01, 25, u=[3]))
    sim.state["drone"]["position"][0] = 7
    sim.reset()
    assert (sim.time, sim.outputs(), sim.readings(), sim.reading("gyro")) == (0, {}, {}, None)
    np.testing.assert_equal(copy.deepcopy(sim.state), sim.initial_state())
    np.testing.assert_equal(copy.deepcopy(sim.step_n(0.01, 25, u=[3])), first)


@pytest.mark.parametrize(
    "u",
    [
        {"a.lift.throttle": 1, "b.lift.throttle": np.float32(2)},
        MappingProxyType({"b.lift.throttle": [2], "a.lift.throttle": True}),
        [1, 2],
        (1.0, 2.0),
        np.array([1, 2], np.float32),
        np.array([2.0, 0.0, 1.0])[::-2],
        np.array([1, 2], ">f8"),
    ],
)
def test_commands_come_in_any_form_and_persist(u):
    sim = Sim(drone_world("a", "b"))
    sim.step(0.01, u=u)
    assert [sim.step(0.01)[name]["lift.throttle"] for name in "ab"] == [1, 2]


def test_step_n_is_n_steps():
    one, other = (Sim(drone_world(command_rate=7), seed=1) for _ in range(2))
    one.step_n(0.01, 37, t=2, u=[5])
    for k in range(37):
        other.step(0.01, t=None if k else 2, u=[5])
    assert one.checkpoint() == other.checkpoint()


def test_the_clock_can_be_set_and_does_not_drift():
    sim = Sim(world_of(integrator="euler"))
    sim.step_n(0.1, 1_000_000, t=5)
    assert sim.time == 100_005


def test_outputs_are_nested_and_readings_are_flat(sim):
    sim.step(0.01)
    assert list(sim.outputs()["drone"]) == ["imu.gyro", "imu.accel", "gps.position"]
    np.testing.assert_equal(sim.readings(), {f"drone.{name}": value for name, value in sim.outputs()["drone"].items()})
    sim.reading("position")[:] = 0
    close(sim.reading("position"), (0.1, 0, 5.05))


def test_a_reading_that_is_not_valid_is_not_handed_on():
    def update(self, ctx):
        height = ctx.position[WorldFrame].z
        return PartUpdate(NO_LOAD, outputs={"y": np.sqrt(height)}, valid={"y": height > 0})

    sim = Sim(world_of(custom(update, y=Output()), position=(0, 0, 4), velocity=(0, 0, -5)))
    assert [sim.step(1) and sim.readings() for _ in range(2)] == [{"c.p.y": 2}, {}]


def test_tick_is_pure_and_takes_its_own_results(sim):
    before, values = sim.checkpoint(), {}
    for k in range(3):
        values = sim.tick(0.01, 0.01 * k, **values)
    assert sim.checkpoint() == before
    sim.step_n(0.01, 3)
    close(sim.x, sim.spec.pack(values))
    close(sim.reading("accel"), values["drone.imu.accel"])


def arm_world(mass=1.0, offset=(0, 0, -1), damping=0.1, force=(1, 0, 0), scale=1.0, density=1.0, g=G):
    hinge = RevoluteJoint("j", axis=(0, 1, 0), damping=damping, angle=0.5)
    hinge.add(Mass("bob", mass=mass, transform=offset))
    hinge.add(Thruster("t", force=force, throttle=1, transform=(0, 0, -1)))
    drag = DragSurface("drag", force=(-1, -2, -3), scale=scale)
    return world_of(hinge, drag, fields=[GravityField(g), FluidField(density)])


@pytest.mark.parametrize("kind", [Sim, EKF])
def test_live_parameters_give_what_a_rebuild_would(kind):
    names = ["bob.mass", "bob.transform", "damping", "t.force", "scale", "density", "g_vec"]
    values = [3, (0.1, 0.2, -0.5), 0.7, (0, 1, 2), 2, 0.5, (1, 0, -3)]
    live, rebuilt = kind(arm_world(), parameters=names), kind(arm_world(*values))
    live.set_parameters(dict(zip(names, values, strict=True)))
    for _ in range(50):
        live.step(0.01)
        rebuilt.step(0.01)
    close(live.x, rebuilt.x)
    for error, change in [(ValueError, {"mass": -1}), (ValueError, {"force": 1}), (KeyError, {"moi": (1, 1, 1)})]:
        with refused(live, error, "parameter"):
            live.set_parameters({"damping": 0} | change)
    with pytest.raises(KeyError, match="parameter"):
        kind(arm_world(), parameters=["j.axis"])


@pytest.mark.parametrize("kind", [Sim, EKF])
def test_target_numpy_is_fresh_and_independent(kind):
    used = kind(drone_world())
    start = used.x
    used.step(0.01)
    fresh = TargetNumpy(used)
    assert (type(fresh), fresh.time, fresh.x.tolist()) == (kind, 0, start.tolist())
    fresh.step(0.5)
    assert used.time == 0.01
