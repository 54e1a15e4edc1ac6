import copy
import pickle
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest

from manta import EKF, FilterError, Sim, SimulationError
from stored.make_version_1 import built, continued
from support import drone_world, refused


def flown(sim, ekf):
    log = []
    for k in range(40):
        log.append(sim.reading("a.gps.position"))
        sim.step(0.01, u=[k, 19])
        ekf.step(0.01, sim.readings(), u=[k, 19])
    return np.hstack([*log, sim.time, sim.x, ekf.time, ekf.x, ekf.P.ravel()]).tobytes()


def pair(seed=1):
    world = drone_world("a", "b", gps_rate=7, command_rate=9)
    return Sim(world, seed=seed, parameters=["a.body.mass"]), EKF(world, parameters=["a.body.mass"])


@pytest.fixture
def midway():
    """After 60 s, between two windows of each rate, with blocks merged and an estimate of the shared noise carried."""
    sim, ekf = pair()
    for runtime in (sim, ekf):
        runtime.set_parameters({"mass": 2.5})
    sim.step_n(0.01, 6005)
    ekf.reset(sim.state)
    ekf.step(0.01, t=60.04, u=[5, 5])
    ekf.update(lambda x: x[0] - x[16], sim.x[0] - sim.x[16], R=1)
    ekf.update("a.imu.accel", (0, 0, 2.1))
    return sim, ekf


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_goes_on_bit_for_bit(midway, clone):
    twins = [clone(runtime) for runtime in midway]
    assert flown(*midway) == flown(*twins)


def test_a_checkpoint_goes_on_bit_for_bit_here_and_in_a_new_build(midway):
    saved = pickle.loads(pickle.dumps([runtime.checkpoint() for runtime in midway]))
    expected = flown(*midway)
    for runtimes in (midway, midway, pair(seed=None)):
        runtimes[0].state["a"]["position"][0] = 99
        for runtime, checkpoint in zip(runtimes, saved, strict=True):
            runtime.restore(checkpoint)
        assert flown(*runtimes) == expected


def test_a_checkpoint_holds_an_edit_in_place_and_a_fixed_q():
    sim, ekf = pair()
    sim.state["a"]["position"][0], ekf.Q = 99, 0.5
    assert copy.deepcopy(sim).x[0] == 99
    assert copy.deepcopy(ekf).Q.tolist() == (0.5 * np.eye(30)).tolist()


CHILD = """
import importlib.util, pickle, sys
assert not any(map(importlib.util.find_spec, ["support", "stored"]))
sim, ekf = pickle.load(sys.stdin.buffer)
sim.step_n(0.1, 3)
ekf.step(0.1, {"felt": 2.0})
pickle.dump((sim, ekf), sys.stdout.buffer)
"""


def test_a_process_without_the_users_classes_goes_on_bit_for_bit(tmp_path):
    sim, ekf = built()
    continued(sim, ekf)
    child = subprocess.run(
        [sys.executable, "-c", CHILD], input=pickle.dumps((sim, ekf)), cwd=tmp_path, capture_output=True
    )
    assert child.returncode == 0, child.stderr.decode()
    sim.step_n(0.1, 3)
    ekf.step(0.1, {"felt": 2.0})
    returned = pickle.loads(child.stdout)
    assert continued(*returned) == continued(sim, ekf)
    assert (
        returned[1].spec.boxminus_num(ekf.x, np.roll(ekf.x, 1)).tolist()
        == ekf.spec.boxminus_num(ekf.x, np.roll(ekf.x, 1)).tolist()
    )


def test_a_checkpoint_of_something_else_is_refused():
    sim, ekf = pair()
    for runtime, other in [(sim, ekf), (ekf, sim), (sim, Sim(drone_world("b", "a"))), (ekf, EKF(drone_world()))]:
        with refused(runtime, ValueError, "checkpoint"):
            runtime.restore(other.checkpoint())
    with refused(sim, TypeError, "checkpoint"):
        sim.restore({})


@pytest.mark.parametrize("index", [0, 1], ids=["Sim", "EKF"])
def test_a_later_format_is_refused(index):
    runtime = built()[index]
    stored = runtime.__getstate__()
    later_tape = stored["model"]["tick"].replace(b"version\x01", b"version\x17")
    for change in ({"version": 23}, {"model": stored["model"] | {"tick": later_tape}}):
        with pytest.raises(ValueError, match="version 23"):
            object.__new__(type(runtime)).__setstate__(stored | change)


@pytest.mark.parametrize("index", [0, 1], ids=["Sim", "EKF"])
def test_damaged_bytes_are_refused_or_harmless(index):
    runtime, rng, refusals = built()[index], np.random.default_rng(0), 0
    stored = runtime.__getstate__()

    def damaged(data):
        place = rng.integers(len(data))
        return data[:place] + bytes([data[place] ^ 1 << rng.integers(8)]) + data[place + 1 :]

    for _ in range(200):
        for change in (
            {"run": damaged(stored["run"])},
            {"model": stored["model"] | {"tick": damaged(stored["model"]["tick"])}},
        ):
            loaded = object.__new__(type(runtime))
            try:
                loaded.__setstate__(stored | change)
            except ValueError:
                refusals += 1
                continue
            with suppress(SimulationError, FilterError):
                loaded.step(0.1)
    assert refusals > 200
