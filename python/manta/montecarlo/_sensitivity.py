"""Sobol' indices: the shares of a metric's variance that each factor causes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import Array
from .._base.plotting import literal, panels
from .._base.reports import aligned
from .._base.tables import Named
from ._bounds import Estimate, tail_of
from ._rows import Indices, indices
from ._variation import Variation

_NOISE = "noise"


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The Sobol' indices of a metric, as `MonteCarlo.sensitivity` returns them. It prints as a table.

    An index is the share of the metric's variance that one factor causes. Both mappings start with the factor whose
    total is largest.

    Attributes:
        metric: The name of the metric.
        variance: The variance of the metric over the runs.
        first_order: For each factor, the share that it causes alone.
        total: For each factor, the share that it causes alone or together with others. So much would be left if every
            other factor were known.
    """

    __module__ = "manta.montecarlo"

    metric: str
    variance: float
    first_order: Mapping[str, Estimate]
    total: Mapping[str, Estimate]

    def plot(self) -> Any:
        """Returns a matplotlib figure, with a pair of bars for each factor."""
        figure, (panel,) = panels(1, height=0.5 * len(self.total))
        places = np.arange(len(self.total))
        for offset, label, shares in ((-0.2, "alone", self.first_order), (0.2, "in total", self.total)):
            values, highs = np.transpose([(each.value, each.high) for each in shares.values()])
            panel.barh(places + offset, values, 0.4, xerr=highs - values, label=label)
        panel.set_yticks(places, [literal(name) for name in self.total])
        panel.set(xlabel=f"share of the variance of {literal(self.metric)}", ylim=(len(places) - 0.5, -0.5))
        panel.legend()
        return figure

    def __repr__(self) -> str:
        shown = (
            [name, *(f"{x.value:.3f} ± {x.high - x.value:.3f}" for x in (self.first_order[name], total))]
            for name, total in self.total.items()
        )
        return "\n".join(aligned([[f"Sensitivity of {self.metric}", "alone", "in total"], *shown], "<>>", indent=""))


@dataclass(frozen=True, eq=False)
class Mixture:
    """A sample whose factors each come from one of two independent ones. The indices of its `runs` choose the noise."""

    runs: range
    columns: Mapping[Variation, Array]

    def columns_of(self, runs: Indices) -> dict[Variation, Array]:
        """What varies in some of its runs."""
        return {each: values[runs - np.uint64(self.runs.start)] for each, values in self.columns.items()}


def _two_samples(variations: Sequence[Variation], count: int, seed: int) -> dict[Variation, list[Array]]:
    """The second has dimensions of the Sobol' sequence of its own, and other runs' pseudo-random numbers."""
    samples, dimension, offset = {}, 0, 1 << (count - 1).bit_length()
    for variation in variations:
        halves = [(indices(range(k * offset, k * offset + count)), dimension + k * variation.size) for k in (0, 1)]
        samples[variation] = [variation.drawn(seed, *half) for half in halves]
        dimension += 2 * variation.size
    return samples


def sobol_indices(
    metric: str,
    variations: Sequence[Variation],
    run: Callable[[Mixture], Array],
    count: int,
    seed: int,
    confidence: float,
) -> Sensitivity:
    """By the estimators of Saltelli and others (2010) and of Jansen (1999). `run` gives the metric of each run."""
    from scipy.special import ndtri

    reach, samples = -float(ndtri(tail_of(confidence))), _two_samples(variations, count, seed)
    factors = [*dict.fromkeys(variation.factor for variation in variations), _NOISE]

    def measure(swapped: Sequence[str]) -> Array:
        """The metric of the sample A, with those factors taken from B instead."""
        first = count * (_NOISE in swapped)
        columns = {each: pair[each.factor in swapped] for each, pair in samples.items()}
        values = run(Mixture(range(first, first + count), columns))
        if missing := np.count_nonzero(~np.isfinite(values)):
            raise ValueError(
                f"{missing:,} of {count:,} runs are invalid, have diverged or have no finite {metric!r}. Leaving "
                "them out would bias the indices, so narrow what varies."
            )
        return values

    a, b = measure([]), measure(factors)
    mean = (a.mean() + b.mean()) / 2
    squares = ((a - mean) ** 2 + (b - mean) ** 2) / 2
    if np.ptp([a, b]) == 0:
        raise ValueError(f"the metric {metric!r} is the same in every run, so nothing drives it")

    def share(terms: Array) -> Estimate:
        value = float(terms.mean() / squares.mean())
        error = reach * float(np.std(terms - value * squares, ddof=1) / squares.mean() / np.sqrt(len(a)))
        return Estimate(value, value - error, value + error, confidence, len(a), 0, 0)

    changes = {name: measure([name]) - a for name in factors}
    names = sorted(factors, key=lambda name: -np.sum(changes[name] ** 2))
    first_order = Named("factor", {name: share((b - mean) * changes[name]) for name in names})
    total = Named("factor", {name: share(changes[name] ** 2 / 2) for name in names})
    return Sensitivity(metric, float(squares.mean()), first_order, total)
