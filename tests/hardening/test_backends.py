"""The environment variable MANTA_BACKEND picks what runs the tapes."""

import ctypes
import os
import subprocess
import sys
import warnings
from pathlib import Path

from hardening.confinement import confined, machine_code, needs_linux
from manta import EKF, Sim
from support import drone_world


def flight():
    """The bits of a run, and the machine code that it took."""
    with warnings.catch_warnings(action="error"):
        sim, ekf = Sim(drone_world(), seed=1), EKF(drone_world())
        sim.run(0.1, dt=0.01, estimator=ekf)
    pages = {ctypes.string_at(page, 4096) for start, end in machine_code() for page in range(start, end, 4096)}
    return sim.x.tobytes() + ekf.P.tobytes(), pages


@needs_linux
def test_each_back_end_makes_its_own_code_and_gives_the_same_bits(monkeypatch):
    bits, code = {}, {}
    for name in ("", "avx512", "avx2", "cranelift", "interpreter"):
        monkeypatch.setenv("MANTA_BACKEND", name)
        bits[name], code[name] = confined(flight, method="spawn")
    assert len(set(bits.values())) == 1
    features = set(Path("/proc/cpuinfo").read_text().split())
    assert code[""] == code["avx512"]
    assert (code["avx512"] != code["avx2"]) == ({"avx512dq", "avx512vl"} <= features)
    assert (code["avx2"] != code["cranelift"]) == ({"avx2", "fma"} <= features)
    assert code["cranelift"]
    assert not code["interpreter"]


def test_an_unknown_back_end_is_refused_at_import():
    environment = os.environ | {"MANTA_BACKEND": "llvm"}
    run = subprocess.run([sys.executable, "-c", "import manta"], env=environment, capture_output=True, text=True)
    assert "ValueError: MANTA_BACKEND must be 'avx512', 'avx2', 'cranelift' or 'interpreter', not 'llvm'" in run.stderr
