"""The quadcopter and its EKF against the wall clock."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.testing import assert_array_equal

from manta import EKF, Sim
from manta.realtime import Loop

from .harness import Row, seconds
from .workloads import quad_world

RATE, STEPS, ROUNDS = 1000, 500, 5
LADDER = [10_000, 20_000, 30_000, 50_000, 100_000]
HELD, LEAST_RATE = 0.999, 10_000


def rows() -> Iterator[Row | str]:
    with spinning_python():
        yield lateness()
    yield highest_rate()
    yield share_of_a_core()


@contextmanager
def spinning_python() -> Iterator[None]:
    done = threading.Event()

    def spin() -> None:
        while not done.is_set():
            pass

    thread = threading.Thread(target=spin)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def quad() -> tuple[Sim, EKF]:
    return Sim(quad_world(), seed=1), EKF(quad_world())


def paced_by_sleep(sim: Sim, ekf: EKF) -> Iterator[float]:
    """Each step's lateness. Like ours, it keeps absolute deadlines and catches up."""
    start = time.perf_counter()
    for step in range(STEPS):
        deadline = start + step / RATE
        if (ahead := deadline - time.perf_counter()) > 0:
            time.sleep(ahead)
        yield time.perf_counter() - deadline
        sim.step(1 / RATE)
        ekf.step(1 / RATE, sim.readings())


def lateness() -> Row:
    """The median of rounds that take turns, as in the other suites."""
    (sim, ekf), (peer_sim, peer_ekf), ours, theirs = quad(), quad(), [], []
    loop = Loop(sim, rate=RATE, estimator=ekf)
    for _ in range(ROUNDS):
        ours.append(np.percentile(loop.run(STEPS / RATE).lateness.recent, 99))
        theirs.append(np.percentile(list(paced_by_sleep(peer_sim, peer_ekf)), 99))
    assert_array_equal(ekf.x, peer_ekf.x)
    work, peer = "quad and EKF, 1 kHz, Python busy: p99 lateness", "the same loop on time.sleep"
    return Row(work, np.median(ours), peer, np.median(theirs), 100)


def highest_rate() -> str:
    """A deadline is held if its step ends before the next one. Steps that catch up after a stall miss theirs."""
    shares = {}
    for rate in LADDER:
        sim, ekf = quad()
        report = Loop(sim, rate=rate, estimator=ekf).run(2.0)
        shares[rate] = 1 - report.overruns / report.steps
    best = max((rate for rate, share in shares.items() if share >= HELD), default=0)
    found = f"{best / 1000:g} kHz" if best else "none"
    each = ", ".join(f"{rate / 1000:g} kHz {share:.3%}" for rate, share in shares.items())
    verdict = "" if best >= LEAST_RATE else "  MISSED"
    return f"{'quad and EKF: highest rate with 99.9% on time':<50} {found:>9} | {each} (target 10 kHz){verdict}"


def share_of_a_core() -> str:
    sim, ekf = quad()
    loop, start = Loop(sim, rate=RATE, estimator=ekf), time.process_time()
    report = loop.run(2.0)
    share = (time.process_time() - start) / 2.0
    work = "quad and EKF, 1 kHz: share of a core"
    return f"{work:<50} {share:>9.0%} | p99 lateness {seconds(report.lateness.p99)}"
