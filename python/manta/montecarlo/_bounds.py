"""Confidence bounds that assume nothing about the shape of a distribution."""

from dataclasses import dataclass

import numpy as np

from .._base import checks
from .._base.checks import Array


@dataclass(frozen=True)
class Estimate:
    """A figure that was estimated from a study's runs, with confidence bounds.

    Attributes:
        value: The estimate.
        low: The lower bound.
        high: The upper bound.
        confidence: The chance that the bounds hold the true value. For a probability or a percentile the chance is at
            least this. For a sensitivity index it is approximate.
        runs: The number of runs that the estimate rests on.
        unknown: How many of those have no known outcome, because they diverged or gave NaN. The bounds allow them any
            outcome.
        invalid: The number of further runs that were left out, because they never began.
    """

    __module__ = "manta.montecarlo"

    value: float
    low: float
    high: float
    confidence: float
    runs: int
    unknown: int
    invalid: int

    def __repr__(self) -> str:
        return f"<Estimate: {self}>"

    def __str__(self) -> str:
        notes = [f"{self.value:.4g}, from {self.low:.4g} to {self.high:.4g} with {100 * self.confidence:g}% confidence"]
        notes += [f"the bounds allow any outcome for {self.unknown:,} diverged or unmeasured runs"] * bool(self.unknown)
        notes += [f"{self.invalid:,} invalid runs are left out"] * bool(self.invalid)
        return "; ".join(notes)


def tail_of(confidence: float) -> float:
    """The chance that one bound of two fails."""
    if not 0 < checks.number(confidence, "confidence") < 1:
        raise ValueError(f"confidence must lie between 0 and 1, not {confidence!r}")
    return (1 - float(confidence)) / 2


def clopper_pearson(fewest: int, most: int, runs: int, tail: float) -> tuple[float, float]:
    """Bounds on a chance, if from `fewest` to `most` of the `runs` had the outcome."""
    from scipy.special import betaincinv

    low = betaincinv(fewest, runs - fewest + 1, tail) if fewest else 0.0
    return float(low), float(betaincinv(most + 1, runs - most, 1 - tail) if most < runs else 1.0)


def order_statistics(values: Array, share: float, tail: float) -> tuple[float, float]:
    """Bounds on the quantile at `share`. A NaN may be anything, and too few `values` give an infinite bound."""
    from scipy.stats import binom

    below, above = (int(binom.ppf(tail, len(values), side)) for side in (share, 1 - share))
    rising, falling = (np.sort(np.append(np.where(np.isnan(x), -np.inf, x), -np.inf)) for x in (values, -values))
    return float(rising[below]), float(-falling[above])
