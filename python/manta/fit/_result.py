"""What a fit found, and how well the data determine it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.checks import Array
from .._base.names import SuffixDict
from .._base.plotting import components, legend, panels, title, unit
from .._base.reports import Report, aligned
from .._base.tables import split_columns
from ..ir._declare import TRACING, DeclarationHost
from ._unknowns import Unknown

_SINGULAR = 1e-10
"""With the Jacobian's columns scaled to unit length, a smaller singular value is a zero that was rounded."""

_LEAST_SHARE = 1e-6
"""An unknown with less than this share in the undetermined directions has none."""

_LEAST_WEIGHT = 1e-3


class Comparison(NamedTuple):
    """One sensor in one window. `residual` is `predicted` less `measured`, weighted. A gap is NaN."""

    times: Array
    measured: Array
    predicted: Array
    residual: Array


class FitResult(Report):
    """The fitted `values` by full name or suffix, the `objective` there, and whether the search `converged`.

    `labels` names each fitted number. `prior_sigma` and `posterior_sigma` are their standard deviations before and
    after the fit, infinite where nothing is known. With `log=True` they are those of the logarithm, and so relative.
    """

    def __init__(
        self,
        unknowns: list[Unknown],
        hosts: Mapping[str, DeclarationHost],
        *,
        solution: Array,
        jacobian: Array,
        objective: float,
        converged: bool,
        comparisons: dict[str, list[Comparison]],
    ) -> None:
        numbers = split_columns(solution, {each.name: each.size for each in unknowns})
        self.values: dict[str, Any] = SuffixDict((each.name, each.value(numbers[each.name])) for each in unknowns)
        self.labels = [label for each in unknowns for label in each.labels]
        self.objective, self.converged = objective, converged
        self._hosts, self._comparisons = hosts, comparisons
        self._is_log = np.concatenate([np.full(each.size, each.is_log) for each in unknowns])
        self._start, self._solution = np.concatenate([each.mean for each in unknowns]), solution
        self._free, self._spread, is_free = _posterior(jacobian)
        self.prior_sigma: Array = np.concatenate([each.sigma for each in unknowns])
        self.posterior_sigma: Array = np.where(is_free, np.inf, np.linalg.norm(self._spread, axis=1))

    def weak_directions(self, k: int = 3) -> list[tuple[float, dict[str, float]]]:
        """The `k` least-determined combinations of the fitted numbers, worst first, as `(sigma, {label: weight})`.

        The weights make a unit vector, along which the posterior has the standard deviation sigma. They are listed
        largest first, without those below 0.001.
        """
        across = self._spread - self._free @ (self._free.T @ self._spread)
        directions, sigmas, _ = np.linalg.svd(across, full_matrices=False)
        found = [(np.inf, direction) for direction in self._free.T] + list(zip(sigmas, directions.T, strict=True))
        return [(float(sigma), self._labelled(direction)) for sigma, direction in found[: checks.count(k, "k")]]

    def _labelled(self, direction: Array) -> dict[str, float]:
        order = np.argsort(-np.abs(direction), kind="stable")
        weights = direction * np.sign(direction[order[0]])
        return {self.labels[index]: float(weights[index]) for index in order if abs(weights[index]) >= _LEAST_WEIGHT}

    def apply(self) -> None:
        """Writes the values to the parts, for later builds to use."""
        with TRACING:
            for name, host in self._hosts.items():
                value = self.values[name]
                setattr(host, name.rpartition(".")[2], tuple(value.tolist()) if np.ndim(value) else value)

    def summary(self) -> str:
        """A table of the fitted numbers, how closely each sensor is matched, and the weakest directions."""
        table = [["parameter", f"{'start':>11}", f"{'fitted':>11}", f"{'prior σ':>9}", f"{'fitted σ':>9}"]]
        for index, label in enumerate(self.labels):
            is_log = self._is_log[index]
            values = (np.exp(x[index]) if is_log else x[index] for x in (self._start, self._solution))
            sigmas = (_sigma_text(x[index], is_log) for x in (self.prior_sigma, self.posterior_sigma))
            table.append([label, *(f"{value:.6g}" for value in values), *sigmas])
        verdict = "converged" if self.converged else "did NOT converge"
        lines = [f"The fit {verdict}, with objective {self.objective:.6g}", *aligned(table, "<>>>>")]
        lines.append("RMS weighted residual (near 1 if the model and the sensor's σ are right):")
        for name, comparisons in self._comparisons.items():
            misses = np.concatenate([each.residual.ravel() for each in comparisons])
            if not np.isnan(misses).all():
                lines.append(f"  {name}: {np.sqrt(np.nanmean(misses**2)):.3g}")
        lines.append("Weakest directions:")
        for sigma, weights in self.weak_directions():
            terms = [f"{weight:+.2f} {label}" for label, weight in weights.items() if abs(weight) >= 0.05]
            lines.append(f"  σ = {sigma:.3g}: {' '.join(terms[:6])}{' …' if len(terms) > 6 else ''}")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<FitResult of {', '.join(self.values)}: objective {self.objective:.6g}, converged={self.converged}>"

    def plot(self) -> Any:
        """Returns a matplotlib figure of each sensor's data (dots) and fitted predictions (lines), window after window,
        and of what is left between them.
        """
        figure, axes = panels(2 * len(self._comparisons), xlabel="time (s), with the windows end to end", columns=2)
        for (name, comparisons), data, rest in zip(self._comparisons.items(), axes[::2], axes[1::2], strict=True):
            end = None
            for times, measured, predicted, residual in comparisons:
                shown = times if end is None else times - times[0] + end
                size = 2.5 if np.isfinite(measured).sum() > 200 else 4
                for index, label in enumerate(components(measured.shape[1])):
                    dots = {"color": f"C{index}", "markersize": size, "alpha": 0.5, "markeredgewidth": 0}
                    data.plot(shown, measured[:, index], "o", **dots)
                    data.plot(shown, predicted[:, index], f"C{index}", lw=0.9, label=label if end is None else None)
                    rest.plot(shown, -residual[:, index], "o", **dots)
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
