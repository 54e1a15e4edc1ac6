import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from manta import EKF, FilterError, Sim
from manta.estimation import measurement_slot
from manta.ir import sqrt
from manta.parts import PositionSensor, ProcessNoise
from support import close, drone_world, refused, world_of

DT, GPS = 0.01, "drone.gps.position"


def flight(steps):
    sim, log = Sim(drone_world(command_rate=30), seed=2), []
    for step in range(steps):
        u = {"throttle": 19 + 3 * np.sin(0.3 * step)}
        sim.step(DT, u=u)
        log.append((sim.readings(), u))
    return log


def pair(history=0.5, **options):
    """A filter for timely readings, and one for late ones."""
    world = drone_world(command_rate=30)
    return EKF(world, **options), EKF(world, history=history, **options)


def same(a, b):
    assert_array_equal(a.x, b.x)
    assert_array_equal(a.P, b.P)
    assert (a.time, a.rejected) == (b.time, b.rejected)


@settings(max_examples=15)
@given(st.randoms(use_true_random=True), st.sampled_from([0.0, 1.7e9]))
def test_readings_in_any_order_of_arrival_give_the_bits_of_timely_ones(random, epoch):
    (timely, late), pending = pair(gates=6), []
    for step, (readings, u) in enumerate(flight(80)):
        t = epoch if step == 0 else None
        timely.step(DT, readings, t=t, u=u)
        delayed = [name for name in readings if random.random() < 0.3]
        pending += [(step + random.randrange(40), name, readings[name], epoch + step * DT) for name in delayed]
        late.step(DT, {name: z for name, z in readings.items() if name not in delayed}, t=t, u=u)
        for _, name, z, at in [each for each in pending if min(each[0], 79) == step]:
            late.update(name, z, at=at)
    assert sum(timely.rejected.values()) > 0
    same(timely, late)


def test_a_fix_that_is_150_ms_late_at_10_metres_a_second_leaves_no_bias():
    sensors = (PositionSensor("gps", position_noise_sigma=0.02, rate=5), ProcessNoise("gusts", force_noise_sigma=0.1))
    world = world_of(*sensors, velocity=(10, 0, 0))
    sim, ekf, forgetful, fixes = Sim(world, seed=0), EKF(world, history=0.15), EKF(world), {}
    for step in range(500):
        if step - 15 in fixes:
            ekf.update("position", fixes[step - 15], at=(step - 15) * DT)
            with refused(forgetful, ValueError, "keeps no history"):
                forgetful.update("position", fixes[step - 15], at=(step - 15) * DT)
        sim.step(DT)
        if sim.readings():
            fixes[step] = sim.reading("position")
        ekf.predict(DT)
        forgetful.predict(DT)
    assert np.linalg.norm(ekf.x[:3] - sim.x[:3]) < 0.05


@pytest.mark.parametrize("Q", [None, 1e-4])
def test_a_time_between_two_steps_splits_that_prediction(Q):
    (timely, late), fix = pair(), (0.2, 0.01, 5.04)
    for step, (readings, u) in enumerate(flight(40)):
        for ekf in (timely, late):
            for name, z in readings.items():
                ekf.update(name, z, u=u)
        late.predict(DT, Q=Q)
        if step == 15:
            timely.predict(0.004, Q=Q and 0.4 * Q)
            expected = timely.update("position", fix)
            timely.predict(0.006, Q=Q and 0.6 * Q)
        else:
            timely.predict(DT, Q=Q)
    result = late.update("position", fix, at=0.154)
    for name in ("innovation", "S", "nis"):
        close(getattr(result, name), getattr(expected, name))
    close(late.x, timely.x)
    close(late.P, timely.P)
    close(late.time, 0.4)


def eventful(ekf, on_time):
    """Changes all that can change, after the moment at which two more readings were taken."""
    for step, (readings, u) in enumerate(flight(45)):
        if step == 10 and on_time:
            ekf.update("position", (0.2, 0, 5), R=0.01, u=u)
        ekf.step(DT, {name: z for name, z in readings.items() if step != 10}, u=u)
        if step == 20:
            ekf.set_parameters({"mass": 2.2})
            ekf.update(measurement_slot(ekf.spec, "velocity"), (1, 0, 0), R=0.1)
        if step in (25, 35):
            ekf.Q = 1e-5 if step == 25 else None
    return ekf


def test_all_that_happened_meanwhile_happens_again_and_survives_storage():
    timely, late = pair(parameters=["mass"])
    eventful(timely, on_time=True).update("gyro", (0.1, 0.2, 0.3), u={"throttle": 3})
    eventful(late, on_time=False).update("gyro", (0.1, 0.2, 0.3), u={"throttle": 3})
    restored = pair(parameters=["mass"])[1]
    restored.restore(late.checkpoint())
    timely.predict(0.05)
    for twin in (copy.deepcopy(late), pickle.loads(pickle.dumps(late)), restored, late):
        twin.update("position", (0.2, 0, 5), R=0.01, at=0.1)
        twin.predict(0.05)
        same(timely, twin)


def test_a_stored_filter_with_gates_and_history_opens():
    """The sample is `eventful(pair(parameters=["mass"], gates=50)[1], on_time=False)`, pickled."""
    stored = pickle.loads((Path(__file__).parent / "ekf_with_history_1.pickle").read_bytes())
    stored.update("position", (0.2, 0, 5), R=0.01, at=0.1)
    close(stored.x, eventful(pair(parameters=["mass"], gates=50)[0], on_time=True).x, 1e-9)
    assert not stored.update("gyro", (9, 9, 9)).accepted


def test_t_and_u_of_a_late_update_are_for_the_present():
    timely, late = pair()
    timely.update("position", (0.1, 0, 5))
    for ekf in (timely, late):
        ekf.predict(0.1)
    late.update("position", (0.1, 0, 5), at=0.0, t=0.11, u={"throttle": 5})
    timely.predict(0.1, t=0.11, u={"throttle": 5})
    late.predict(0.1)
    same(timely, late)


def test_a_late_function_can_tie_two_blocks_together():
    def separation(x):
        return x[16:19] - x[:3]

    timely, late = EKF(drone_world("a", "b")), EKF(drone_world("a", "b"), history=1)
    timely.update(separation, (1.1, 0, 0), R=1e-4)
    for ekf in (timely, late):
        ekf.predict(0.1)
    late.update(separation, (1.1, 0, 0), R=1e-4, at=0)
    same(timely, late)
    assert late.n_blocks == 1


def test_a_time_outside_the_history_is_refused():
    ekf = pair(history=0.2)[1]
    for _ in range(100):
        ekf.predict(DT)
    for at, match in [(0.79, "keeps only 0.2 s"), (1.01, "future"), (np.nan, "at must be finite")]:
        with refused(ekf, ValueError, match):
            ekf.update("position", (1, 0, 5), at=at)
    assert ekf.update("position", (1, 0, 5), at=0.8).accepted
    for forget in (lambda: ekf.reset(P=1), lambda: ekf.predict(DT, t=0.9)):
        ekf.predict(0.1)
        forget()
        with refused(ekf, ValueError, "does not go back so far"):
            ekf.update("position", (1, 0, 5), at=ekf.time - 0.05)


def test_a_late_reading_that_makes_a_later_call_fail_changes_nothing():
    ekf = pair()[1]
    ekf.predict(0.1)
    ekf.update(lambda x: sqrt(x[2, 0]), np.sqrt(5), R=1)
    with refused(ekf, FilterError, "not finite"):
        ekf.update("position", (0, 0, -50), at=0)
    with refused(ekf, ValueError, "must have size 3"):
        ekf.update("position", (0, 0), at=0)


def test_the_history_does_not_grow():
    ekf, sizes = pair(history=0.1)[1], []
    for _ in range(2):
        for _ in range(320):
            ekf.step(DT, {"gyro": (0.1, 0.2, 0.3)})
        sizes.append(len(pickle.dumps(ekf.checkpoint())))
    assert sizes[1] < 1.05 * sizes[0]
