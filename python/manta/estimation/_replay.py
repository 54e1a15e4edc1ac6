"""Runs a filter over the streams of a log."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks
from .._base.checks import Array
from .._base.memory import require_room
from .._base.names import index_table
from .._base.tables import Named, split_columns
from .._runtime import Trajectory
from ._streams import Stream, distinct_times, read_stream

if TYPE_CHECKING:
    from .ekf import EKF

_SAME_TIME = 1e-6
"""Times closer than this fraction of a tick are one time that was rounded in two ways."""


def replay(
    ekf: "EKF", readings: Mapping[str, Any], inputs: Mapping[str, Any], dt: float | None, smooth: bool
) -> Trajectory:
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
    times = distinct_times(np.concatenate([stream.times for stream in streams.values()]), tolerance)

    def placed(group: dict[str, Stream], ports: Mapping[str, int]) -> list[tuple[int, list[int], Array, Any, float]]:
        rows = {name: (times.searchsorted(each.times, "right") - 1).tolist() for name, each in group.items()}
        return [
            (ports[name], rows[name], each.values, each.sigmas, periods[name] or tick) for name, each in group.items()
        ]

    spec, rejected, readmitted = ekf.spec, ekf.rejected, ekf._readmissions()
    _require_room(ekf, sensed, len(times), smooth and np.ptp(times) / max(tick, shortest or tick))
    log = placed(sensed, index_table("sensor", ekf.sensors)), placed(commanded, ekf._inputs)
    estimates, sigmas, found, likelihood = ekf._native.replay(times, *log, tick, ekf._model.white_channels(), smooth)

    nis, innovations, skipped = {}, {}, {name: stream.skipped for name, stream in streams.items()}
    for (name, stream), (squares, *columns) in zip(sensed.items(), found, strict=True):
        is_unpinned = ~np.isnan(squares)
        residuals, spreads = (each.reshape(-1, ekf._sensors[name].rows)[is_unpinned] for each in columns)
        nis[name], innovations[name] = squares[is_unpinned], (stream.times[is_unpinned], residuals, spreads)
        skipped[name] += len(squares) - len(residuals)
    result = Trajectory(
        times,
        spec=spec,
        estimate=split_columns(estimates.reshape(len(times), -1), spec._sizes),
        sigma=split_columns(sigmas.reshape(len(times), -1), spec._tangent_sizes),
        nis=nis,
        rejected={name: ekf.rejected[name] - rejected[name] for name in sensed},
        skipped=skipped,
    )
    result._sketch = ekf._model.sketch
    result.readmitted = Named("sensor", {name: ekf._readmissions()[name] - readmitted[name] for name in sensed})
    result.innovations, result.log_likelihood = Named("sensor", innovations), likelihood
    return result


def _require_room(ekf: "EKF", sensed: dict[str, Stream], rows: int, smoothed_ticks: float) -> None:
    """The smoother keeps a covariance for every 64th step, and two for each step of one such stretch."""
    states = ekf.spec.tangent_dim
    numbers = rows * (ekf.spec.ambient_dim + states) + 6.0 * sum(stream.values.size for stream in sensed.values())
    if smoothed_ticks:
        errors, steps = states + sum(port.size for port in ekf._model.noise), max(rows, min(smoothed_ticks, rows + 1e7))
        numbers += (steps / 64 + 2 * min(steps, 64)) * errors**2 / ekf.n_blocks
    require_room(
        numbers, f"{'smoothing' if smoothed_ticks else 'filtering'} {rows:,} times", "replay the log in pieces"
    )


def _sensor_streams(ekf: "EKF", readings: Mapping[str, Any]) -> dict[str, Stream]:
    """In the order of the sensors. Outputs that the filter does not fuse are passed over."""
    checks.mapping(readings, "readings", "sensor names to (times, values), as a Trajectory's readings() gives")
    # A stream that brings its σs needs none from its sensor, and so draws no warning.
    own = {key: each for key, each in readings.items() if ekf._readings.position(key, _has_sigmas(each)) is not None}
    positions, streams = index_table("sensor", ekf.sensors), {}
    for name, each in positions.resolve_keys(own, "readings").items():
        if (sensor := ekf._sensors[name]).has_noise or _has_sigmas(each):
            streams[name] = read_stream(name, each, sensor.size, is_reading=True, rows=sensor.rows)
    return streams


def _has_sigmas(stream: object) -> bool:
    return isinstance(stream, tuple | list) and len(stream) == 3


def _input_streams(ekf: "EKF", inputs: Mapping[str, Any]) -> dict[str, Stream]:
    ports, given = ekf._model.inputs, ekf._inputs.resolve_keys(inputs, "inputs")
    return {
        name: read_stream(name, pair, ports[ekf._inputs[name]].size, is_reading=False) for name, pair in given.items()
    }
