import json
import pickle

import pytest

from manta import EKF, Sim
from manta.montecarlo import load
from stored.make_version_2 import FOLDER, built, continued, shown
from support import close, drone_world

# A crossing is located to 1e-12 of its step, so what follows one holds to rather less than rounding.
TOLERANCE = 1e-10


def opened(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


def expected(name):
    return json.loads((FOLDER / "expected.json").read_text())[name]


def test_pickles_open_and_go_on():
    close(continued(opened("sim"), opened("ekf")), expected("continued"), TOLERANCE)
    close(opened("lqr").K, expected("K"))


def robust_filter():
    ekf = EKF(drone_world(), robust=True)
    Sim(drone_world(), seed=1).run(0.1, dt=0.01, estimator=ekf)
    return ekf


def test_a_robust_filter_opens_and_goes_on():
    stored, fresh = opened("robust_ekf"), robust_filter()
    for ekf in (stored, fresh):
        Sim(drone_world(), seed=2).run(0.1, dt=0.01, estimator=ekf)
    close(stored.x, fresh.x, TOLERANCE)
    close(stored.P, fresh.P, TOLERANCE)


def test_checkpoints_go_on_in_a_new_build():
    runtimes = built()
    for runtime, checkpoint in zip(runtimes, opened("checkpoints"), strict=True):
        runtime.restore(checkpoint)
    close(continued(*runtimes), expected("continued"), TOLERANCE)


def test_a_study_runs_and_its_folder_loads():
    close(shown(opened("study").run(2, seed=1)), expected("study"), TOLERANCE)
    assert shown(load(FOLDER / "study")) == expected("study")


@pytest.mark.parametrize(
    "change",
    [{"flow": None}, {"delays": []}, {"delays": [-1.0]}, {"switches": []}, {"switches": [("c.ratchet", [1, 99])]}],
    ids=str,
)
def test_a_damaged_model_is_refused(change):
    stored = opened("sim").__getstate__()
    with pytest.raises(ValueError, match=r"does not match|needs its flow|delay"):
        Sim.__new__(Sim).__setstate__(stored | {"model": stored["model"] | change})
