"""Delayed readings are compared with the rollout's own past, which has felt the inputs of that time."""

import math
from dataclasses import replace

import numpy as np

from .._base.checks import Array
from .._compiler import Model

# A delay within this fraction of a step of a whole number of steps is that number.
_SLACK = 1e-6


def _split(delay: float, dt: float) -> tuple[int, float]:
    """The whole steps in a `delay`, and the seconds that remain."""
    steps = math.floor(delay / dt + _SLACK)
    rest = delay - steps * dt
    return steps, rest if rest > _SLACK * dt else 0.0


def moved_back(model: Model, readings: dict[str, Array], dt: float) -> dict[str, Array]:
    """The `readings`, each earlier by the whole steps of its delay. Those from before the window are dropped."""
    moved = {}
    for name, table in readings.items():
        kept = table[_split(model.delays[model.output_index[name]], dt)[0] :]
        moved[name] = np.vstack([kept, np.full((len(table) - len(kept), table.shape[1]), np.nan)])
    return moved


def with_remaining_delays(model: Model, dt: float) -> Model:
    """The model of readings that have been `moved_back`."""
    remaining = [_split(delay, dt)[1] for delay in model.delays]
    return model if remaining == model.delays else replace(model, delays=remaining)
