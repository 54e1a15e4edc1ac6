"""Whether what a fit leaves over looks like the noise that its model claims."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._base.checks import Array

_FAR = 2.0
"""Residuals are far from their σ if their RMS is beyond this factor, either way."""

_MOST_CORRELATION = 0.5
_MOST_GROWTH, _LAGS = 3.0, 20
"""They are far from white if their sums over so many readings have this many times the variance that they should."""

_CHANCE = 4.0
"""Each of those limits is widened by this many of the standard deviations that chance gives its statistic."""

_ROUNDING = 1e-5
"""Weighted residuals that are smaller come from data without noise."""


class Comparison(NamedTuple):
    """One sensor in one window. `residual` is `predicted` less `measured`, weighted. A gap is NaN."""

    times: Array
    measured: Array
    predicted: Array
    residual: Array


def rms(comparisons: list[Comparison]) -> float | None:
    """Of one sensor's weighted residuals, if it has any."""
    misses = np.concatenate([each.residual.ravel() for each in comparisons])
    return None if np.isnan(misses).all() else float(np.sqrt(np.nanmean(misses**2)))


def doubts(comparisons: Mapping[str, list[Comparison]]) -> list[str]:
    """What is wrong with each sensor's residuals, in words."""
    found = []
    for name, own in comparisons.items():
        columns = ([x[~np.isnan(x)] for x in column] for column in zip(*(each.residual.T for each in own), strict=True))
        series = [pieces for pieces in columns if sum(map(len, pieces))]
        if not series or (rms(own) or 0.0) < _ROUNDING:
            continue
        counts = np.array([sum(map(len, pieces)) for pieces in series])
        squares = np.array([sum(x @ x for x in pieces) for pieces in series])
        sizes, whole = np.sqrt(squares / counts), np.sqrt(squares.sum() / counts.sum())
        if (sizes > _FAR + _CHANCE / np.sqrt(2 * counts)).any():
            found.append(f"those of {name!r} reach {sizes.max():.3g} times their σ")
        elif whole < (1 - _CHANCE / np.sqrt(2 * counts.sum())) / _FAR:
            found.append(f"those of {name!r} are only {whole:.2g} of their σ")
        if any(_is_coloured(pieces) for pieces, size in zip(series, sizes, strict=True) if size > _ROUNDING):
            found.append(f"those of {name!r} are far from white")
    return found


def _is_coloured(pieces: list[Array]) -> bool:
    """Whether neighbours are alike or opposite, or a slow drift hides beneath the noise."""
    count = sum(map(len, pieces))
    lags = np.arange(1, min(_LAGS, max(count // 10, 2)))
    sums = np.array([sum(x[lag:] @ x[: max(len(x) - lag, 0)] for x in pieces) for lag in (0, *lags)])
    correlations = sums[1:] / sums[0]
    # Bartlett's estimate of the spectrum at zero frequency, which is 1 for white noise.
    growth = 1 + 2 * (1 - lags / (lags.size + 1)) @ correlations
    return bool(
        abs(correlations[0]) > _MOST_CORRELATION + _CHANCE / np.sqrt(count)
        or growth > _MOST_GROWTH + _CHANCE * np.sqrt(4 * (lags.size + 1) / (3 * count))
    )
