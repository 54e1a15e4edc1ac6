"""Timing, and the table of results."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """Seconds for one unit of our work and of the peer's. We should be at least `target` times as fast.

    A row with a `goal`, which is the ratio that tuning aims for, is drawn in the chart.
    """

    work: str
    ours: float
    peer: str
    theirs: float
    target: float
    goal: float | None = None

    @property
    def ratio(self) -> float:
        return self.theirs / self.ours

    def __str__(self) -> str:
        verdict = "" if self.ratio >= self.target else "  MISSED"
        goal = f", goal {self.goal:g}×" if self.goal else ""
        times = f"{seconds(self.ours):>9} | {self.peer:<34} {seconds(self.theirs):>9}"
        return f"{self.work:<50} {times} | {self.ratio:7.2f}× (target {self.target:g}×{goal}){verdict}"


@dataclass(frozen=True)
class Growth:
    """Seconds for a small case and for a larger or harder one, which should cost at most `limit` times as much."""

    work: str
    small: float
    large: float
    limit: float

    def __str__(self) -> str:
        ratio = self.large / self.small
        verdict = "" if ratio <= self.limit else "  MISSED"
        times = f"{seconds(self.small):>9} → {seconds(self.large):>9}"
        return f"{self.work:<50} {times} | {ratio:5.1f}× the cost (limit {self.limit:g}×){verdict}"


def seconds(duration: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if duration >= size:
            return f"{duration / size:.3g} {unit}"
    return f"{duration / 1e-9:.3g} ns"


def alternate(*contenders: tuple[Callable[[int], object], int], rounds: int = 21) -> list[float]:
    """The median seconds per unit of each `(run, count)`, where `run(count)` does `count` units of work.

    The contenders take turns, so that a change in the machine's speed hits all of them.
    """
    times: list[list[float]] = [[] for _ in contenders]
    for _ in range(rounds):
        for (run, count), own in zip(contenders, times, strict=True):
            start = time.perf_counter()
            run(count)
            own.append((time.perf_counter() - start) / count)
    return [statistics.median(own) for own in times]
