"""The extras are optional, and a missing one says how to get it."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from extras import IMPORTED_BY_MANTA, USES, advised_package, tabulate_a_study

ROOT = Path(__file__).parents[1]
EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]
PACKAGES = {extra: [re.split("[<=>~]", each)[0] for each in requirements] for extra, requirements in EXTRAS.items()}
each_use = pytest.mark.parametrize(
    ("extra", "use"), [(extra, use) for extra, uses in IMPORTED_BY_MANTA.items() for use in uses]
)


def test_every_extra_has_a_use_to_check_and_a_row_in_the_manual():
    page = (ROOT / "docs" / "install.md").read_text("utf-8")
    assert set(USES) == set(EXTRAS)
    assert [extra for extra, names in PACKAGES.items() if f"| `{extra}` | `{'`, `'.join(names)}` |" not in page] == []


@each_use
def test_a_missing_extra_names_the_package_to_install(extra, use, monkeypatch):
    packages = PACKAGES[extra]
    for module in [*packages, *(name for name in sys.modules if name.partition(".")[0] in packages)]:
        monkeypatch.setitem(sys.modules, module, None)
    assert advised_package(extra, use) in packages


def test_a_broken_package_is_not_called_missing(tmp_path, monkeypatch):
    (tmp_path / "pandas.py").write_text("import what_pandas_needs")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "pandas", raising=False)
    with pytest.raises(ModuleNotFoundError, match="No module named 'what_pandas_needs'"):
        tabulate_a_study()


@each_use
def test_an_installed_extra_works(extra, use):
    for package in PACKAGES[extra]:
        pytest.importorskip(package)
    use()


def test_no_module_imports_an_extra_until_it_is_used():
    script = f"""
import importlib, pkgutil, sys
sys.modules.update(dict.fromkeys({[package for packages in PACKAGES.values() for package in packages]}))
import manta
for module in pkgutil.walk_packages(manta.__path__, "manta."):
    if module.name != "manta.gym._environments":  # which manta.gym imports when it is used
        print(importlib.import_module(module.name).__name__)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "manta.frames" in run.stdout.split()
