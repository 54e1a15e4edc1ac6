"""Installs manta in a fresh environment outside the checkout, and runs the README's first example there.

A wheel is installed and run with no compiler on PATH.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
# With these set, the checkout or another environment could stand in for what was installed.
LEAKY_VARIABLES = ("PYTHONPATH", "PYTHONHOME", "VIRTUAL_ENV", "PYO3_PYTHON")


class Environment:
    """A new virtual environment in `folder`, which is also where its commands run.

    Without compilers, its PATH holds only its own scripts, and pip takes only wheels.
    """

    def __init__(self, folder: Path, *, with_compilers: bool) -> None:
        venv.create(folder / "venv", with_pip=True, symlinks=os.name != "nt")
        scripts = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
        self.folder, self._scripts = folder, scripts
        self._variables = {name: value for name, value in os.environ.items() if name not in LEAKY_VARIABLES}
        self._variables |= {"PATH": str(scripts), "MPLBACKEND": "Agg", "PIP_DISABLE_PIP_VERSION_CHECK": "1"}
        if with_compilers:
            self._variables["PATH"] += os.pathsep + os.environ["PATH"]
        else:
            self._variables["PIP_ONLY_BINARY"] = ":all:"

    def python(self, *arguments: str | Path) -> str:
        """What Python prints."""
        return self.run("python", *arguments)

    def run(self, script: str, *arguments: str | Path) -> str:
        """What one of its scripts prints. If that fails, so does the whole check."""
        command = [str(each) for each in (self._scripts / script, *arguments)]
        run = subprocess.run(command, cwd=self.folder, env=self._variables, stdout=subprocess.PIPE, text=True)
        if run.returncode != 0:
            sys.exit(f"{run.stdout}{' '.join(command)} failed with status {run.returncode}")
        return run.stdout.strip()

    def install(self, requirement: str) -> None:
        """Installs with pip."""
        self.python("-m", "pip", "install", "--quiet", "--no-compile", requirement)


def package_files(package: Path) -> set[str]:
    """The files of a package, but for compiled ones."""
    files = (path for path in package.rglob("*") if path.is_file())
    compiled = (".pyc", *EXTENSION_SUFFIXES)
    return {file.relative_to(package).as_posix() for file in files if not file.name.endswith(compiled)}


def check_files(environment: Environment) -> None:
    """The installed package has the checkout's files, with those that no example reads, such as its types."""
    package = Path(environment.python("-c", "import manta; print(manta.__file__)")).resolve().parent
    if not package.is_relative_to(environment.folder):
        sys.exit(f"manta was imported from {package}, and not from the new environment")
    found, wanted = package_files(package), package_files(ROOT / "python" / "manta")
    if found != wanted:
        sys.exit(f"the installed package lacks {sorted(wanted - found)}, and should not hold {sorted(found - wanted)}")
    print(f"The package has its {len(wanted)} files")


def check_first_example(environment: Environment) -> None:
    """Warnings count as errors, since one tells that machine code could not be run."""
    example = re.findall(r"^```python\n(.*?)^```$", (ROOT / "README.md").read_text("utf-8"), re.M | re.S)[0]
    (environment.folder / "example.py").write_text(example, "utf-8")
    print("The README's first example prints", environment.python("-W", "error", "example.py"))


def check_command(environment: Environment) -> None:
    """The `manta` command is installed, and its subcommands load."""
    for command in ("sitl", "replay"):
        environment.run("manta", command, "--help")
    print("The command prints", environment.run("manta", "--version"))


def check_extras(environment: Environment, url: str, *, install: bool) -> None:
    """Each missing extra says what to install. With `install`, each is then installed and used."""
    script = shutil.copy(ROOT / "tests" / "extras.py", environment.folder)
    print(environment.python(script))
    if install:
        for extra in PROJECT["optional-dependencies"]:
            environment.install(f"{PROJECT['name']}[{extra}] @ {url}")
            environment.python(script, extra)
            print(f"The extra {extra!r} installs and works")


def main() -> None:
    """Checks the source that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", help="a wheel, an sdist, or a URL that starts with git+")
    parser.add_argument("--extras", action="store_true", help="also install each extra, and use it")
    arguments = parser.parse_args()
    url = arguments.source
    if not url.startswith("git+"):
        if not Path(url).is_file():
            parser.error(f"there is no file {url}")
        url = Path(url).resolve().as_uri()

    with tempfile.TemporaryDirectory(prefix="manta-install-") as folder:
        environment = Environment(Path(folder).resolve(), with_compilers=not url.endswith(".whl"))
        environment.install(url)
        check_files(environment)
        check_first_example(environment)
        check_command(environment)
        check_extras(environment, url, install=arguments.extras)


if __name__ == "__main__":
    main()
