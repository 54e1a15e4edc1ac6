"""The files of the release, which come from git so that nobody can edit them."""

import os
import subprocess
import zipfile
from io import BytesIO
from pathlib import Path

import pytest

RELEASE = "de830383a825ff59e17438423a3b7d9e01b32d9e"
ROOT = Path(__file__).resolve().parents[2]


def archive(commit=RELEASE):
    """The files as a ZipFile. A clone that lacks the commit fails the test in CI, and skips it elsewhere."""
    command = ["git", "archive", "--format=zip", commit, "README.md", "docs", "examples", "python"]
    try:
        return zipfile.ZipFile(BytesIO(subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout))
    except (FileNotFoundError, subprocess.CalledProcessError):
        reason = f"git does not have the released commit {commit[:7]}; a shallow clone needs `git fetch --unshallow`"
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason, allow_module_level=True)


def extract(folder):
    archive().extractall(folder)
    return folder
