"""The release's manual and examples run, unchanged, on today's package. They may now draw warnings."""

import runpy
import sys
from pathlib import PurePosixPath

import pytest

from release.files import archive
from support import PYTHON_BLOCK, run_page

FILES = archive()
PAGES = [name for name in FILES.namelist() if name.endswith(".md") and PYTHON_BLOCK.search(FILES.read(name).decode())]
EXAMPLES = [path.stem for path in map(PurePosixPath, FILES.namelist()) if path.match("examples/*.py")]

pytestmark = pytest.mark.filterwarnings("ignore::manta.ModelWarning")


@pytest.mark.parametrize("page", PAGES)
def test_a_page_runs(page, release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page(release / page)


def unload_examples():
    return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] == "examples"}


@pytest.fixture
def run_example(release, monkeypatch):
    """Runs one as a script. Some import others, and those must be the release's too."""

    def run(name, argument):
        script = str(release / "examples" / f"{name}.py")
        monkeypatch.setattr(sys, "argv", [script, str(argument)])
        runpy.run_path(script, run_name="__main__")

    todays = unload_examples()
    monkeypatch.syspath_prepend(release)
    yield run
    loaded = unload_examples()
    sys.modules.update(todays)
    assert all(module.__file__.startswith(str(release)) for name, module in loaded.items() if name != "examples")


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name != "broad_navigation"])
def test_an_example_runs_and_plots(name, run_example, tmp_path):
    run_example(name, tmp_path)
    assert list(tmp_path.glob("*.png"))


def test_the_example_on_a_recording_runs(run_example, broad_recordings, capsys):
    run_example("broad_navigation", min(broad_recordings.glob("*.mat")))
    assert "RMSE" in capsys.readouterr().out
