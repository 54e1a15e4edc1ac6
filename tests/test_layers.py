"""The package's imports point one way."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import manta

PACKAGE = Path(manta.__file__).parent
# Lowest first. A module belongs to the longest entry that its name starts with.
LAYERS = [
    "_core",
    "_base",
    "ir",
    "fields",
    "parts",
    "planets",
    "craft",
    "couplings",
    "world",
    "_compiler",
    "checkpoint",
    "_runtime",
    "control",
    "estimation",
    "_runtime.loop",
    "sim",
    "montecarlo",
    "fit",
    "realtime",
    "frames",
    "manipulator",
    "_export",
]


def layer(module):
    return max((each for each in LAYERS if f"{module}.".startswith(f"manta.{each}.")), key=len)


def imports(file):
    """Those that run when the module loads, and so not those for type checkers or inside functions."""
    package = ".".join(file.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.parse(file.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.ImportFrom) and node.level:
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{source}.{alias.name}" for alias in node.names)


def test_no_module_imports_from_a_higher_layer():
    files = set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}
    assert len(files) > 100
    modules = {".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts): file for file in files}
    pairs = [(module, imported) for module, file in modules.items() for imported in imports(file)]
    assert [pair for pair in pairs if LAYERS.index(layer(pair[0])) < LAYERS.index(layer(pair[1]))] == []
