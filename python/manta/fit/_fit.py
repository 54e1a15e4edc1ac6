"""Least squares over noise-free rollouts."""

from collections.abc import Iterable, Mapping
from itertools import accumulate
from typing import Any

import numpy as np

from .. import _core
from .._base import checks
from .._base.blame import warn
from .._base.checks import Array
from .._base.names import index_table
from .._base.tables import split_columns
from .._compiler import Model, build_described, described
from ..ir._value import Column
from ..ir.graph import _record
from ..world import World, builds_world
from ._delays import moved_back, with_remaining_delays
from ._result import Comparison, FitResult
from ._unknowns import Prior, Unknown
from ._window import Window, checked_window

_ROUNDING = 1e-13
"""An unknown that moves the predictions by less than this fraction as it grows by its scale does not move them."""

_FIRST_STEP = 1e-6
"""The search's first step may remove at least this fraction of the residuals."""

_MOST_EVALUATIONS = 300


class Fit:
    """Finds the `parameters` of a snapshot of `world` that best explain recorded data.

    `parameters` maps promotable parameters, by full name or suffix, each to a Prior or to None for no prior knowledge.
    """

    @builds_world
    def __init__(self, world: World, parameters: Mapping[str, Prior | None]) -> None:
        if not checks.mapping(parameters, "parameters", "names to a Prior or None"):
            raise ValueError("a fit needs at least one parameter")
        with described(world) as description:
            self._model = model = build_described(description, list(parameters))
        for port in (port for port in model.parameters if port.is_noise_level):
            raise ValueError(f"a fit predicts without noise, so it cannot find {port.name!r}")
        table = description.parameters
        priors = table.resolve_keys(parameters, "parameters")
        declared = {name: np.array(model.initial[span]) for name, span in model.parameter_spans.items()}
        self._unknowns = [Unknown(name, table[name].declared, declared[name], priors[name]) for name in declared]
        self._hosts = {name: table[name].host for name in declared}

    def solve(
        self, windows: Window | Iterable[Window], *, weights: Mapping[str, Any] | None = None, verbose: bool = False
    ) -> FitResult:
        """Minimises Σ weight·‖predicted − z‖² plus the priors. The parts stay as they are until `apply()`.

        `weights[sensor]` is a number, or one for each component. By default it is 1/σ² for a sensor that has noise,
        and else 1. `verbose` prints each iteration. No Mass is given a negative principal moment.
        """
        problem = _Problem(self._model, self._unknowns, windows, {} if weights is None else weights)
        solution, found = problem.search(checks.flag(verbose, "verbose"))
        if owner := problem.impossible_inertia(solution):
            warn(
                f"the best fit gives {owner!r} a negative principal moment, so the search was held to inertias that "
                "can exist and stopped at their edge; give its moi and products a Prior, or excite it more",
                RuntimeWarning,
            )
            solution, found = problem.search(verbose, only_real_inertias=True)
        if not found.success:
            message = f"the fit did not converge in {found.nfev} evaluations; try shorter windows or a better start"
            warn(message, RuntimeWarning)
        residuals, jacobian = problem.evaluate(solution)
        return FitResult(
            self._unknowns,
            self._hosts,
            solution=solution,
            jacobian=jacobian,
            objective=float(residuals @ residuals),
            converged=bool(found.success),
            comparisons=problem.comparisons(solution),
        )

    def __repr__(self) -> str:
        return f"<Fit of {', '.join(self._hosts)} in {self._model.name!r}>"


class _Problem:
    """The weighted residuals of the windows and then of the priors, with their Jacobian."""

    def __init__(
        self, model: Model, unknowns: list[Unknown], windows: Window | Iterable[Window], weights: Mapping[str, Any]
    ) -> None:
        listed = [windows] if isinstance(windows, Window) else checks.listing(windows, "windows", "Windows")
        if not listed:
            raise ValueError("a fit needs at least one window")
        checked = [checked_window(model, window, f"window {index}") for index, window in enumerate(listed)]
        self._runs, steps = [run for run, _ in checked], [float(each.dt) for each in listed]
        self._sizes = {name: size for name, size, _ in model.outputs if any(name in z for _, z in checked)}
        self._measured = [self._table(moved_back(model, z, dt)) for dt, (_, z) in zip(steps, checked, strict=True)]
        self._times: list[Any] = [
            each.t0 + each.dt * np.arange(len(z), dtype=float) for each, z in zip(listed, self._measured, strict=True)
        ]

        self._mean, self._sigma, *self.bounds = (
            np.concatenate([getattr(each, field) for each in unknowns]) for field in ("mean", "sigma", "lower", "upper")
        )
        self.start: Array = np.clip(self._mean, *self.bounds)
        self._unknowns, self._inertias = unknowns, model.inertias
        if owner := self.impossible_inertia(self.start):
            raise ValueError(f"the priors start {owner!r} with moi and products that give a negative principal moment")
        self._typical = np.concatenate([each.scale for each in unknowns])
        outputs = [model.output_index[name] for name in self._sizes]
        models = {dt: with_remaining_delays(model, dt) for dt in set(steps)}
        decoder = _decoder(unknowns)
        predictors = {each: _core.Predictor(each.native, outputs, decoder) for each in set(models.values())}
        self._predictors = [predictors[models[dt]] for dt in steps]

        given = index_table("sensor", model.output_index.names).resolve_keys(weights, "weights")
        self._scales = [self._root_weights(index, given) for index in range(len(listed))]
        self._used = [~np.isnan(z) & (scale > 0) for z, scale in zip(self._measured, self._scales, strict=True)]
        self._count = sum(int(used.sum()) for used in self._used) + int(np.isfinite(self._sigma).sum())
        if not any(used.any() for used in self._used):
            early = ", or is delayed from before its window" if any(model.delays) else ""
            raise ValueError(f"the windows have nothing to fit: every reading is a gap or has no weight{early}")
        self._last: tuple[bytes, tuple[Array, Array]] | None = None

    def impossible_inertia(self, numbers: Array) -> str | None:
        """The name of a Mass to which `numbers` give a negative principal moment, if there is one."""
        pieces = split_columns(numbers, {each.name: each.size for each in self._unknowns})
        values = {each.name: each.value(pieces[each.name]) for each in self._unknowns}
        return next((inertia.owner for inertia in self._inertias if not inertia.is_real(values)), None)

    def search(self, verbose: bool, *, only_real_inertias: bool = False) -> tuple[Array, Any]:
        """The numbers that minimise the residuals, and the optimiser's account of its search."""
        from scipy.optimize import least_squares

        # The optimiser's first step is no longer than its start is far from zero, so from a value like cos(π/2) it
        # would get nowhere. It is therefore shown each number from an origin that is far enough away to matter.
        residuals, jacobian = self.evaluate(self.start)
        miss, slopes = _FIRST_STEP * np.linalg.norm(residuals), np.linalg.norm(jacobian, axis=0)
        first = np.maximum(np.abs(self.start), miss / np.maximum(slopes, miss or 1.0))

        def numbers(shown: Array) -> Array:
            return np.clip(self.start + (shown - first), *self.bounds)

        def misses(shown: Array) -> Array:
            is_barred = only_real_inertias and self.impossible_inertia(numbers(shown))
            return np.full(self._count, np.inf) if is_barred else self.residuals(numbers(shown))

        found = least_squares(
            misses,
            first,
            lambda shown: self.evaluate(numbers(shown))[1],
            bounds=[first + (bound - self.start) for bound in self.bounds],
            x_scale="jac",
            ftol=1e-12,
            xtol=1e-12,
            gtol=1e-14,
            max_nfev=_MOST_EVALUATIONS,
            verbose=2 if verbose else 0,
        )
        return numbers(found.x), found

    def _table(self, readings: dict[str, Array]) -> Array:
        """One window's readings side by side. A sensor's whole row is NaN wherever it has a gap."""
        table = np.full((len(next(iter(readings.values()))), sum(self._sizes.values())), np.nan)
        for name, columns in split_columns(table, self._sizes).items():
            if name in readings:
                is_whole = ~np.isnan(readings[name]).any(axis=1)
                columns[is_whole] = readings[name][is_whole]
        return table

    def _root_weights(self, index: int, given: dict[str, Any]) -> Array:
        weights, of_all = [], self._predictors[index].variances(self.start, self._runs[index])
        for name, variances in split_columns(of_all, self._sizes).items():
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

    def _predict(self, numbers: Array, index: int) -> tuple[Array, Array]:
        try:
            readings, slopes = self._predictors[index].predict(numbers, self._runs[index])
        except _core.SimulationError as error:
            raise _core.SimulationError(f"window {index}: {error}") from None
        shape = self._measured[index].shape
        return readings.reshape(shape), slopes.reshape(*shape, numbers.size)

    def _misses(self, predicted: Array, index: int) -> Array:
        return self._predictors[index].misses(predicted, self._measured[index]).reshape(predicted.shape)

    def evaluate(self, numbers: Array) -> tuple[Array, Array]:
        """The residuals and their Jacobian. The optimiser asks for one and then the other, so the last pair is kept."""
        if self._last is None or self._last[0] != numbers.tobytes():
            self._last = numbers.tobytes(), self._evaluate(numbers)
        return self._last[1]

    def _evaluate(self, numbers: Array) -> tuple[Array, Array]:
        residuals, rows, signal = [], [], 0.0
        for index, (scale, used) in enumerate(zip(self._scales, self._used, strict=True)):
            readings, slopes = self._predict(numbers, index)
            with np.errstate(over="ignore", invalid="ignore"):
                residuals.append((self._misses(readings, index) * scale)[used])
                rows.append((slopes * scale[:, None])[used])
                signal += np.square((readings * scale)[used]).sum()
                if not np.isfinite(signal + np.square(rows[-1]).sum()):
                    raise _core.SimulationError(f"window {index}: a predicted reading or its derivative is not finite")
        jacobian = np.vstack(rows)
        typical = np.maximum(np.abs(numbers), self._typical)
        jacobian[:, np.linalg.norm(jacobian, axis=0) * typical < _ROUNDING * np.sqrt(signal)] = 0.0
        known = np.isfinite(self._sigma)
        residuals.append(((numbers - self._mean) / self._sigma)[known])
        return np.concatenate(residuals), np.vstack([jacobian, np.diag(1 / self._sigma)[known]])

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
        for index, times in enumerate(self._times):
            measured = np.where(self._used[index], self._measured[index], np.nan)
            predicted = self._predict(numbers, index)[0]
            misses = np.where(self._used[index], self._misses(predicted, index), np.nan)
            tables = (measured, predicted, misses * self._scales[index])
            pieces = [split_columns(table, self._sizes) for table in tables]
            for name, own in found.items():
                own.append(Comparison(times, *(piece[name] for piece in pieces)))
        return found


def _decoder(unknowns: list[Unknown]) -> _core.Tape:
    """The tape from the optimiser's numbers to the model's live parameters."""
    ends = list(accumulate(each.size for each in unknowns))

    def decode(numbers: Column) -> Column:
        return np.vstack(
            [each.decode(numbers[end - each.size : end]) for each, end in zip(unknowns, ends, strict=True)]
        )

    return _record(decode, [ends[-1]], "the parameters")
