import json
import pickle

from stored.make_version_1 import FOLDER, built, continued
from support import close


def opened(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


def expected():
    return json.loads((FOLDER / "continued.json").read_text())


def test_pickles_open_and_go_on():
    close(continued(opened("sim"), opened("ekf")), expected())


def test_checkpoints_go_on_in_a_new_build():
    runtimes = built()
    for runtime, checkpoint in zip(runtimes, opened("checkpoints"), strict=True):
        runtime.restore(checkpoint)
    close(continued(*runtimes), expected())
