"""Nothing is lost: studies on disk, and what can befall them."""

import errno
import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from loops import G, bits, busy_study, lifter
from manta import MonteCarlo, Sim
from manta._base.processors import LANES
from manta.montecarlo import _campaign, load

TESTS = Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(_campaign, "_MOST_RUNS_PER_CHUNK", 16)


@pytest.fixture(scope="module")
def study():
    return busy_study()


@pytest.fixture(scope="module")
def expected(study):
    return bits(study.run(64, seed=1))


def files(folder):
    return {file.name: (file.stat().st_ino, file.stat().st_mtime_ns) for file in sorted(folder.glob("*.npz"))}


def test_more_runs_do_only_what_is_missing(study, expected, tmp_path):
    study.run(range(10, 30, 3), seed=1, out=tmp_path)
    before = files(tmp_path)
    assert bits(busy_study().run(64, seed=1, out=tmp_path)) == bits(load(tmp_path)) == expected
    assert before.items() < files(tmp_path).items()
    assert sum(len(np.load(tmp_path / name)["runs"]) for name in files(tmp_path)) == 64

    before = files(tmp_path)
    assert bits(study.run(range(5, 9), seed=1, out=str(tmp_path))) == bits(load(tmp_path), slice(5, 9))
    assert files(tmp_path) == before
    assert load(tmp_path).complete


@pytest.mark.parametrize(
    ("changes", "seed"),
    [({}, 2), ({"duration": 0.7}, 1), ({"estimator": None}, 1), ({"vary": {"mass": stats.norm(1.5, 0.2)}}, 1)],
)
@pytest.mark.parametrize("has_manifest", [True, False])
def test_another_study_or_seed_is_refused(study, tmp_path, changes, seed, has_manifest):
    study.run(8, seed=1, out=tmp_path)
    if not has_manifest:
        (tmp_path / "manifest.json").unlink()
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(ValueError, match="choose another folder"):
        busy_study(**changes).run(8, seed=seed, out=tmp_path)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize("other", [stats.norm(1.5, 0.11), stats.uniform(1, 1), [1.0, 2.0]])
def test_another_distribution_is_another_study(tmp_path, other):
    MonteCarlo(lifter(), dt=0.1, duration=1, vary={"mass": stats.norm(1.5, 0.1)}).run(2, seed=1, out=tmp_path)
    with pytest.raises(ValueError, match="another study"):
        MonteCarlo(lifter(), dt=0.1, duration=1, vary={"mass": other}).run(2, seed=1, out=tmp_path)


def flipped(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.mark.parametrize("damage", [flipped, lambda data: data[:-100], lambda data: b"", lambda data: bytes(len(data))])
def test_a_damaged_chunk_is_redone(study, expected, tmp_path, damage):
    study.run(64, seed=1, out=tmp_path, threads=1)
    victim = tmp_path / list(files(tmp_path))[1]
    victim.write_bytes(damage(victim.read_bytes()))
    partial = load(tmp_path)
    assert (partial.complete, len(partial.runs)) == (False, 48)
    assert "incomplete" in partial.summary()
    assert bits(study.run(64, seed=1, out=tmp_path)) == bits(load(tmp_path)) == expected


def test_a_damaged_manifest_is_rewritten_but_a_strangers_is_not(study, expected, tmp_path):
    manifest = tmp_path / "manifest.json"
    manifest.write_text('{"name": "my web app"}')
    with pytest.raises(ValueError, match="not the manifest of a study"):
        study.run(64, seed=1, out=tmp_path)
    manifest.unlink()
    with pytest.raises(FileNotFoundError, match="holds no study"):
        load(tmp_path)
    study.run(64, seed=1, out=tmp_path)
    stored, before = json.loads(manifest.read_text()), files(tmp_path)
    manifest.write_text(json.dumps(stored | {"version": 3}))
    with pytest.raises(ValueError, match="format version 3"):
        study.run(64, seed=1, out=tmp_path)
    manifest.write_text('{"format": "manta.mont')
    with pytest.raises(ValueError, match="damaged"):
        load(tmp_path)
    assert bits(study.run(64, seed=1, out=tmp_path)) == bits(load(tmp_path)) == expected
    assert files(tmp_path) == before


def test_a_full_disk_keeps_what_was_saved(study, expected, tmp_path, monkeypatch):
    room = [True] * 3

    def fsync(descriptor):
        if not room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        room.pop()

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match="No space"):
            study.run(64, seed=1, out=tmp_path, threads=1)
    assert (len(load(tmp_path).runs), load(tmp_path).complete, len(list(tmp_path.iterdir()))) == (32, False, 3)
    assert bits(study.run(64, seed=1, out=tmp_path)) == expected


KILLED_WHILE_WRITING = """
import os, signal, sys
import numpy as np
from loops import busy_study
from manta._base.processors import LANES
from manta.montecarlo import _campaign

def savez(file, **arrays):
    if arrays["runs"][0] == 32:
        file.write(b"PK, and no more")
        file.flush()
        os.kill(os.getpid(), signal.SIGKILL)
    whole(file, **arrays)

whole, np.savez, _campaign._MOST_RUNS_PER_CHUNK = np.savez, savez, 16
busy_study().run(64, seed=1, out=sys.argv[1], threads=1)
"""


def test_a_kill_while_writing_loses_only_that_chunk(study, expected, tmp_path):
    path = os.pathsep.join([str(TESTS), str(TESTS.parent), os.environ.get("PYTHONPATH", "")])
    killed = subprocess.run(
        [sys.executable, "-c", KILLED_WHILE_WRITING, tmp_path], env=os.environ | {"PYTHONPATH": path}
    )
    assert killed.returncode == -signal.SIGKILL
    assert (len(load(tmp_path).runs), load(tmp_path).complete, len(list(tmp_path.iterdir()))) == (32, False, 4)
    assert bits(study.run(64, seed=1, out=tmp_path, threads=1)) == bits(load(tmp_path)) == expected
    assert len(list(tmp_path.iterdir())) == 5


def interrupt_when(is_ready):
    def watch():
        while not is_ready():
            time.sleep(0.002)
        time.sleep(0.1)
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=watch, daemon=True).start()


def test_ctrl_c_ends_runs_that_would_last_for_days_and_keeps_the_finished_ones(tmp_path):
    heights = np.outer([-1] * LANES + [1] * LANES, (0, 0, 1))
    stop = lambda x, t: (t == 0) & (x["drone"]["position"].z < 0)  # noqa: E731
    endless = MonteCarlo(lifter(), dt=0.01, duration=1e11, vary={"position": heights}, stop=stop)
    interrupt_when(lambda: files(tmp_path))
    with pytest.raises(KeyboardInterrupt):
        endless.run(2 * LANES, seed=1, out=tmp_path, threads=1)
    assert (load(tmp_path).runs.tolist(), load(tmp_path).complete) == (list(range(LANES)), False)


def test_ctrl_c_leaves_a_single_run_between_steps():
    sim = Sim(lifter())
    interrupt_when(lambda: True)
    with pytest.raises(KeyboardInterrupt):
        sim.run(1e11, dt=0.01, record_rate=1e-9)
    assert sim.state["drone"]["velocity"][2] == pytest.approx(-G * sim.time)


def test_a_folder_of_format_version_1_opens():
    result = load(Path(__file__).parent / "study_v1")
    assert (result.complete, result.seed, result.status.tolist()) == (True, 1, ["stopped", "finished"])
    assert_allclose(result.metrics["lowest"], result.varied["position"][:, 2] - G / 2 * result.end_time**2)
    assert_allclose(result.history["velocity"][1, :, 2], -G * result.times)


@pytest.mark.parametrize("make", [stats.bernoulli, lambda p: stats.rv_discrete(values=([0, 1], [1 - p, p]))])
def test_another_small_probability_is_another_study(tmp_path, make):
    def run(chance):
        MonteCarlo(lifter(), dt=0.1, duration=1, vary={"throttle": make(chance)}).run(2, seed=1, out=tmp_path)

    run(1e-4)
    run(1e-4)
    with pytest.raises(ValueError, match="another study"):
        run(2e-4)


def test_a_changed_digit_in_the_manifest_is_noticed_and_mended(study, tmp_path):
    times, manifest = study.run(4, seed=1, out=tmp_path).times, tmp_path / "manifest.json"
    stored = json.loads(manifest.read_text())
    manifest.write_text(json.dumps(stored | {"times": [*stored["times"][:-1], 7.0]}))
    with pytest.raises(ValueError, match="damaged"):
        load(tmp_path)
    study.run(4, seed=1, out=tmp_path)
    assert load(tmp_path).times.tolist() == times.tolist()
