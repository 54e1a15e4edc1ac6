"""No public name or argument of the release is gone."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import manta
from release.files import ROOT, archive

PACKAGE = Path(manta.__file__).parent


def breaks(release, package):
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [package.parent, ROOT, ROOT / "tests"]))}
    command = [sys.executable, "-m", "release.breaks", release / "python"]
    return subprocess.run(command, env=variables, stdout=subprocess.PIPE, text=True, check=True).stdout.splitlines()


def test_nothing_is_gone(release):
    assert breaks(release, PACKAGE) == []


def rewrite(package, pattern, replacement):
    """Edits every source file that matches, so that this test does not depend on where things are."""
    edits = {file: re.subn(pattern, replacement, file.read_text("utf-8")) for file in package.rglob("*.py")}
    assert any(count for _, count in edits.values()), pattern
    for file, (text, _) in edits.items():
        file.write_text(text, "utf-8")


@pytest.mark.long
def test_each_loss_is_reported_and_a_move_is_not(release, tmp_path):
    package = shutil.copytree(PACKAGE, tmp_path / "manta", ignore=shutil.ignore_patterns("__pycache__"))
    for module in ("_pid", "_batch"):  # `manta` exports PID at once, and BatchSim on first use.
        (file,) = package.rglob(f"{module}.py")
        file.rename(file.with_stem(f"{module}_moved"))
        rewrite(package, rf"\.{module} import", f".{module}_moved import")

    rewrite(package, r'"measurement_slot",', "")
    rewrite(package, r'\("Fit", "Prior", "Window"\)', '("Fit", "Window")')
    rewrite(package, r"\bintegral_limit\b", "windup_limit")
    rewrite(package, r"\bdiverged\(self\)", "lost(self)")
    rewrite(package, r"self\.converged\b", "self.has_converged")
    rewrite(package, r"\bnoise_R\(", "noise_variance(")
    rewrite(package, r"\b_project\b", "_image_of")
    rewrite(package, r"\bCD_0\b", "CD_min")
    rewrite(package, r"\bB_noise = WhiteNoise\(.*\)", "B_noise = Output()")

    found = {line.partition(":")[0] for line in breaks(release, package)}
    inherited = {name for name in found if name.endswith(".noise_R")}
    assert {"manta.parts.IMU.noise_R", "manta.fields.Wind.noise_R"} < inherited
    assert found - inherited == {
        "manta.estimation.measurement_slot",
        "manta.Prior",
        "manta.fit.FitResult.converged",
        *(f"{module}.PID.__init__(integral_limit)" for module in ("manta", "manta.control")),
        *(f"{module}.BatchSim.diverged" for module in ("manta", "manta.montecarlo")),
        *(f"manta.parts.{kind}Camera._project" for kind in ("Projective", "Centroid", "BBox")),
        "manta.parts.Naca00xx.CD_0",
        "manta.parts.Naca00xx(CD_0)",
        "manta.parts.Magnetometer(B_noise_sigma)",
    }


@pytest.mark.parametrize(("ci", "outcome"), [("true", pytest.fail.Exception), ("", pytest.skip.Exception)])
def test_a_clone_without_the_release_fails_in_ci_and_skips_elsewhere(ci, outcome, monkeypatch):
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception), match="released commit 1111111") as raised:
        archive("1" * 40)
    assert raised.type is outcome
