"""Run i depends only on the study, the seed and i."""

import multiprocessing
import os
import pickle
import platform
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from loops import bits, busy_study
from manta import _core
from manta.montecarlo import _campaign, load

# Only the bits matter here, and the filters do not know all that varies.
pytestmark = pytest.mark.filterwarnings("ignore:the filter is overconfident")


@pytest.fixture(scope="module")
def study():
    return busy_study()


@pytest.fixture(scope="module")
def reference(study):
    result = study.run(200, seed=1, threads=1)
    assert set(result.status) == {"finished", "stopped"}
    return result


@pytest.mark.parametrize("threads", [2, 4, None])
def test_threads_change_nothing(study, reference, threads):
    assert bits(study.run(200, seed=1, threads=threads)) == bits(reference)


@settings(max_examples=20)
@given(st.integers(0, 199), st.integers(1, 200), st.integers(1, 9))
def test_neighbours_change_nothing(study, reference, start, count, step):
    chosen = slice(start, start + count, step)
    assert bits(study.run(range(200)[chosen], seed=1)) == bits(reference, chosen)


def test_chunks_change_nothing(study, reference, monkeypatch):
    monkeypatch.setattr(_campaign, "_MOST_RUNS_PER_CHUNK", 12)
    assert bits(study.run(200, seed=1)) == bits(reference)


def test_the_seed_changes_everything(study, reference):
    other = study.run(200, seed=2)
    assert not np.isin(other.varied["mass"], reference.varied["mass"]).any()
    assert not np.isin(other.history["gps.position"][:, 0], reference.history["gps.position"][:, 0]).any()


@pytest.mark.parametrize("backend", ["avx2", "cranelift", "interpreter"])
def test_every_back_end_gives_the_same_bits(reference, backend):
    if backend == "avx2" and platform.machine() not in ("x86_64", "AMD64"):
        pytest.skip("AVX2 needs x86-64")
    study = busy_study()
    study._native = _core.Study.from_bytes(study._native.to_bytes(), backend)
    assert bits(study.run(23, seed=1)) == bits(reference, slice(23))


@pytest.mark.parametrize("status", ["finished", "stopped"])
def test_a_replay_is_that_very_run(study, reference, status):
    run = np.flatnonzero(reference.status == status)[-1]
    flight = study.replay(run, seed=1)
    assert flight.times[-1] == reference.end_time[run]
    for slot in reference.final:
        assert_array_equal(flight[slot][-1], reference.final[slot][run])
        assert_array_equal(flight.estimate[slot][-1], reference.final_estimate[slot][run])
    for name, history in reference.history.items():
        assert_array_equal(flight[name][::5], history[run, : len(flight.times[::5])])


def test_what_is_recorded_or_measured_changes_nothing(reference):
    bare = busy_study(record=(), record_rate=None, metrics=None).run(200, seed=1)
    assert_array_equal(bare.final["position"], reference.final["position"])


def test_a_pickled_study_and_result_keep_their_bits(study, reference):
    twin = pickle.loads(pickle.dumps(study))
    assert bits(pickle.loads(pickle.dumps(twin.run(200, seed=1)))) == bits(reference)
    assert_array_equal(twin.replay(3, seed=1).error("orientation"), study.replay(3, seed=1).error("orientation"))


def test_damaged_bytes_of_a_study_are_refused(study):
    data = study._native.to_bytes()
    for damaged in (
        data[:-9],
        data.replace(b"version\x02", b"version\x03", 1),
        data.replace(b"dtime\x18", b"dtime\x19\xff", 1),
    ):
        with pytest.raises(ValueError, match=r"damaged|format version|cannot read"):
            _core.Study.from_bytes(damaged)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", ["threads", *sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})])
def test_a_pool_gives_the_same_bits(study, reference, method):
    pool = ThreadPoolExecutor(3) if method == "threads" else ProcessPoolExecutor(2, multiprocessing.get_context(method))
    with pool:
        assert bits(study.run(200, seed=1, executor=pool, threads=2)) == bits(reference)


def kill_once_it_has_saved(folder, process_id):
    def watch():
        while not list(folder.glob("*.npz")):
            time.sleep(0.002)
        os.kill(process_id, signal.SIGKILL)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    return watcher


def test_a_pool_that_loses_a_worker_loses_no_runs(tmp_path):
    study = busy_study(duration=30, stop=None, record_rate=1)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        kill_once_it_has_saved(tmp_path, pool.submit(os.getpid).result())
        with pytest.warns(RuntimeWarning, match="lost its workers"):
            result = study.run(320, seed=1, executor=pool, out=tmp_path)
    assert bits(result) == bits(load(tmp_path)) == bits(study.run(320, seed=1))


@pytest.mark.long
def test_dask_gives_the_same_bits_and_outlives_a_worker(study, reference, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 2, "threads_per_worker": 1}
    with distributed.LocalCluster(**options, silence_logs=50) as cluster, distributed.Client(cluster) as client:
        assert bits(study.run(200, seed=1, executor=client)) == bits(reference)
        longer, before = busy_study(duration=30, stop=None, record_rate=1), set(client.run(os.getpid).values())
        watcher = kill_once_it_has_saved(tmp_path, min(before))
        result = longer.run(640, seed=1, executor=client, out=tmp_path)
        assert not watcher.is_alive()
        assert min(before) not in client.run(os.getpid).values()
    assert bits(result) == bits(load(tmp_path)) == bits(longer.run(640, seed=1))
