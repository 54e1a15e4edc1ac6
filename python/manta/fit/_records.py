"""The one form in which both methods read data."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Array
from .._compiler import Model

SLACK = 1e-6
"""Times within this fraction of a step are the same."""

MOST_AGE = 0.25
"""A reading is fused at a step that starts at most this fraction of a step after it, and else at the step before.
The model can look ahead into a step, whose inputs it has, better than it can look back."""


class Samples(NamedTuple):
    """A sensor's readings. Each belongs to the step in `rows`, and was logged so many seconds `early` before it."""

    rows: Any
    early: Array
    values: Array
    sigmas: Array | None = None

    def chosen(self, which: Any) -> "Samples":
        """Some of them."""
        sigmas = None if self.sigmas is None else self.sigmas[which]
        return Samples(self.rows[which], self.early[which], self.values[which], sigmas)

    def moved_back(self, steps: int, times: Array) -> "Samples":
        """The same, so many of the steps that start at `times` earlier. Those from before the first are dropped."""
        kept = self.chosen(self.rows >= steps)
        return kept._replace(rows=kept.rows - steps, early=kept.early - (times[kept.rows] - times[kept.rows - steps]))


@dataclass(frozen=True, eq=False)
class Record:
    """An unbroken stretch of the `flight` of that number, which errors call `name`.

    Its steps start at `times` and have these `lengths`, and `commands` has a row of all inputs for each. `state` is
    the start, of which the user has given the slots in `known`.
    """

    name: str
    flight: int
    times: Array
    lengths: Array
    commands: Array
    readings: dict[str, Samples]
    state: Array
    known: frozenset[str]
    is_window: bool

    @property
    def dt(self) -> float:
        """The usual length of a step."""
        return float(np.median(self.lengths))

    def head(self, steps: int) -> "Record":
        """Its first steps."""
        readings = {name: each.chosen(each.rows < steps) for name, each in self.readings.items()}
        rows = {key: getattr(self, key)[:steps] for key in ("times", "lengths", "commands")}
        return replace(self, readings=readings, **rows)


def sensors_of(model: Model, records: Iterable[Record]) -> list[str]:
    """Those that any of the `records` has, in the model's order."""
    names = {name for each in records for name in each.readings}
    return [name for name in model.output_index.names if name in names]


def joined(records: list[Record]) -> list[Record]:
    """The `records`, in which windows of one flight that go on from one another are one."""
    runs: list[list[Record]] = []
    for each in records:
        last = runs[-1][-1] if runs else None
        is_next = last is not None and abs(last.times[-1] + last.lengths[-1] - each.times[0]) < 0.1 * each.dt
        if last is not None and is_next and each.is_window and last.flight == each.flight:
            runs[-1].append(each)
        else:
            runs.append([each])
    return [_end_to_end(run) for run in runs]


def _end_to_end(run: list[Record]) -> Record:
    pieces: dict[str, list[tuple[Array, ...]]] = {}
    start = 0
    for each in run:
        for name, samples in each.readings.items():
            pieces.setdefault(name, []).append((samples.rows + start, samples.early, samples.values))
        start += len(each.times)
    readings = {name: Samples(*map(np.concatenate, zip(*own, strict=True))) for name, own in pieces.items()}
    keys = "times", "lengths", "commands"
    rows: dict[str, Any] = {key: np.concatenate([getattr(each, key) for each in run]) for key in keys}
    return run[0] if len(run) == 1 else replace(run[0], readings=readings, **rows)
