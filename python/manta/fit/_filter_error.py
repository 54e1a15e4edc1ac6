"""The filter-error method: maximises the likelihood of the innovations of the model's own filter."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from .._base.checks import Array
from .._base.processors import available_threads
from ._filtering import Pass, delay_steps, fusable, prepared, stiff
from ._layout import Layout
from ._records import Record, joined
from ._residuals import Comparison
from ._search import MOST_ROUNDS, Quadratic, Solution, minimise
from ._tempering import first_sigmas, next_sigmas, tempered

T = TypeVar("T")

_TOLERANCE = 1e-3
"""The search ends when log L has less than this to gain. It is then within 0.05σ of the top."""

_ROUGH_TOLERANCE = 1.0
"""A round only has to come near if it is tempered, or if its starts were found with the first guess of the unknowns."""

_SETTLED = 0.5
"""The rounds end when one has gained less than this."""

_ROUNDING, _ROUNDING_OF_LEVELS = 1e-6, 1e-14
"""An unknown whose σ is more than its scale divided by this has no effect. A level's effect goes with its square."""

_REACH_OF_LOGS, _REACH_OF_TURNS = 1.0, 0.5
"""How far one step may go in a logarithm, and in radians."""

_NO_EFFECT = 1e-3
"""An amount whose relative σ is the reciprocal of this makes no difference to the likelihood."""

_SINGULAR = 1e-12
"""With the information scaled to a unit diagonal, a smaller eigenvalue is a zero that was rounded."""


def solve(layout: Layout, records: list[Record], verbose: bool) -> Solution:
    """Finds the starts of the records and then the unknowns, in rounds, until neither moves the other."""
    setup, numbers = layout.setup, layout.start
    records = joined(fusable(setup, records))
    starts: list[Array | None] = [None] * len(records)
    rounds, tried, is_settled = 0, list[object](), False

    def live(record: Record) -> Array:
        return setup.live(layout.of_flight(numbers, record.flight))

    def report(cost: float) -> None:
        if verbose:
            print(f"Round {rounds}: objective {2 * cost:.9g}")

    sigmas = [first_sigmas(stiff(setup, each, live(each)), live(each)) for each in records]
    while not is_settled and (rounds := rounds + 1) <= MOST_ROUNDS:
        is_rough, before = rounds == 1 or any(sigmas), numbers
        shifts = [delay_steps(setup, each, live(each)) for each in records]
        passes = [
            prepared(setup, tempered(record, own), live(record), start)
            for record, own, start in zip(records, sigmas, starts, strict=True)
        ]
        problem, starts = _Problem(layout, passes, is_tempered=any(sigmas)), [each.state for each in passes]
        numbers, top, converged = minimise(problem, before, _ROUGH_TOLERANCE if is_rough else _TOLERANCE, report)
        if is_rough:
            parts = zip(sigmas, passes, records, strict=True)
            sigmas = [next_sigmas(*part, live(part[2])) if rounds < MOST_ROUNDS // 2 else {} for part in parts]
        else:
            # A delay that is midway between two steps may go from one to the other for ever.
            is_circling = shifts in tried[:-1] and shifts != tried[-1]
            is_settled = not converged or is_circling or problem.cost(before) - top.cost < _SETTLED
            tried.append(shifts)
    jacobian = np.vstack([_root(problem.of_data(numbers).information), layout.prior_terms(numbers)[1]])
    held = None if converged else problem.barred
    return Solution(numbers, jacobian, 2 * top.cost, converged and is_settled, problem.comparisons(numbers), held)


class _Problem:
    """The negative logarithm of the likelihood of all the `passes`, and of the priors.

    Amounts step in their logarithms. The data often fix only a product or a ratio of them, as of a gust's torque and an
    inertia, and the valley along which that holds is then straight.
    """

    def __init__(self, layout: Layout, passes: list[Pass], *, is_tempered: bool) -> None:
        self._layout, self._passes = layout, passes
        # Tempering hides a noise, which must not be taken for its absence.
        self._may_shrink = ~(layout.is_level & is_tempered)
        is_relative = layout.is_amount | layout.is_log
        self.reach: Array = np.where(is_relative, _REACH_OF_LOGS, np.where(layout.is_turn, _REACH_OF_TURNS, np.inf))
        self._last: tuple[bytes, Quadratic] | None = None
        # The Mass that the latest step would have given a negative principal moment.
        self.barred: str | None = None
        if not any(flags.any() for each in passes for flags in (each.counted or {}).values()):
            raise ValueError(
                "the data have nothing to fit: every reading is a gap, is delayed from before its window, or only "
                "serves to find the start; give longer stretches"
            )

    def _live(self, numbers: Array, record: Record) -> Array:
        return self._layout.setup.live(self._layout.of_flight(numbers, record.flight))

    def _prior(self, numbers: Array) -> Quadratic:
        self.barred = self._layout.impossible_inertia(numbers)
        if self.barred:
            raise ValueError(f"{self.barred!r} has a negative principal moment")
        residuals, rows = self._layout.prior_terms(numbers)
        return Quadratic(float(residuals @ residuals) / 2, residuals @ rows, rows.T @ rows)

    def cost(self, point: Array) -> float:
        prior = self._prior(point).cost
        return prior + sum(_in_threads(lambda x: x.run_at(self._live(point, x.record)).quadratic.cost, self._passes))

    def of_data(self, numbers: Array) -> Quadratic:
        """By the numbers themselves, and without the priors."""
        if self._last is not None and self._last[0] == numbers.tobytes():
            return self._last[1]
        layout, size = self._layout, numbers.size

        def run(each: Pass) -> Quadratic:
            return each.run(
                layout.point(numbers, each.record.flight), layout.columns(each.record.flight).size
            ).quadratic

        cost, gradient, information = 0.0, np.zeros(size), np.zeros((size, size))
        for each, own in zip(self._passes, _in_threads(run, self._passes), strict=True):
            columns = layout.columns(each.record.flight)
            cost += own.cost
            gradient[columns] += own.gradient
            information[np.ix_(columns, columns)] += own.information
        effects = np.sqrt(np.diag(information)) * np.maximum(np.abs(numbers), layout.scale)
        is_idle = effects < np.where(layout.is_level, _ROUNDING_OF_LEVELS, _ROUNDING)
        gradient[is_idle] = information[is_idle] = information[:, is_idle] = 0.0
        self._last = numbers.tobytes(), Quadratic(cost, gradient, information)
        return self._last[1]

    def evaluate(self, point: Array) -> Quadratic:
        prior, data, unit = self._prior(point), self.of_data(point), np.where(self._layout.is_amount, point, 1.0)
        information = (prior.information + data.information) * np.outer(unit, unit)
        return Quadratic(prior.cost + data.cost, (prior.gradient + data.gradient) * unit, information)

    def _steps_to(self, point: Array, end: Array) -> Array:
        steps, amounts = end - point, self._layout.is_amount
        with np.errstate(divide="ignore"):
            steps[amounts] = np.log(end[amounts] / point[amounts])
        return steps

    def limits(self, point: Array, here: Quadratic) -> tuple[Array, Array]:
        layout = self._layout
        lowest, highest = (self._steps_to(point, end) for end in (layout.lower, layout.upper))
        # Zero is infinitely far, and an amount that has shrunk until it has no effect stays, so that it can grow again.
        shrinking = np.where(self._may_shrink & (np.diag(here.information) > _NO_EFFECT**2), _REACH_OF_LOGS, 0.0)
        return np.where(layout.is_amount | layout.is_log, np.maximum(lowest, -shrinking), lowest), highest

    def moved(self, point: Array, step: Array) -> Array:
        layout = self._layout
        moved = np.where(layout.is_amount, point * np.exp(step * layout.is_amount), point + step)
        return np.clip(moved, layout.lower, layout.upper)

    def comparisons(self, numbers: Array) -> dict[str, list[Comparison]]:
        """For each sensor, how each record's data compare with the filter's predictions."""
        found: dict[str, list[Comparison]] = {}
        for each in self._passes:
            record, counted = each.record, each.counted or {}
            filtered = each.run_at(self._live(numbers, record))
            for name, (expected, values, precisions) in filtered.innovations.items():
                if (samples := record.readings[name]).rows.size:
                    weighted = np.where(
                        counted[name][:, None] & (precisions > 0), -values * np.sqrt(precisions), np.nan
                    )
                    times = record.times[samples.rows]
                    found.setdefault(name, []).append(Comparison(times, samples.values, expected, weighted))
        return found


def _in_threads(work: Callable[[Pass], T], passes: list[Pass]) -> list[T]:
    """The filter runs without the GIL."""
    threads = min(available_threads(), len(passes))
    if threads == 1:
        return list(map(work, passes))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, passes))


def _root(information: Array) -> Array:
    """A matrix J with JᵀJ = `information`, which is singular where that is so but for rounding."""
    lengths = np.sqrt(np.diag(information))
    scales = np.where(lengths > 0, lengths, 1.0)
    values, vectors = np.linalg.eigh(information / np.outer(scales, scales))
    return np.asarray(np.sqrt(np.where(values > _SINGULAR, values, 0.0))[:, None] * vectors.T * lengths)
