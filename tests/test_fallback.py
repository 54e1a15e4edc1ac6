"""Where the system denies executable memory, manta warns and interprets."""

import subprocess
import sys

import pytest

SCRIPT = """
import ctypes, sys, warnings
import manta
from examples.quadcopter import open_air, quadcopter

def fly():
    world = open_air()
    world.add_craft(quadcopter(), angular_velocity=(1, 2, 3))
    sim, ekf = manta.Sim(world, seed=1), manta.EKF(world)
    for _ in range(20):
        sim.step(0.01)
        ekf.step(0.01, sim.readings())
    return sim.x.tobytes() + ekf.x.tobytes() + ekf.P.tobytes()

compiled = fly()
PR_SET_MDWE, REFUSE_EXEC_GAIN = 65, 1
if ctypes.CDLL(None).prctl(PR_SET_MDWE, REFUSE_EXEC_GAIN, 0, 0, 0) != 0:
    sys.exit(77)
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    assert fly() == compiled
assert any("interpreter" in str(warning.message) for warning in caught)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets a process deny itself executable memory")
def test_the_interpreter_takes_over_with_the_same_bits(pytestconfig):
    run = subprocess.run([sys.executable, "-c", SCRIPT], cwd=pytestconfig.rootpath, capture_output=True, text=True)
    if run.returncode == 77:
        pytest.skip("this kernel has no PR_SET_MDWE")
    assert run.returncode == 0, run.stderr
    assert "panicked" not in run.stderr
