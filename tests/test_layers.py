"""The package's imports point one way. Those for type checkers and those inside functions count too."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import manta

PACKAGE = Path(manta.__file__).parent
# Lowest first.
LAYERS = """_core _base ir _geo fields parts daveml craft couplings world planets _view _compiler control checkpoint
    _runtime estimation sim vehicles montecarlo gym logs fit realtime frames manipulator _export _cli
    __main__""".split()  # noqa: SIM905
# Classes whose public methods give each other, with the modules that serve those methods.
CIRCLES = {
    "estimation": "_align _arguments _horizon _replay ekf observability",
    "frames": "_dump _graph _http _relations _tree",
    "ir": "_scalar _spatial _value graph math",
    "planets": "_earth _sea_and_air",
}


def module_name(file):
    return ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


FILES = {module_name(file): file for pattern in ("*.py", "*.pyi") for file in PACKAGE.rglob(pattern)}


def imports(source, package):
    """The modules of manta that `source`, a module of `package`, names in any import statement."""
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names |= {name if (name := f"{module}.{alias.name}") in FILES else module for alias in node.names}
    return names & FILES.keys()


IMPORTS = {
    module: imports(file.read_text(encoding="utf-8"), module_name(file.parent)) for module, file in FILES.items()
}


def layer(module):
    return len(LAYERS) if module == "manta" else LAYERS.index(module.split(".")[1])


@pytest.mark.parametrize(
    "source",
    [
        "from ..sim import Sim",
        "from .. import sim",
        "import manta.sim",
        "from manta.sim import Sim",
        "if TYPE_CHECKING:\n    from ..sim import Sim",
        "def later():\n    from manta import sim",
    ],
)
def test_every_kind_of_import_counts(source):
    assert imports(source, "manta.parts") == {"manta.sim"}


def test_no_module_imports_from_a_higher_layer():
    assert len(FILES) > 100
    assert [(module, each) for module in IMPORTS for each in IMPORTS[module] if layer(module) < layer(each)] == []


def test_the_only_circles_are_the_known_ones_and_each_stays_in_its_folder():
    modules = np.array(sorted(FILES))
    edges = np.array([[other in IMPORTS[module] for other in modules] for module in modules])
    count, labels = connected_components(edges, connection="strong")
    groups = (modules[labels == label].tolist() for label in range(count))
    known = [[f"manta.{folder}.{name}" for name in names.split()] for folder, names in CIRCLES.items()]
    assert sorted(group for group in groups if len(group) > 1) == known
