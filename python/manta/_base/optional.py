"""Packages that only an extra installs."""

import importlib
from typing import Any


def require(module: str, extra: str) -> Any:
    """Imports `module`, or says which extra of manta provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"this needs {package}, which comes with manta's {extra!r} extra: in manta's folder, "
            f'run pip install ".[{extra}]", or just pip install {package}'
        ) from error
