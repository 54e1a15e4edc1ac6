"""One call of `MonteCarlo.run`: which runs are still to do, in which chunks, and where they go."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.checks import Array
from .._base.processors import LANES
from ._draws import Draws
from ._folder import Folder
from ._rows import Indices, Tables
from ._workers import packed, spread

# A chunk is what a kill can lose. It is about a second of one thread's work, and small enough to send.
_OPERATIONS_PER_CHUNK = 3e10
_NUMBERS_PER_CHUNK = 4e6
_MOST_RUNS_PER_CHUNK = 32_768
# So that an executor's workers all get some of a short study.
_FEWEST_SHARED_CHUNKS = 16

_Positions = NDArray[np.intp]


class Campaign:
    """Fills `tables`, and a folder if there is one. A chunk is given by its positions in the tables."""

    def __init__(
        self, study: _core.Study, draw: Callable[[int, Indices], Draws], seed: int, tables: Tables, steps: int
    ) -> None:
        self._study, self._draw, self._seed, self._tables = study, draw, seed, tables
        self._operations = (study.operations_per_step + 1) * (steps + 1)
        self._is_done = np.zeros(len(tables.runs), bool)
        self._folder: Folder | None = None
        self.done = 0
        self.report: Callable[[int], object] | None = None

    def resume(self, folder: Folder, runs: range) -> None:
        """Takes what `folder` has of the `runs`, and saves the others there from now on."""
        folder.claim(runs)
        for chunk in folder.chunks(runs, discard_damaged=True):
            self._is_done[self._tables.take(chunk)] = True
        self._folder, self.done = folder, int(self._is_done.sum())

    def _chunks(self, threads: int, fewest: int = 1) -> list[_Positions]:
        missing, width = np.flatnonzero(~self._is_done), self._tables.rows.shape[1]
        by_work = threads * _OPERATIONS_PER_CHUNK / self._operations
        size = min(by_work, _NUMBERS_PER_CHUNK / width, _MOST_RUNS_PER_CHUNK, len(missing) / fewest)
        # Whole vectors for every thread, so that none idles at the end of a chunk.
        size = LANES * threads * max(1, math.ceil(size / (LANES * threads)))
        return [missing[start : start + size] for start in range(0, len(missing), size)]

    def _given(self, chunk: _Positions) -> tuple[int, Indices, Array]:
        runs = self._tables.runs[chunk]
        draws = self._draw(self._seed, runs)
        self._tables.varied[chunk] = draws.values
        return self._seed, runs, draws.marked()

    def _deliver(self, chunk: _Positions, rows: Array) -> None:
        if rows.base is not self._tables.rows:
            self._tables.rows[chunk] = rows
        if self._folder:
            self._folder.save(Tables(self._tables.runs[chunk], self._tables.varied[chunk], rows))
        self._is_done[chunk] = True
        self.done += len(chunk)
        self._report_also(0)

    def _report_also(self, count: int) -> None:
        if self.report:
            self.report(self.done + count)

    def run_here(self, threads: int) -> None:
        """Does all that is missing on so many threads."""
        report = self._report_also if self.report else None
        for chunk in self._chunks(threads):
            rows = self._tables.rows[chunk[0] : chunk[-1] + 1]
            rows = rows if len(rows) == len(chunk) else np.empty((len(chunk), rows.shape[1]))
            self._study.run(*self._given(chunk), rows, threads=threads, report=report)
            self._deliver(chunk, rows)

    def run_on(self, executor: Any, threads: int) -> None:
        """Has `executor` do what is missing, with so many threads for each chunk. What it loses stays missing."""
        study, width = packed(self._study), self._tables.rows.shape[1]
        chunks = self._chunks(threads, _FEWEST_SHARED_CHUNKS)
        spread(executor, chunks, lambda chunk: (study, *self._given(chunk), width, threads), self._deliver)
