import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from peers import skip_without_peer

os.environ["MPLBACKEND"] = "Agg"
# A process that a shell starts in the background ignores SIGINT, on which the tests of Ctrl-C depend.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


class AbsentPeers:
    """Python asks this finder last, so it skips whatever imports a peer that is not installed."""

    @staticmethod
    def find_spec(name, path=None, target=None):
        if name in ("casadi", "mujoco", "pinocchio"):
            skip_without_peer(name)


sys.meta_path.append(AbsentPeers)


@pytest.fixture(scope="session")
def broad_recordings():
    """The folder of BROAD recordings, which are not part of this repository."""
    folder = Path(os.environ.get("BROAD_RECORDINGS", Path(__file__).parents[2] / "shared" / "data" / "broad"))
    if not folder.is_dir():
        pytest.skip("the BROAD recordings are absent; set BROAD_RECORDINGS to their folder")
    return folder


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
