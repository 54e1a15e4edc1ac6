"""After a study has run on threads, other threads and processes can use old models and build new ones."""

import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from functools import partial

import pytest

from hardening.confinement import confined
from manta import EKF, MonteCarlo, Sim
from support import NO_LOAD, custom, drone_world, world_of

METHODS = multiprocessing.get_all_start_methods()


def new_study():
    return MonteCarlo(drone_world(), dt=0.01, duration=0.1)


def work(sim, ekf, study):
    """The bits that come of the given models and of new ones."""
    results = []
    for each, estimator in ((sim, ekf), (Sim(drone_world(), seed=2), EKF(drone_world()))):
        each.run(0.1, dt=0.01, estimator=estimator)
        results += [each.x, estimator.P]
    results += [each.run(32, seed=1, threads=3).final["position"] for each in (study, new_study())]
    return [result.tobytes() for result in results]


def models():
    study = new_study()
    study.run(64, seed=0, threads=4)
    return Sim(drone_world(), seed=1), EKF(drone_world()), study


@pytest.fixture(scope="module")
def expected():
    return work(*models())


def test_threads_give_the_same_bits(expected):
    sim, ekf, study = models()
    with ThreadPoolExecutor(3) as pool:
        futures = [pool.submit(work, copy(sim), copy(ekf), study) for _ in range(3)]
    assert [future.result() for future in futures] == [expected] * 3


@pytest.mark.parametrize("method", sorted({"fork", "spawn"} & {*METHODS}))
def test_a_child_process_gives_the_same_bits(expected, method):
    made = models()
    assert confined(work, *made, method=method, megabytes=2000) == expected
    assert work(*made) == expected


@pytest.mark.skipif("fork" not in METHODS, reason="this system cannot fork")
def test_a_fork_while_another_thread_builds_can_build_too(expected):
    has_begun, may_end = threading.Event(), threading.Event()

    def update(self, ctx):
        has_begun.set()
        may_end.wait()
        return NO_LOAD

    made = models()
    builder = threading.Thread(target=partial(Sim, world_of(custom(update))))
    builder.start()
    has_begun.wait()
    try:
        assert confined(work, *made, megabytes=2000) == expected
    finally:
        may_end.set()
        builder.join()
