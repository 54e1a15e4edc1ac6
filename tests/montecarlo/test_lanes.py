"""Runs of uneven lengths share vectors, and have the same bits however they are spread."""

import hashlib
import platform
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from manta import EKF, Event, MonteCarlo, Sim, _core
from manta.montecarlo import _workers
from manta.parts import PositionSensor, SolidMotor, Thruster
from stock.rig import craft_of, gravity, world_of

# Only the bits matter here, and the filters do not know all that varies.
pytestmark = pytest.mark.filterwarnings("ignore:the filter is overconfident")


def parts():
    return [Thruster("shake", force_noise_sigma=0.5), PositionSensor("gps", position_noise_sigma=0.1, rate=7)]


def hops(filtered=False, **options):
    """With tables, switches, noise, a slow sensor, a terminal event, and runs that are invalid or last to the end."""
    motor = SolidMotor("motor", thrust_curve=[(0.013, 60.0), (0.11, 40.0), (0.23, 0.0)], propellant_mass=0.1)
    world = world_of(craft_of(motor, *parts()), gravity(), position=(0, 0, 0.01))
    vary = {"thrust_scale": 2 * np.random.default_rng(0).random(options.pop("runs", 300)) ** 2 - 0.01}
    landing = Event(lambda x, t: x["craft"]["position"].z, direction=-1, terminal=True)
    estimator = EKF(world_of(craft_of(*parts()), gravity())) if filtered else None
    return MonteCarlo(
        world, dt=0.05, duration=2.0, vary=vary, events={"landing": landing}, estimator=estimator, **options
    )


def on_back_end(study, backend):
    try:
        study._native = _core.Study.from_bytes(study._native.to_bytes(), backend)
    except (ValueError, RuntimeError) as error:
        if "processor" not in str(error):
            raise
        pytest.skip(f"this {platform.machine()} processor lacks {backend}")
    return study


def table(result):
    columns = [result.end_time, result._codes, *result.final.values(), *result.history.values(), result.nees]
    rows = np.hstack([each.reshape(len(result.runs), -1) for each in columns if each is not None])
    return np.nan_to_num(rows, nan=-1.0)


@pytest.mark.parametrize("filtered", [False, True])
@pytest.mark.parametrize("backend", ["avx512", "avx2", "cranelift", "interpreter"])
def test_a_run_is_the_same_alone_and_after_others_on_its_lane(backend, filtered):
    study = hops(filtered, record=["craft.position", "gps.position"], record_rate=6)
    alone = np.vstack([table(study.run(range(i, i + 1), seed=5, threads=1)) for i in range(60)])
    together = on_back_end(study, backend).run(60, seed=5, threads=2)
    assert {*together.status} == {"finished", "stopped", "invalid"}
    assert table(together).tobytes() == alone.tobytes()


def sample_digest():
    """Of a sample of the million runs, and of one filter's loops. `.ci/aarch64` compares it with ARM's."""
    tables = [table(hops(filtered, runs=10**6).run(range(0, 10**6, 997), seed=5)) for filtered in (False, True)]
    world = world_of(craft_of(*parts()), gravity(), angular_velocity=(1, 2, 3))
    Sim(world, seed=1).run(1.0, dt=0.01, estimator=(ekf := EKF(world)))
    return hashlib.sha256(np.hstack(tables).tobytes() + ekf.P.tobytes()).hexdigest()


@pytest.mark.long
def test_a_million_runs_have_the_same_bits_everywhere():
    from distributed import Client

    study = hops(runs=10**6)
    expected = table(study.run(10**6, seed=5, threads=3))
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        assert np.array_equal(table(study.run(10**6, seed=5, executor=client)), expected)
    sample = on_back_end(study, "interpreter").run(range(0, 10**6, 997), seed=5)
    assert np.array_equal(table(sample), expected[::997])
    for backend, threads in (("cranelift", 2), ("avx2", 1), ("avx512", 2)):
        assert np.array_equal(table(on_back_end(study, backend).run(10**6, seed=5, threads=threads)), expected)


def test_a_worker_of_another_release_is_refused_by_name():
    class Elsewhere(ThreadPoolExecutor):
        def submit(self, function, *arguments, release):
            return super().submit(_workers.run_chunk, *arguments, release="9.9.9")

    with Elsewhere(1) as executor, pytest.raises(RuntimeError, match=f"worker has manta {_core.VERSION}, but .* 9.9.9"):
        hops().run(8, seed=0, executor=executor)
