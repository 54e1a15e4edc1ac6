"""The output-error method: least squares over runs without noise."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _core
from .._base import checks
from .._base.checks import Array
from .._base.names import index_table
from .._base.tables import split_columns
from ._layout import Layout
from ._records import SLACK, Record, sensors_of
from ._residuals import Comparison
from ._search import MOST_ROUNDS, Solution

_ROUNDING = 1e-13
"""An unknown that moves the predictions by less than this fraction as it grows by its scale does not move them."""

_FIRST_STEP = 1e-6
"""The search's first step may remove at least this fraction of the residuals."""

_MOST_EVALUATIONS = 300


def solve(layout: Layout, records: list[Record], weights: Mapping[str, Any], verbose: bool) -> Solution:
    """Searches, and searches again for as long as a fitted delay moves its readings to other steps."""
    numbers, tried = layout.start, list[object]()
    while (shifts := _shifts(layout, records, numbers)) not in tried and len(tried) < MOST_ROUNDS:
        tried.append(shifts)
        problem, start = _Problem(layout, records, shifts, weights), numbers
        numbers, converged = problem.search(start, verbose)
        if held := layout.impossible_inertia(numbers):
            numbers, converged = problem.search(start, verbose, only_real_inertias=True)
    residuals, jacobian = problem.evaluate(numbers)
    objective, comparisons = float(residuals @ residuals), problem.comparisons(numbers)
    return Solution(numbers, jacobian, objective, converged and shifts in tried, comparisons, held)


def _shifts(layout: Layout, records: list[Record], numbers: Array) -> list[dict[str, int]]:
    """For each record, the whole steps in each sensor's delay. A run's own past has felt the inputs of that time."""
    setup, shifts = layout.setup, []
    for record in records:
        live = setup.live(layout.of_flight(numbers, record.flight))
        shifts.append({name: math.floor(live[setup.age_place(name)] / record.dt + SLACK) for name in record.readings})
    return shifts


class _Problem:
    """The weighted residuals of the windows and then of the priors, with their Jacobian."""

    def __init__(
        self, layout: Layout, records: list[Record], shifts: list[dict[str, int]], weights: Mapping[str, Any]
    ) -> None:
        setup, model = layout.setup, layout.setup.model
        self._layout, self._records, sensors = layout, records, sensors_of(model, records)
        self._sizes = {name: model.outputs[model.output_index[name]].size for name in sensors}
        self._miss_sizes = {name: setup.miss_size(name) for name in sensors}
        self._runs, self._ages, self._measured, aged = [], [], [], set()
        for each, shift in zip(records, shifts, strict=True):
            self._runs.append(_core.NominalRun(each.state, each.commands, each.times[0], each.dt, len(each.times)))
            self._ages.append(ages := {name: -steps * each.dt for name, steps in shift.items()})
            self._measured.append(self._table(each, shift))
            live = setup.live(layout.of_flight(layout.start, each.flight))
            aged |= {name for name, age in ages.items() if abs(live[setup.age_place(name)] + age) > SLACK * each.dt}
        self._predictor = setup.compiled(_core.Predictor, sensors, aged)

        given = index_table("sensor", model.output_index.names).resolve_keys(weights, "weights")
        self._scales = [self._root_weights(index, given) for index in range(len(records))]
        self._used = [self._usable(index) & (scale > 0) for index, scale in enumerate(self._scales)]
        self._count = sum(int(used.sum()) for used in self._used) + int(np.isfinite(layout.sigma).sum())
        if not any(used.any() for used in self._used):
            early = ", or is delayed from before its window" if any(any(each.values()) for each in shifts) else ""
            raise ValueError(
                f"the windows have nothing to fit: every reading is a gap, is pinned or has no weight{early}"
            )
        self._last: tuple[bytes, tuple[Array, Array]] | None = None

    def search(self, start: Array, verbose: bool, *, only_real_inertias: bool = False) -> tuple[Array, bool]:
        """The numbers that minimise the residuals, and whether the optimiser converged."""
        from scipy.optimize import least_squares

        # The optimiser's first step is no longer than its start is far from zero, so from a value like cos(π/2) it
        # would get nowhere. It is therefore shown each number from an origin that is far enough away to matter.
        (residuals, jacobian), bounds = self.evaluate(start), (self._layout.lower, self._layout.upper)
        if start.size == 0:
            return start, True
        miss, slopes = _FIRST_STEP * np.linalg.norm(residuals), np.linalg.norm(jacobian, axis=0)
        first = np.maximum(np.abs(start), miss / np.maximum(slopes, miss or 1.0))

        def numbers(shown: Array) -> Array:
            return np.asarray(np.clip(start + (shown - first), *bounds))

        def misses(shown: Array) -> Array:
            is_barred = only_real_inertias and self._layout.impossible_inertia(numbers(shown))
            return np.full(self._count, np.inf) if is_barred else self.residuals(numbers(shown))

        found = least_squares(
            misses,
            first,
            lambda shown: self.evaluate(numbers(shown))[1],
            bounds=[first + (bound - start) for bound in bounds],
            x_scale="jac",
            ftol=1e-12,
            xtol=1e-12,
            gtol=1e-14,
            max_nfev=_MOST_EVALUATIONS,
            verbose=2 if verbose else 0,
        )
        return numbers(found.x), bool(found.success)

    def _table(self, record: Record, shifts: dict[str, int]) -> Array:
        """One window's readings side by side. A sensor's whole row is NaN wherever it has a gap."""
        table = np.full((len(record.times), sum(self._sizes.values())), np.nan)
        for name, columns in split_columns(table, self._sizes).items():
            if name in record.readings:
                samples = record.readings[name].moved_back(shifts[name], record.times)
                columns[samples.rows] = samples.values
        return table

    def _point(self, numbers: Array, index: int) -> _core.FitPoint:
        return self._layout.point(numbers, self._records[index].flight, self._ages[index])

    def _usable(self, index: int) -> Any:
        """Where a window has a reading that is not pinned."""
        measured = self._measured[index]
        misses = self._predictor.misses(self._point(self._layout.start, index), measured, measured)
        is_read = [~np.isnan(each[:, 0]) for each in split_columns(measured, self._sizes).values()]
        return ~np.isnan(misses.reshape(len(measured), -1)) & np.repeat(is_read, list(self._miss_sizes.values()), 0).T

    def _root_weights(self, index: int, given: dict[str, Any]) -> Array:
        weights, of_all = [], self._predictor.variances(self._point(self._layout.start, index), self._runs[index])
        for name, variances in split_columns(of_all, self._miss_sizes).items():
            if name in given:
                weight = checks.finite(given[name], f"the weight of {name!r}").ravel()
                if weight.size not in (1, variances.size) or (weight < 0).any():
                    raise ValueError(f"the weight of {name!r} must be a number or {variances.size}, none negative")
            else:
                # A component that the noise misses, or reaches only by rounding, counts as much as the noisiest.
                most = variances.max() if variances.max() > 0 else 1.0
                weight = 1 / np.where(variances > 1e-20 * most, variances, most)
            weights.append(np.full(variances.size, weight))
        return np.asarray(np.sqrt(np.concatenate(weights)))

    def _predict(self, numbers: Array, index: int) -> tuple[Array, Array, Array]:
        """A window's predictions, their misses, and the slopes of those by the numbers of its flight."""
        measured, record = self._measured[index], self._records[index]
        try:
            readings, misses, slopes = self._predictor.predict(self._point(numbers, index), self._runs[index], measured)
        except _core.SimulationError as error:
            raise _core.SimulationError(f"{record.name}: {error}") from None
        misses = misses.reshape(len(measured), -1)
        columns = self._layout.columns(record.flight).size
        return readings.reshape(measured.shape), misses, slopes.reshape(*misses.shape, columns)

    def evaluate(self, numbers: Array) -> tuple[Array, Array]:
        """The residuals and their Jacobian. The optimiser asks for one and then the other, so the last pair is kept."""
        if self._last is None or self._last[0] != numbers.tobytes():
            self._last = numbers.tobytes(), self._evaluate(numbers)
        return self._last[1]

    def _evaluate(self, numbers: Array) -> tuple[Array, Array]:
        residuals, rows, signal = [], [], 0.0
        for index, (record, scale, used) in enumerate(zip(self._records, self._scales, self._used, strict=True)):
            readings, misses, slopes = self._predict(numbers, index)
            with np.errstate(over="ignore", invalid="ignore"):
                residuals.append((misses * scale)[used])
                rows.append(np.zeros((len(residuals[-1]), numbers.size)))
                rows[-1][:, self._layout.columns(record.flight)] = (slopes * scale[:, None])[used]
                signal += np.square((self._like_misses(readings) * scale)[used]).sum()
                if not np.isfinite(signal + np.square(rows[-1]).sum()):
                    raise _core.SimulationError(f"{record.name}: a predicted reading or its derivative is not finite")
        jacobian = np.vstack(rows)
        typical = np.maximum(np.abs(numbers), self._layout.scale)
        jacobian[:, np.linalg.norm(jacobian, axis=0) * typical < _ROUNDING * np.sqrt(signal)] = 0.0
        of_priors, prior_rows = self._layout.prior_terms(numbers)
        return np.concatenate([*residuals, of_priors]), np.vstack([jacobian, prior_rows])

    def _like_misses(self, readings: Array) -> Array:
        """The size of the reading behind each miss."""
        pieces = zip(split_columns(readings, self._sizes).values(), self._miss_sizes.values(), strict=True)
        return np.hstack(
            [x if x.shape[1] == size else np.abs(x).max(axis=1, keepdims=True).repeat(size, 1) for x, size in pieces]
        )

    def residuals(self, numbers: Array) -> Array:
        """Where a rollout diverges they are infinite, which makes the optimiser take a shorter step."""
        with np.errstate(over="ignore"):
            try:
                return self.evaluate(numbers)[0]
            except (_core.SimulationError, ValueError):
                return np.full(self._count, np.inf)

    def comparisons(self, numbers: Array) -> dict[str, list[Comparison]]:
        """For each sensor, how each window's data compare with the predictions."""
        found: dict[str, list[Comparison]] = {name: [] for name in self._sizes}
        for index, record in enumerate(self._records):
            predicted, misses, _ = self._predict(numbers, index)
            weighted = np.where(self._used[index], misses * self._scales[index], np.nan)
            measured, expected = (split_columns(table, self._sizes) for table in (self._measured[index], predicted))
            for name, residual in split_columns(weighted, self._miss_sizes).items():
                shown = np.where(np.isnan(residual).all(axis=1, keepdims=True), np.nan, measured[name])
                found[name].append(Comparison(record.times, shown, expected[name], residual))
        return found
