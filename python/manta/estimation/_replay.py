"""Puts the streams of a log in order, and runs a filter over them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks
from .._base.checks import Array
from .._base.names import index_table
from .._base.tables import split_columns
from .._run import Trajectory

if TYPE_CHECKING:
    from .ekf import EKF

_SAME_TIME = 1e-6
"""Times closer than this fraction of a tick are one time that was rounded in two ways."""

_LATEST = 1e12
"""More seconds than any calendar has counted, and fewer than the milliseconds since 1970."""


@dataclass(frozen=True)
class _Stream:
    """The usable samples of one sensor or input, in order of time. `resolution` is that of their clock."""

    port: int
    times: Array
    values: Array
    skipped: int
    resolution: float

    @property
    def period(self) -> float | None:
        """The median time between samples, if there are two times."""
        gaps = np.diff(self.times)
        return float(np.median(gaps[gaps > 0])) if gaps.any() else None


def replay(ekf: "EKF", readings: Mapping[str, Any], inputs: Mapping[str, Any], dt: float | None) -> Trajectory:
    """See `EKF.run`."""
    sensed, commanded = _sensor_streams(ekf, readings), _input_streams(ekf, inputs)
    streams = sensed | commanded
    if not any(stream.times.size for stream in streams.values()):
        raise ValueError("the log has no samples of an input or of a sensor that has noise, other than gaps")
    periods = {name: stream.period for name, stream in streams.items()}
    shortest = min((period for period in periods.values() if period), default=None)
    if dt is None and shortest is None:
        raise ValueError("no stream has samples at two times, so the tick cannot be told from the log; pass dt")
    tick = checks.positive(shortest if dt is None else dt, "dt")

    finest = min(tick, shortest or tick)
    tolerance = min(max(_SAME_TIME * finest, *(2 * stream.resolution for stream in streams.values())), finest / 4)
    times = _distinct(np.concatenate([stream.times for stream in streams.values()]), tolerance)

    def placed(group: dict[str, _Stream]) -> list[tuple[int, list[int], Array, float]]:
        return [
            (each.port, (times.searchsorted(each.times, "right") - 1).tolist(), each.values, periods[name] or tick)
            for name, each in group.items()
        ]

    spec, before = ekf.spec, ekf.rejected
    estimates, sigmas, nis = ekf._native.replay(times, placed(sensed), placed(commanded), tick, _white_channels(ekf))
    after = ekf.rejected
    return Trajectory(
        times,
        spec=spec,
        estimate=split_columns(estimates.reshape(len(times), -1), spec._sizes),
        sigma=split_columns(sigmas.reshape(len(times), -1), spec._tangent_sizes),
        nis=dict(zip(sensed, nis, strict=True)),
        rejected={name: after[name] - before[name] for name in sensed},
        skipped={name: stream.skipped for name, stream in streams.items()},
    )


def _distinct(times: Array, tolerance: float) -> Array:
    """The times in order, without those that are within `tolerance` of the one before."""
    ordered = np.unique(times)
    return ordered[np.diff(ordered, prepend=-np.inf) > tolerance]


def _white_channels(ekf: "EKF") -> list[bool]:
    """Whether each noise input is a signal itself, and not the driver of a state such as a bias."""
    drivers = {f"{slot.name}_driver" for slot in ekf._model.spec.slots}
    return [port.name not in drivers for port in ekf._model.noise]


def _sensor_streams(ekf: "EKF", readings: Mapping[str, Any]) -> dict[str, _Stream]:
    """In the order of the sensors. Outputs that the filter does not fuse are passed over."""
    checks.mapping(readings, "readings", "sensor names to (times, values)")
    own = {key: pair for key, pair in readings.items() if ekf._readings[key] is not None}
    positions, streams = index_table("sensor", ekf.sensors), {}
    for name, pair in positions.resolve_keys(own, "readings").items():
        if ekf._sensors[name].has_noise:
            streams[name] = _stream(name, pair, positions[name], ekf._sensors[name].size, is_reading=True)
    return streams


def _input_streams(ekf: "EKF", inputs: Mapping[str, Any]) -> dict[str, _Stream]:
    ports, given = ekf._model.inputs, ekf._inputs.resolve_keys(inputs, "inputs")
    return {
        name: _stream(name, pair, ekf._inputs[name], ports[ekf._inputs[name]].size, is_reading=False)
        for name, pair in given.items()
    }


def _stream(name: str, pair: object, port: int, size: int, *, is_reading: bool) -> _Stream:
    """Drops the gaps, and sorts the rest. A reading that was logged twice counts once. Of inputs, the last wins."""
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise TypeError(f"the stream {name!r} must be a pair (times, values), not {type(pair).__name__}")
    (times, resolution), values = _seconds(pair[0], name), checks.samples(pair[1], f"the values of {name!r}", size)
    if len(times) != len(values):
        raise ValueError(f"the stream {name!r} has {len(times)} times but {len(values)} values")
    is_usable = ~(np.isnan(times) | np.isnan(values).any(axis=1))
    times, values = times[is_usable], values[is_usable]
    if not (np.diff(times) > 2 * resolution).all():
        # A time that was rounded in two ways would pass for a very short period.
        distinct = _distinct(times, min(2 * resolution, float(np.ptp(times)) / times.size / 4))
        times = distinct[distinct.searchsorted(times, "right") - 1]
        # Readings at one time are sorted by value, so that the order of the rows makes no difference at all.
        order = np.lexsort([*values.T, times]) if is_reading else times.argsort(kind="stable")
        times, values = times[order], values[order]
        is_new = np.r_[True, (np.diff(times) > 0) | np.diff(values, axis=0).any(axis=1)]
        times, values = times[is_new], values[is_new]
    return _Stream(port, times, values, int(np.count_nonzero(~is_usable)), resolution)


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
