"""What a fit found, and how well the data determine it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._base import checks
from .._base.checks import Array
from .._base.names import SuffixDict, listed
from .._base.plotting import components, legend, panels, title, unit
from .._base.reports import Report, aligned
from ..ir._declare import TRACING
from ._data import read_records
from ._layout import Layout
from ._residuals import Comparison as Comparison  # Pickles name it here.
from ._residuals import doubts, rms
from ._score import Score, score
from ._search import Solution

_SINGULAR = 1e-10
"""With the Jacobian's columns scaled to unit length, a smaller singular value is a zero that was rounded."""

_LEAST_SHARE = 1e-6
"""An unknown with less than this share in the undetermined directions has none."""

_LEAST_WEIGHT = 1e-3

_UNDETERMINED = 0.5
"""A number is not determined if its σ is above this share of its prior σ, or of its size if it is an amount."""


class FitResult(Report):
    """What a fit found, as `Fit.solve` returns it. It prints as its summary.

    For a parameter with `Prior(log=True)`, each σ is that of the logarithm, and so is relative.

    Attributes:
        values (dict): The fitted values, by full name or by any ending that is unique. A parameter that is separate for
            each flight has a row for each.
        sigma (dict): Their standard deviations, laid out as `values` is.
        labels (list[str]): A name for each fitted number, such as `"lander.engine.force[2]"`. Tied parameters go by the
            first one's name.
        prior_sigma (ndarray): The standard deviation of each number before the fit, in the order of `labels`.
        posterior_sigma (ndarray): The same after the fit, from Fisher's information and the priors. It is infinite
            where nothing determines the number, and zero where the number is pinned.
        undetermined (list[str]): The labels of which the data tell little. Their σ is above half of their prior σ, or
            above half of their value if that cannot be negative.
        objective (float): For the filter method, −2 log L plus the priors' squares. For the output method, the
            minimised sum, which for a good model is about the count of numbers in the data.
        converged (bool): Whether the search converged. If not, there was a `RuntimeWarning`.
    """

    # A result that an earlier release pickled has none of these.
    _layout: Layout | None = None
    _doubts: Sequence[str] = ()
    undetermined: Sequence[str] = ()

    def __init__(self, layout: Layout, solution: Solution, method: str) -> None:
        self._layout, self._method, self._hosts = layout, method, layout.setup.hosts
        self.labels, self.objective, self.converged = list(layout.labels), solution.objective, solution.converged
        self._comparisons, self._doubts = solution.comparisons, doubts(solution.comparisons)
        self._is_log, self._start = layout.of_all("is_log"), layout.of_all("start")
        self._solution = layout.with_pinned(solution.numbers)
        free, spread, is_unknown = _posterior(solution.jacobian)
        among_labels = np.eye(len(self.labels))[:, layout.is_free]
        self._free, self._spread = among_labels @ free, among_labels @ spread
        self.prior_sigma: Array = layout.of_all("sigma")
        sigmas = np.where(is_unknown, np.inf, np.linalg.norm(spread, axis=1))
        self.posterior_sigma: Array = layout.with_pinned(sigmas, np.zeros(len(self.labels)))
        self.values: dict[str, Any] = _by_parameter(layout, self._solution, layout.setup.values)
        self.sigma: dict[str, Any] = _by_parameter(layout, self.posterior_sigma, layout.setup.sigmas)
        sizes = np.where(layout.is_log, 1.0, np.where(layout.is_amount, solution.numbers, np.inf))
        is_vague = np.isinf(sigmas) | (sigmas > _UNDETERMINED * np.minimum(sizes, layout.sigma))
        self.undetermined = [self.labels[index] for index in np.flatnonzero(layout.is_free)[is_vague]]

    @property
    def trusted(self) -> bool:
        """Whether the residuals look like the noise that the model claims. If not, there was a RuntimeWarning."""
        return not self._doubts

    def _verdict(self) -> str:
        cure = "the model lacks something that the data show, or a σ is wrong"
        if self._method == "output":
            cure += '; method="filter" allows for gusts and for feedback'
        return f"the fit is not to be trusted, by its residuals: {'; '.join(self._doubts)}. So {cure}."

    def weak_directions(self, k: int = 3) -> list[tuple[float, dict[str, float]]]:
        """Finds the combinations of the fitted numbers that the data determine least.

        Args:
            k: The most combinations to return.

        Returns:
            A list of `(sigma, {label: weight})`, worst first. The weights make a unit vector, in each parameter's own
            unit, along which the posterior has that standard deviation. They are listed largest first, without those
            below 0.001.
        """
        across = self._spread - self._free @ (self._free.T @ self._spread)
        directions, sigmas, _ = np.linalg.svd(across, full_matrices=False)
        found = [(np.inf, direction) for direction in self._free.T] + list(zip(sigmas, directions.T, strict=True))
        return [(float(sigma), self._labelled(direction)) for sigma, direction in found[: checks.count(k, "k")]]

    def _labelled(self, direction: Array) -> dict[str, float]:
        order = np.argsort(-np.abs(direction), kind="stable")
        weights = direction * np.sign(direction[order[0]])
        return {self.labels[index]: float(weights[index]) for index in order if abs(weights[index]) >= _LEAST_WEIGHT}

    def _numbers(self, flight: int | None) -> tuple[Layout, Array]:
        """Those of one flight, or else their mean over all."""
        if self._layout is None:
            raise ValueError("this result was stored by an earlier release, without its model; fit again")
        rows = self._layout.by_flight(self._solution)
        if flight is None:
            return self._layout, rows[0] + (rows - rows[0]).mean(axis=0)
        return self._layout, rows[checks.count(flight, "flight", most=len(rows) - 1)]

    def apply(self, flight: int | None = None) -> None:
        """Writes the fitted values to the world's parts. Simulators and filters that are built later use them.

        Args:
            flight: The number of the flight whose values are written, for what is separate for each flight. By default
                the mean over the flights is written.
        """
        values = dict(self.values)
        if self._layout is not None or flight is not None:
            layout, numbers = self._numbers(flight)
            chosen = layout.setup.values(numbers)
            values |= {name: checks.plain(chosen[name]) for name in layout.setup.per_flight}
        with TRACING:
            for name, host in self._hosts.items():
                value = values[name]
                setattr(host, name.rpartition(".")[2], tuple(value.tolist()) if np.ndim(value) else value)

    def score(
        self,
        windows: Any,
        *,
        inputs: Mapping[str, Any] | None = None,
        dt: float | None = None,
        horizon: float = 0.5,
        flight: int | None = None,
    ) -> Score:
        """Measures how well the fitted model predicts each sensor some time ahead, from the commands alone.

        Along a log, up to 200 predictions of each sensor start from the filter's estimates, which have seen no reading
        of a later instant. A window gives one prediction, from its `x0`. After the filter method, a window that
        outlasts the horizon counts as a log.

        Args:
            windows: The data, in any form that `Fit.solve` takes. Use data that were not fitted.
            inputs: As for `Fit.solve`.
            dt: As for `Fit.solve`.
            horizon: How far ahead to predict, in seconds.
            flight: Which flight's values to use, as for `apply`.
        """
        (layout, numbers), horizon = self._numbers(flight), checks.positive(horizon, "horizon")
        records = read_records(layout.setup, windows, inputs, dt)
        return score(layout.setup, layout.setup.live(numbers), records, horizon, self._method == "filter")

    def summary(self) -> str:
        """A table of the fitted numbers, how closely each sensor is matched, and the weakest directions."""
        table = [["parameter", f"{'start':>11}", f"{'fitted':>11}", f"{'prior σ':>9}", f"{'fitted σ':>9}"]]
        for index in np.flatnonzero(self.prior_sigma > 0):
            is_log = self._is_log[index]
            values = (np.exp(x[index]) if is_log else x[index] for x in (self._start, self._solution))
            sigmas = (_sigma_text(x[index], is_log) for x in (self.prior_sigma, self.posterior_sigma))
            table.append([self.labels[index], *(f"{value:.6g}" for value in values), *sigmas])
        verdict = "converged" if self.converged else "did NOT converge"
        lines = [f"The fit {verdict}, with objective {self.objective:.6g}", *aligned(table, "<>>>>")]
        for each in self._layout.setup.unknowns if self._layout else ():
            if each.tied and each.sigma.any():
                lines.append(f"Tied to {each.name}: {listed(each.tied, str)}")
        if self.undetermined:
            lines.append(f"Not determined by the data: {', '.join(self.undetermined)}")
        lines.append("RMS weighted residual (near 1 if the model and the sensor's σ are right):")
        sizes = {name: rms(comparisons) for name, comparisons in self._comparisons.items()}
        lines += [f"  {name}: {size:.3g}" for name, size in sizes.items() if size is not None]
        lines.append("Weakest directions:")
        for sigma, weights in self.weak_directions():
            terms = [f"{weight:+.2f} {label}" for label, weight in weights.items() if abs(weight) >= 0.05]
            lines.append(f"  σ = {sigma:.3g}: {' '.join(terms[:6])}{' …' if len(terms) > 6 else ''}")
        if not self.trusted:
            lines.append(f"Warning: {self._verdict()}")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<FitResult of {', '.join(self.values)}: objective {self.objective:.6g}, converged={self.converged}>"

    def plot(self) -> Any:
        """Returns a matplotlib figure of each sensor's data (dots), its predictions (lines) and its residuals."""
        figure, axes = panels(2 * len(self._comparisons), xlabel="time (s), with the windows end to end", columns=2)
        for (name, comparisons), data, rest in zip(self._comparisons.items(), axes[::2], axes[1::2], strict=True):
            end = None
            for times, measured, predicted, residual in comparisons:
                shown = times if end is None else times - times[0] + end
                size = 2.5 if np.isfinite(measured).sum() > 200 else 4
                dots = {"markersize": size, "alpha": 0.5, "markeredgewidth": 0}
                for index, label in enumerate(components(measured.shape[1])):
                    data.plot(shown, measured[:, index], f"C{index}o", **dots)
                    data.plot(shown, predicted[:, index], f"C{index}", lw=0.9, label=label if end is None else None)
                for index, misses in enumerate(residual.T):
                    rest.plot(shown, -misses, f"C{index}o", **dots)
                if end is not None:
                    data.axvline(end, color="0.5", linewidth=0.6)
                    rest.axvline(end, color="0.5", linewidth=0.6)
                end = shown[-1]
            title(data, name)
            data.set_ylabel(unit(name, comparisons[0].measured.shape[1]))
            title(rest, f"{name}: weighted residual")
            if comparisons[0].measured.shape[1] > 1:
                legend(data)
        return figure


def _by_parameter(layout: Layout, of_labels: Array, convert: Callable[[Array], dict[str, Array]]) -> dict[str, Any]:
    """What `convert` makes of each flight's numbers. Only a parameter that is separate for each keeps them all."""
    flights = [convert(row) for row in layout.by_flight(of_labels)]
    rows = {name: [checks.plain(each[name]) for each in flights] for name in layout.setup.declared}
    return SuffixDict((x, np.array(own) if x in layout.setup.per_flight else own[0]) for x, own in rows.items())


def _sigma_text(sigma: float, is_log: bool) -> str:
    return f"{100 * sigma:.3g}%" if is_log and np.isfinite(sigma) else f"{sigma:.3g}"


def _posterior(jacobian: Array) -> tuple[Array, Array, Any]:
    """An orthonormal basis of the directions that nothing determines, a factor S with SSᵀ = (JᵀJ)⁻¹ on the others,
    and whether each unknown has a share in the former.
    """
    count, lengths = jacobian.shape[1], np.linalg.norm(jacobian, axis=0)
    lengths[lengths == 0] = 1.0
    # Scaled columns keep the verdict independent of the parameters' units, and JᵀJ would square the condition number.
    triangle = np.linalg.qr(np.vstack([jacobian / lengths, np.zeros((count, count))]), mode="r")
    _, values, directions = np.linalg.svd(triangle)
    rank = int(np.count_nonzero(values > _SINGULAR))
    is_free = np.linalg.norm(directions[rank:], axis=0) > _LEAST_SHARE
    free = np.linalg.qr((directions[rank:] * is_free / lengths).T)[0]
    return free, (directions[:rank] / lengths).T / values[:rank], is_free
