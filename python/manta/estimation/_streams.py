"""Puts one stream of a log in order."""

import math
from dataclasses import dataclass

import numpy as np

from .._base import checks
from .._base.checks import Array

_LATEST = 1e12
"""More seconds than any calendar has counted, and fewer than the milliseconds since 1970."""


@dataclass(frozen=True)
class Stream:
    """The usable samples of one sensor or input, in order of time. `resolution` is that of their clock."""

    times: Array
    values: Array
    skipped: int
    resolution: float
    sigmas: Array | None = None

    @property
    def period(self) -> float | None:
        """The median time between samples, if there are two times."""
        gaps = np.diff(self.times)
        return float(np.median(gaps[gaps > 0])) if gaps.any() else None


def read_stream(name: str, pair: object, size: int | None, *, is_reading: bool, rows: int | None = None) -> Stream:
    """Drops the gaps, and sorts the rest. A reading that was logged twice counts once. Of inputs, the last wins.

    Without a `size`, the values tell it. Readings may come with the σs of a residual that has so many `rows`.
    """
    if not isinstance(pair, tuple | list) or len(pair) not in ((2, 3) if is_reading else (2,)):
        forms = "a pair (times, values)" + " or a triple (times, values, sigmas)" * is_reading
        raise TypeError(f"the stream {name!r} must be {forms}, not {type(pair).__name__}")
    size = size or math.prod(np.asarray(pair[1], object).shape[1:]) or 1
    (times, resolution), values = _seconds(pair[0], name), checks.samples(pair[1], f"the values of {name!r}", size)
    if len(times) != len(values):
        raise ValueError(f"the stream {name!r} has {len(times)} times but {len(values)} values")
    if len(pair) == 3:
        values = np.hstack([values, _sigmas(pair[2], name, values, rows or size)])
    is_usable = ~(np.isnan(times) | np.isnan(values).any(axis=1))
    times, values = times[is_usable], values[is_usable]
    if not (np.diff(times) > 2 * resolution).all():
        # A time that was rounded in two ways would pass for a very short period.
        distinct = distinct_times(times, min(2 * resolution, float(np.ptp(times)) / times.size / 4))
        times = distinct[distinct.searchsorted(times, "right") - 1]
        # Readings at one time are sorted by value, so that the order of the rows makes no difference at all.
        order = np.lexsort([*values.T, times]) if is_reading else times.argsort(kind="stable")
        times, values = times[order], values[order]
        is_new = np.r_[True, (np.diff(times) > 0) | np.diff(values, axis=0).any(axis=1)]
        times, values = times[is_new], values[is_new]
    values, sigmas = (np.ascontiguousarray(each) for each in np.hsplit(values, [size]))
    return Stream(times, values, int(np.count_nonzero(~is_usable)), resolution, sigmas if len(pair) == 3 else None)


def _sigmas(given: object, name: str, values: Array, rows: int) -> Array:
    """A row for each of the `values`. One σ may stand for a whole reading, or for all of them."""
    what, count = f"the sigmas of {name!r}", len(values)
    shape = (given if isinstance(given, np.ndarray) else np.asarray(given, object)).shape
    if shape not in ((), (count,), (count, 1), (count, rows)):
        raise ValueError(f"{what} must have the shape ({count},) or ({count}, {rows}), or be one number, not {shape}")
    sigmas = checks.samples(given, what, math.prod(shape[1:])) if shape else np.array(checks.number(given, what))
    sigmas = np.broadcast_to(sigmas, (count, rows))
    if (sigmas[~np.isnan(values).any(axis=1)] <= 0).any():
        raise ValueError(f"{what} must be positive; NaN marks a reading to skip")
    return sigmas


def _seconds(stamps: object, name: str) -> tuple[Array, float]:
    """Times as float64 seconds, and the smallest difference that they could show as they were given."""
    what = f"the times of {name!r}"
    dtype = getattr(stamps, "dtype", np.dtype(float))
    if dtype.kind in "mM":
        # Asking for the type turns a pandas column with a time zone into UTC, and not into objects.
        stamps = np.asarray(stamps, f"{dtype.kind}8[ns]").astype("m8[ns]") / np.timedelta64(1, "s")
    times = checks.samples(stamps, what, 1)[:, 0]
    known = times[~np.isnan(times)]
    if (np.abs(known) > _LATEST).any():
        raise ValueError(f"{what} reach {np.abs(known).max():g}, so they cannot be seconds; convert them to seconds")
    if known.size < 2:
        return times, 0.0
    kind = dtype.type if dtype.type in (np.float16, np.float32) else np.float64
    resolution, period = float(np.spacing(kind(np.abs(known).max()))), float(np.ptp(known)) / (known.size - 1)
    if resolution > max(0.1 * period, 1e-6):
        raise ValueError(
            f"{what} are {np.dtype(kind)}, which near {known.max():g} s cannot tell apart times less than "
            f"{resolution:.3g} s apart; log them as float64 seconds, or count them from the start of the log"
        )
    return times, resolution


def distinct_times(times: Array, tolerance: float) -> Array:
    """The times in order, without those that are within `tolerance` of the one before."""
    ordered = np.unique(times)
    return ordered[np.diff(ordered, prepend=-np.inf) > tolerance]
