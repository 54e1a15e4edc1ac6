"""Each stated limit is refused within a small allowance of memory. With `pytest -s` it prints how long that took."""

import itertools
import re
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from hardening.confinement import confined, needs_linux
from manipulator.robots import joint, link, written
from manta import EKF, BatchSim, Craft, MonteCarlo, Sim, TargetCpp, World
from manta.estimation import nees, observability_trajectory
from manta.ir import Table
from manta.manipulator import ManipulatorDynamics, URDFToSerialManipulator
from manta.parts import CompositePart, DragSurface, PartUpdate, State
from manta.realtime import ArduPilotLink, Loop, PX4Link
from support import NO_LOAD, body, craft_of, custom, drone_world, world_of

pytestmark = needs_linux
LIMITS = {}


def limit(message, megabytes=300):
    """Registers a function that prepares a call, which must be a ValueError that matches `message`."""

    def register(prepare):
        LIMITS[prepare.__name__] = (prepare, message, megabytes)
        return prepare

    return register


def frames(count, name="c"):
    return craft_of(*(CompositePart(f"p{index}") for index in range(count)), name=name)


def world_with_states(count):
    """One block of at least `count` states."""
    states = {f"s{index}": State((0, 0, 0), "R3") for index in range(-((12 - count) // 3))}
    return world_of(custom(lambda self, ctx: PartUpdate(NO_LOAD), **states))


def long_arm(joints):
    rng = np.random.default_rng(0)
    axes, points = rng.normal(size=(2, 3, joints))
    return ManipulatorDynamics(np.eye(4), axes, points, None, None, None, [np.eye(6)] * joints, [np.eye(4)] * joints)


def star(links, kind):
    elements = (link(f"l{index}") + joint(f"j{index}", "hub", f"l{index}", kind) for index in range(links - 1))
    return written(Path(), link("hub"), *elements)


def study(**options):
    return MonteCarlo(drone_world(), **{"dt": 0.01, "duration": 1.0} | options)


@limit("limit of 10,000 parts")
def parts_in_a_craft():
    return partial(frames(10_000).add, body())


@limit("limit of 10,000 parts")
def parts_in_a_world():
    world = World()
    world.add_craft(frames(5000, "a"))
    world.add_craft(frames(5001, "b"))
    return partial(Sim, world)


@limit("limit of 500")
def depth_of_a_tree():
    tip = Craft("c").root
    for index in range(500):
        tip = tip.add(CompositePart(f"p{index}"))
    return partial(tip.add, body())


# Equal expressions are shared, so the only way to count operations is to record them.
@limit("20 million", megabytes=1000)
def operations_on_a_tape():
    return partial(long_arm(2000).mass_matrix, np.zeros(2000))


@limit("memory ran out after")
def operations_beyond_the_memory():
    return operations_on_a_tape()


@limit("3003 states.*3,000")
def states_in_a_filter_block():
    return partial(EKF, world_with_states(3001))


@limit("3,000 numbers, not 3001")
def numbers_in_a_measurement():
    return partial(EKF(drone_world()).update, lambda x: [x[0, 0]] * 3001, np.zeros(3001), 1.0)


@limit("129 states.*limit of 128")
def states_in_a_filter_block_of_a_study():
    world = world_with_states(129)
    return partial(MonteCarlo, world, dt=0.01, duration=1, estimator=EKF(world))


@limit("129 states.*limit of 128")
def states_in_a_filter_block_of_an_export():
    return partial(TargetCpp, EKF(world_with_states(129)), "export")


@limit("limit of 64 MiB")
def bytes_of_a_urdf():
    with open("huge.urdf", "wb") as file:
        file.truncate(2**32)
    return partial(Craft.from_urdf, "huge.urdf")


@limit("limit of 10,000 links")
def links_of_a_urdf():
    return partial(URDFToSerialManipulator, star(10_001, "fixed"))


@limit("limit of 10,000 parts")
def parts_of_a_urdf():
    return partial(Craft.from_urdf, star(3334, "revolute"))


@limit("limit of 256")
def depth_of_xml():
    return partial(Craft.from_urdf, written(Path(), "<a>" * 10**6))


@limit("limit of 500")
def depth_of_a_urdf():
    pairs = itertools.pairwise(f"l{index}" for index in range(251))
    return partial(Craft.from_urdf, written(Path(), link("l0"), *(link(b) + joint(b, a, b) for a, b in pairs)))


@limit(r"limit of 2\*\*53 steps")
def steps_of_a_run():
    return partial(Sim(drone_world()).run, 1e16, dt=1.0)


@limit("the trajectory would take .* GB")
def memory_of_a_trajectory():
    return partial(Sim(drone_world()).run, 1e4, dt=1e-3)


@limit("the results of .* runs would take .* GB")
def memory_of_a_study():
    return partial(study(record="drone.position").run, 10**6, seed=0)


@limit("a replay of every step would take .* GB")
def memory_of_a_replay():
    return partial(study(duration=1e5).replay, 0, seed=0)


@limit("simulators would take .* GB")
def memory_of_a_batch():
    return partial(BatchSim, drone_world(), 10**6)


@limit("the record would take .* GB")
def memory_of_a_paced_record():
    return Loop(Sim(drone_world()), rate=100, record=True, record_capacity=10**7).start


@limit("would take .* GB")
def memory_of_a_consistency_test():
    import scipy.stats  # noqa: F401

    return partial(nees, drone_world(), dt=0.01, steps=10**9)


@limit("would take .* GB")
def memory_of_a_schedule_of_commands():
    return partial(observability_trajectory, drone_world(), dt=0.01, steps=10**9, control=lambda t: {})


@limit("on one clock")
def steps_of_an_outage_in_a_log():
    return partial(EKF(drone_world()).run, {"gps.position": ([0.0, 0.01, 0.02, 2e5], np.zeros((4, 3)))})


@limit("cannot be seconds")
def times_of_a_log():
    return partial(EKF(drone_world()).run, {"gps.position": ([1.7e12, 1.8e12], np.zeros((2, 3)))})


@limit("from 1 to 4,096")
def threads_of_a_study():
    return partial(study().run, 1, seed=0, threads=4097)


@limit(r"2\*\*63")
def index_of_a_run():
    return partial(study().run, range(2**63, 2**63 + 1), seed=0)


@limit("substeps must be from 1 to 1,000,000")
def substeps_of_a_paced_loop():
    return partial(Loop, Sim(drone_world()), rate=100, substeps=1_000_001)


@limit("rate is out of bounds")
def rate_of_a_paced_loop():
    return partial(Loop, Sim(drone_world()), rate=2e9)


@limit("speed is out of bounds")
def speed_of_a_view():
    return partial(Sim(drone_world()).run(0.1, dt=0.1).view, "flight.html", speed=1e13)


@limit("at most 16 channels")
def channels_of_px4():
    return partial(PX4Link, motors=["throttle"] * 17, port=0)


@limit("at most 32 channels")
def channels_of_ardupilot():
    return partial(ArduPilotLink, motors=["throttle"] * 33, port=0)


@limit("at most 4")
def order_of_drag():
    return partial(DragSurface, "drag", force_tensors=np.zeros((5, 3, 3)))


@limit("1 to 6 axes")
def axes_of_a_table():
    return partial(Table, [(0, 1)] * 7, np.zeros([2] * 7))


@limit("100,000,000")
def numbers_in_a_table():
    return partial(Table, [np.arange(1000)] * 3, np.broadcast_to(0.0, [1000] * 3))


@limit("GB of memory")
def memory_of_a_table():
    return partial(Table, [np.arange(400)] * 3, np.broadcast_to(0.0, [400] * 3))


def refusal(prepare):
    call, start = prepare(), time.process_time()
    try:
        call()
    except ValueError as error:
        return str(error), time.process_time() - start
    raise AssertionError("it was not refused")


@pytest.mark.parametrize("name", LIMITS)
def test_a_limit_is_refused_under_a_memory_cap(name, tmp_path, monkeypatch):
    prepare, expected, megabytes = LIMITS[name]
    monkeypatch.chdir(tmp_path)
    message, seconds = confined(refusal, prepare, megabytes=megabytes)
    print(f"\n{name}: {1e3 * seconds:.2f} ms of processor time: {message}")
    assert re.search(expected, message)


@pytest.mark.parametrize("megabytes", [60, 190, *(pytest.param(x, marks=pytest.mark.long) for x in (150, 230, 270))])
def test_running_out_of_memory_is_an_error_wherever_the_cap_falls(megabytes):
    message, _ = confined(refusal, operations_on_a_tape, megabytes=megabytes)
    assert "memory ran out after" in message
