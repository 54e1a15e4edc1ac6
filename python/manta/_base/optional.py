"""Packages that only an extra installs."""

import importlib
from typing import Any


def require(module: str, extra: str) -> Any:
    """Imports `module`, or says how to install it."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != package:
            raise
        # manta is not on PyPI, so only a command that names the package is right wherever manta came from.
        raise ModuleNotFoundError(
            f"this needs {package}, which is manta's {extra!r} extra. To get it, run: pip install {package}",
            name=package,
        ) from error
