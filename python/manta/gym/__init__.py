"""Gymnasium environments, whose steps, rewards and resets run as machine code. They need the extra `gym`."""

from .._base.optional import require as _require

_require("gymnasium", "gym")

from ._environments import Env, VectorEnv  # noqa: E402

__all__ = ["Env", "VectorEnv"]
