"""The table in which results are computed, sent and stored: a row for each run."""

from dataclasses import asdict, dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array
from .._base.tables import split_columns
from .._runtime.events import findings_width

Indices: TypeAlias = NDArray[np.uint64]

STATUSES = ("finished", "stopped", "diverged", "invalid")


@dataclass(frozen=True)
class RowLayout:
    """The names and sizes in a row.

    It holds the index of the status, the end time, the final state, the final estimate, the metrics, what the events
    found, and the samples. A sample holds the recorded slots, the NEES if there is an estimate, and the recorded inputs
    and outputs. What varies has a table of its own.
    """

    varied: dict[str, int]
    final: dict[str, int]
    estimate: dict[str, int]
    metrics: list[str]
    slots: dict[str, int]
    signals: dict[str, int]
    events: list[str] = field(default_factory=list)

    @property
    def _head(self) -> dict[str, int]:
        final, estimate = sum(self.final.values()), sum(self.estimate.values())
        head = {"status": 1, "end_time": 1, "final": final, "estimate": estimate, "metrics": len(self.metrics)}
        return head | {"events": len(self.events) * findings_width(self.final)}

    @property
    def _sample(self) -> dict[str, int]:
        return {
            "slots": sum(self.slots.values()),
            "nees": min(1, len(self.estimate)),
            "signals": sum(self.signals.values()),
        }

    @property
    def head_width(self) -> int:
        """How many numbers come before the samples."""
        return sum(self._head.values())

    @property
    def sample_width(self) -> int:
        """How many numbers a sample has."""
        return sum(self._sample.values())

    @property
    def varied_width(self) -> int:
        """How many numbers vary."""
        return sum(self.varied.values())

    def width(self, samples: int) -> int:
        """How many numbers a row has."""
        return self.head_width + samples * self.sample_width

    def split(self, rows: Array, samples: int) -> dict[str, Array]:
        """Views of the stretches of `rows`. Those of the samples have an axis for them."""
        sampled = rows[:, self.head_width :].reshape(len(rows), samples, self.sample_width)
        return split_columns(rows, self._head) | split_columns(sampled, self._sample)

    def store(self) -> dict[str, Any]:
        """As JSON holds it."""
        return asdict(self)


@dataclass(frozen=True, eq=False)
class Tables:
    """Runs by rising index, with what varied in each and its row of results."""

    runs: Indices
    varied: Array
    rows: Array

    @classmethod
    def empty(cls, runs: Indices, layout: RowLayout, samples: int) -> "Tables":
        """Room for the `runs`."""
        return cls(runs, np.empty((len(runs), layout.varied_width)), np.empty((len(runs), layout.width(samples))))

    def take(self, other: "Tables") -> NDArray[np.intp]:
        """Copies those runs of `other` that it has room for, and returns their positions here."""
        positions = np.searchsorted(self.runs, other.runs).clip(max=len(self.runs) - 1)
        is_wanted = self.runs[positions] == other.runs
        positions = positions[is_wanted]
        self.varied[positions], self.rows[positions] = other.varied[is_wanted], other.rows[is_wanted]
        return np.asarray(positions)


def indices(runs: range) -> Indices:
    """A range as an array."""
    return np.arange(len(runs), dtype=np.uint64) * np.uint64(runs.step if len(runs) > 1 else 1) + np.uint64(runs.start)
