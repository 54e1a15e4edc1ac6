"""Gymnasium environments, whose steps, rewards and resets run as machine code. They need the extra `gym`."""

import importlib
from typing import TYPE_CHECKING, Any

from .._base.optional import require

if TYPE_CHECKING:
    from ._environments import Env, VectorEnv

__all__ = ["Env", "VectorEnv"]


def __getattr__(name: str) -> Any:
    # The classes derive from Gymnasium's, so they cannot exist before that is imported.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require("gymnasium", "gym")
    return getattr(importlib.import_module("._environments", __name__), name)
