"""What becomes of a test whose peer is not installed."""

import os

import pytest


def skip_without_peer(name):
    """Skips the test or the module. With CI set every peer must be there, so it returns, and the caller fails."""
    if not os.environ.get("CI"):
        pytest.skip(f"{name} is absent; `make peers` installs it", allow_module_level=True)
