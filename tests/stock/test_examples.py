"""The examples of stock parts run, plot, and print figures that make sense."""

import re
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
# For each example: a pattern round a number that it prints, and the range of that number.
FIGURES = {
    "glider": {r"still air: a glide ratio of (\S+)": (12, 13.5)},
    "submarine": {r"is (\S+) ±": (14.95, 15.05), r"± (\S+)": (0, 0.05)},
    "boat": {r"heading of (\S+)": (38, 42), r"make (\S+)": (1.4, 1.6), r"use (\S+)": (0.15, 0.3)},
    "cubesat": {r"down to (\S+)°/s": (0, 0.5), r"within (\S+)°": (0, 0.05)},
    "plane_takeoff": {r"lifts off after (\S+)": (3, 40), r"within (\S+) m": (0, 3)},
    "slung_load": {r"lifts off at (\S+)": (1.3, 1.6), r"up to (\S+)°": (15, 30)},
    "camera_tracking": {r"by 2: .* of (\S+)": (0, 0.06), r"by 1: .* of (\S+)": (0.06, 1)},
}


@pytest.mark.parametrize("name", FIGURES)
def test_an_example(name, tmp_path, capsys):
    runpy.run_path(str(EXAMPLES / f"{name}.py"))["main"](tmp_path)
    printed = capsys.readouterr().out
    for pattern, (low, high) in FIGURES[name].items():
        assert low <= float(re.search(pattern, printed)[1]) <= high, printed
    assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
