"""A simulation's frames against its own sensors."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from frames.moving_trees import hang, velocity_of
from manta import Craft, Planet, Sim, SimulationError, World
from manta.fields import GravityField
from manta.frames import PrescribedFrameToFrame, from_sim
from manta.ir import PartFrame, Vec3, Wrench, sqrt
from manta.parts import (
    IMU,
    Input,
    Mass,
    Part,
    PartUpdate,
    PositionSensor,
    PrismaticJoint,
    ProcessNoise,
    RevoluteJoint,
    Thruster,
)

GRAVITY, DT = np.array([0, 0, -9.81]), 1e-3
COMMANDS = {"throttle": 30.0, "torque_cmd": 0.4, "force_cmd": -0.7}


def crane_world(fixed=False):
    crane = Craft("crane")
    crane.add(Mass("hull", mass=3.0, moi=(0.2, 0.3, 0.4)))
    crane.add(Thruster("jet", force=(0.1, 0, 1), transform=(0.05, 0.02, 0)))
    crane.add(ProcessNoise("gusts", force_noise_sigma=5.0))
    tilt = (0.8, 0.0, 0.6, 0.0)
    slew = crane.add(
        RevoluteJoint("slew", axis=(0, 1, 1), mode="saturating", transform=(0.3, 0, 0.1), mount_orientation=tilt)
    )
    slew.add(Mass("turret", mass=0.6, moi=(0.02, 0.03, 0.04), transform=(0.1, 0, 0)))
    boom = slew.add(PrismaticJoint("boom", axis=(1, 0, 0), mode="saturating", transform=(0, 0.2, 0)))
    boom.add(Mass("tip", mass=0.4, moi=(0.01, 0.01, 0.01)))
    boom.add(IMU("imu", transform=(0.1, -0.1, 0.2), mount_orientation=(0.5, 0.5, -0.5, 0.5)))
    boom.add(PositionSensor("gps", transform=(0, 0.3, 0)))
    buoy = Craft("buoy")
    buoy.add(Mass("float", mass=1.0, moi=(1, 1, 1)))
    world = World("harbour").add_field(GravityField(g=GRAVITY))
    world.add_planet(Planet("rock", position=(1, 2, -50), rotation_axis=(1, 0, 2), omega=0.3))
    world.add_craft(buoy, position=(5, 0, 0))
    moving = {} if fixed else {"velocity": (1, 0, 2), "angular_velocity": (0.5, -1, 0.8)}
    world.add_craft(
        crane, position=(0, 1, 2), orientation=tilt, fixed=fixed, **moving, **{"slew.rate": 1.5, "boom.rate": 0.2}
    )
    return world


def seen(container, name, observer=None):
    (frame,), (observer,) = container.lookup_frame(name), container.lookup_frame(observer or container.root().name())
    return observer.frame_to_frame(frame)


def expected_readings(container):
    imu = seen(container, "crane.imu")
    to_imu = imu.rel_transform().matrix()[:3, :3].T
    position = seen(container, "crane.gps").rel_transform().vec
    return [to_imu @ imu.rel_sp_vel().w, to_imu @ (imu.rel_sp_accel().v - GRAVITY), position]


def assert_the_next_step_reads(sim, expected):
    sim.step(DT)
    assert_allclose([sim.reading(name) for name in ("gyro", "accel", "gps.position")], expected, rtol=0, atol=1e-12)


def test_there_is_a_frame_for_each_planet_craft_and_part():
    container = from_sim(Sim(crane_world()))
    assert {edge.pframe().name(): edge.oframe().name() for edge in container.edge_frame_to_frames()} == {
        **dict.fromkeys(["rock", "buoy", "crane"], "harbour"),
        "buoy.float": "buoy",
        **dict.fromkeys(["crane.hull", "crane.jet", "crane.gusts", "crane.slew"], "crane"),
        **dict.fromkeys(["crane.turret", "crane.boom"], "crane.slew"),
        **dict.fromkeys(["crane.tip", "crane.imu", "crane.gps"], "crane.boom"),
    }
    assert not any(isinstance(edge, PrescribedFrameToFrame) for edge in container.edge_frame_to_frames())


@pytest.mark.parametrize("fixed", [False, True])
def test_the_frames_agree_with_the_sensors_on_a_jointed_craft(fixed):
    sim = Sim(crane_world(fixed))
    container = from_sim(sim)
    for _ in range(10):
        assert_the_next_step_reads(sim, expected_readings(container))
        sim.step_n(DT, 70, u=COMMANDS)


@pytest.mark.parametrize("observer", ["rock", "buoy", "crane.turret"])
def test_rates_are_the_derivatives_of_the_simulated_path(observer):
    sim = Sim(crane_world())
    chain, samples = seen(from_sim(sim), "crane.imu", observer), []
    for _ in range(5):
        sim.step(DT, u=COMMANDS)
        samples.append(
            (chain.rel_transform().matrix(), np.asarray(chain.rel_sp_vel()), np.asarray(chain.rel_sp_accel()))
        )
    poses, velocities, accelerations = map(np.array, zip(*samples, strict=True))
    assert_allclose(velocities[2], velocity_of(lambda t: poses[round(t / DT)], 2 * DT, DT), atol=1e-7)
    assert_allclose(accelerations[2], np.array([1, -8, 0, 8, -1]) @ velocities / (12 * DT), atol=1e-7)


def test_a_frame_hung_on_a_planet_turns_with_it():
    world = crane_world()
    sim = Sim(world)
    container = from_sim(sim)
    station = container.root().frame_to_frame(hang("station", container.lookup_frame("rock")[0], (40, 0, 30)))
    sim.step(DT, t=7.0)
    expected = world.planets[0].planet_to_world((40, 0, 30), (0, 0, 0), sim.time)
    assert_allclose([station.rel_transform().vec, station.rel_sp_vel().v], expected, atol=1e-12)


def test_it_follows_every_way_of_changing_a_sim():
    sim = Sim(crane_world(), parameters=["tip.mass", "imu.transform"])
    container, start = from_sim(sim), sim.checkpoint()
    for change in [
        lambda: sim.state["crane"]["position"].__setitem__(2, 9.0),
        lambda: sim.state["crane"].update({"slew.angle": 2.0, "jet.throttle": 12.0}),
        lambda: sim.set_parameters({"tip.mass": 2.0, "imu.transform": (1, 1, 0)}),
        lambda: sim.restore(start),
        sim.reset,
    ]:
        expected_readings(container)
        change()
        assert_the_next_step_reads(sim, expected_readings(container))


def test_accelerations_leave_out_the_noise_and_queries_leave_the_run_alone():
    watched, alone = Sim(crane_world(), seed=3), Sim(crane_world(), seed=3)
    container = from_sim(watched)
    for _ in range(3):
        expected_readings(container)
        watched.step(DT)
        alone.step(DT)
    assert_array_equal(watched.x, alone.x)
    alone.attach_driver(None)
    assert_the_next_step_reads(alone, expected_readings(container))


class SlowRootJet(Part):
    """Pushes with the square root of a command that it takes at 10 Hz."""

    command = Input(1.0)

    def update(self, ctx):
        force = Vec3[PartFrame](sqrt(self.command), 0.0, 0.0)
        return PartUpdate(Wrench(force, Vec3[PartFrame](0.0, 0.0, 0.0)), rates={"command": 10.0})


def sled_sim():
    sled, world = Craft("sled"), World()
    sled.add(Mass("body", mass=1.0, moi=(1, 1, 1)))
    sled.add(SlowRootJet("jet"))
    world.add_craft(sled)
    return Sim(world)


def test_a_rated_input_acts_only_once_it_is_latched():
    sim = sled_sim()
    sled, pushes = seen(from_sim(sim), "sled"), []
    sim.step(0.025)
    for _ in range(4):
        sim.state["sled"]["command"] = 9.0
        pushes.append(sled.rel_sp_accel().v[0])
        sim.step(0.025)
    assert pushes == pytest.approx([1, 1, 1, 3])


def test_a_motion_that_is_not_finite_is_an_error_until_it_is_mended():
    sim = sled_sim()
    sled = seen(from_sim(sim), "sled")
    sim.state["sled"]["command"] = -1.0
    with pytest.raises(SimulationError, match="not finite at t = 0"):
        sled.rel_sp_accel()
    sim.state["sled"]["command"] = 4.0
    assert sled.rel_sp_accel().v[0] == pytest.approx(2)


def test_later_edits_to_the_world_do_not_reach_it():
    world = crane_world()
    sim = Sim(world)
    world.planets[0].center[:] = 0
    world.crafts[1].parts[1].transform = (9, 9, 9)
    assert seen(from_sim(sim), "rock").rel_transform().vec.tolist() == [1, 2, -50]
    assert seen(from_sim(sim), "crane.jet", "crane").rel_transform().vec.tolist() == [0.05, 0.02, 0]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda sim: pickle.loads(pickle.dumps(sim))], ids=["copy", "pickle"])
def test_a_copy_has_the_same_frames(clone):
    sim = Sim(crane_world())
    sim.step_n(DT, 50, u=COMMANDS)
    assert_array_equal(expected_readings(from_sim(clone(sim))), expected_readings(from_sim(sim)))


def test_the_frames_of_a_sim_stored_in_version_1_still_agree_with_its_sensors():
    """The sample is `Sim(crane_world(fixed=True))` after 50 steps under COMMANDS. It must never be made anew."""
    sim = pickle.loads(Path(__file__).with_name("crane_version_1.pickle").read_bytes())
    assert_the_next_step_reads(sim, expected_readings(from_sim(sim)))


def test_a_sim_that_was_stored_without_its_frames_runs_and_says_so():
    stored, sim = sled_sim().__getstate__(), object.__new__(Sim)
    del stored["model"]["kinematics"]
    sim.__setstate__(stored)
    assert sim.step(1.0)["sled"]["velocity"][0] == pytest.approx(1)
    with pytest.raises(ValueError, match="build it again"):
        from_sim(pickle.loads(pickle.dumps(sim)))
    with pytest.raises(TypeError, match="sim must be a Sim"):
        from_sim(World())
