import numpy as np
import pytest
from numpy.testing import assert_array_equal

from loops import lifter
from manta import BatchSim, NoiseDriver, Sim

N = 6


def test_each_one_is_a_sim_bit_for_bit():
    world, rng = lifter(command_rate=30), np.random.default_rng(0)
    batch, sims = BatchSim(world, N, seed=4, parameters=["mass"]), [Sim(world, parameters=["mass"]) for _ in range(N)]
    masses, states = rng.uniform(1, 2, N), batch.x
    states[:, :3] = rng.normal(size=(N, 3))
    batch.set_parameters({"mass": masses})
    batch.x = states
    for run, sim in enumerate(sims):
        sim.attach_driver(NoiseDriver(4, run))
        sim.set_parameters({"mass": masses[run]})
        sim.state = states[run]
    for step in range(40):
        dt, u = rng.uniform(0.005, 0.02), rng.uniform(0, 30, (N, 1)) if step % 3 else None
        if step == 21:
            batch.reset(np.arange(N) % 2 == 1)
            assert_array_equal(np.isnan(batch.reading("gyro")[:, 0]), np.arange(N) % 2)
            for sim in sims[1::2]:
                sim.reset()
        batch.step(dt, u={"throttle": u[:, 0]} if step % 3 == 2 else u)
        for run, sim in enumerate(sims):
            sim.step(dt, u=None if u is None else u[run])
        assert_array_equal(batch.x, [sim.x for sim in sims])
        assert_array_equal(batch.times, [sim.time for sim in sims])
        for name in ("gps.position", "accel"):
            assert_array_equal(batch.reading(name), [sim.reading(name) for sim in sims])


def test_one_that_diverges_stands_still_until_it_is_reset_or_moved():
    batch, calm = BatchSim(lifter(mass=1e-3), N), BatchSim(lifter(mass=1e-3), N)
    is_wild, start = np.isin(np.arange(N), (1, 4)), batch.x
    batch.step(0.01, u=np.where(is_wild, 1e308, 1.0))
    batch.step(0.01, u=np.ones(N))
    calm.step(0.01, u=np.ones(N))
    calm.step(0.01)
    assert_array_equal(batch.diverged, is_wild)
    assert_array_equal(batch.x, np.where(is_wild[:, None], start, calm.x))
    states = batch.x
    states[1, 0] = 3
    batch.x = states
    assert np.flatnonzero(batch.diverged).tolist() == [4]
    batch.reset()
    assert not batch.diverged.any()
    assert_array_equal(batch.x, start)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda batch: batch.step(0), ValueError, "dt must be"),
        (lambda batch: batch.step(-1, u=np.ones(N)), ValueError, "dt must be"),
        (lambda batch: batch.step(0.01, u=[1] * (N - 1) + [np.nan]), ValueError, "u must be finite"),
        (lambda batch: batch.step(0.01, u=np.ones((N, 2))), ValueError, r"shape \(6, 1\)"),
        (lambda batch: batch.step(0.01, u={"thrust": np.ones(N)}), KeyError, "unknown input"),
        (lambda batch: setattr(batch, "x", batch.x * np.nan), ValueError, "x must be finite"),
        (lambda batch: setattr(batch, "x", batch.x * 2), ValueError, "unit quaternion"),
        (lambda batch: setattr(batch, "x", batch.x[1:]), ValueError, "shape"),
        (lambda batch: batch.set_parameters({"mass": np.arange(N) - 1}), ValueError, "out of bounds"),
        (lambda batch: batch.set_parameters({"moi": np.ones((N, 3))}), KeyError, "parameter"),
        (lambda batch: batch.reset([0, 1]), ValueError, "6 booleans"),
        (lambda batch: batch.reading("altitude"), KeyError, "unknown output"),
        (lambda batch: BatchSim(lifter(), 0), ValueError, "at least 1"),
        (lambda batch: BatchSim(lifter(), 10**13), MemoryError, "GB"),
    ],
)
def test_a_refused_call_changes_nothing(call, error, message):
    batch, untouched = (BatchSim(lifter(throttle=9), N, seed=0, parameters=["mass"]) for _ in range(2))
    with pytest.raises(error, match=message):
        call(batch)
    batch.step(0.01)
    untouched.step(0.01)
    assert_array_equal(batch.x, untouched.x)
