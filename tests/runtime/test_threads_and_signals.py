import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from manta import EKF, Sim
from support import drone_world


@pytest.mark.parametrize(
    ("make", "advance"),
    [
        (lambda: Sim(drone_world(), seed=1), lambda sim: sim.step_n(1e-4, 500)),
        (lambda: EKF(drone_world()), lambda ekf: ekf.step(1e-3, {"gyro": [0, 0, 0]}, u=[19])),
    ],
    ids=["Sim", "EKF"],
)
def test_threads_that_share_an_object_are_refused_or_take_turns(make, advance):
    shared, alone = make(), make()

    def attempt(_):
        with suppress(RuntimeError):
            advance(shared)
            return True
        return False

    with ThreadPoolExecutor(4) as pool:
        done = sum(pool.map(attempt, range(400)))
    for _ in range(done):
        advance(alone)
    assert done > 0
    assert shared.checkpoint() == alone.checkpoint()


def test_threads_may_build_from_one_world():
    world = drone_world()

    def run(_):
        sim = Sim(world, seed=1, parameters=["mass"])
        sim.step_n(0.001, 1000)
        return sim.checkpoint()

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(run, range(12)))) == 1


@pytest.mark.parametrize("error", [KeyboardInterrupt, TimeoutError])
def test_a_signal_stops_step_n_between_steps(error):
    """The signal comes from a Python thread, which runs only because `step_n` lets go of the GIL."""
    sim, twin = (Sim(drone_world(), seed=1) for _ in range(2))
    stale = sim.state["drone"]["position"]

    def interrupt():
        with suppress(RuntimeError):
            while sim.time == 0:
                pass
        signal.raise_signal(signal.SIGINT)

    def handler(*_):
        raise error

    previous, thread = signal.signal(signal.SIGINT, handler), threading.Timer(0.05, interrupt)
    try:
        thread.start()
        with pytest.raises(error):
            sim.step_n(1e-6, 10**8)
    finally:
        thread.join()
        signal.signal(signal.SIGINT, previous)
    assert 0 < sim.time < 100
    twin.step_n(1e-6, round(sim.time / 1e-6))
    assert sim.checkpoint() == twin.checkpoint()
    assert sim.state["drone"]["position"].tolist() == twin.x[:3].tolist() != stale.tolist()
