"""Runs a filter over the streams of a log."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks
from .._base.checks import Array
from .._base.names import index_table
from .._base.tables import split_columns
from .._runtime import Trajectory
from ._streams import Stream, distinct_times, read_stream

if TYPE_CHECKING:
    from .ekf import EKF

_SAME_TIME = 1e-6
"""Times closer than this fraction of a tick are one time that was rounded in two ways."""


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
    times = distinct_times(np.concatenate([stream.times for stream in streams.values()]), tolerance)

    def placed(group: dict[str, Stream], ports: Mapping[str, int]) -> list[tuple[int, list[int], Array, float]]:
        return [
            (ports[name], (times.searchsorted(each.times, "right") - 1).tolist(), each.values, periods[name] or tick)
            for name, each in group.items()
        ]

    spec, before = ekf.spec, ekf.rejected
    log = placed(sensed, index_table("sensor", ekf.sensors)), placed(commanded, ekf._inputs)
    estimates, sigmas, nis = ekf._native.replay(times, *log, tick, ekf._model.white_channels())
    after = ekf.rejected
    pinned = {name: np.isnan(each) for name, each in zip(sensed, nis, strict=True)}
    return Trajectory(
        times,
        spec=spec,
        estimate=split_columns(estimates.reshape(len(times), -1), spec._sizes),
        sigma=split_columns(sigmas.reshape(len(times), -1), spec._tangent_sizes),
        nis={name: each[~pinned[name]] for name, each in zip(sensed, nis, strict=True)},
        rejected={name: after[name] - before[name] for name in sensed},
        skipped={name: stream.skipped + int(np.sum(pinned.get(name, 0))) for name, stream in streams.items()},
    )


def _sensor_streams(ekf: "EKF", readings: Mapping[str, Any]) -> dict[str, Stream]:
    """In the order of the sensors. Outputs that the filter does not fuse are passed over."""
    checks.mapping(readings, "readings", "sensor names to (times, values), as a Trajectory's readings() gives")
    own = {key: pair for key, pair in readings.items() if ekf._readings[key] is not None}
    positions, streams = index_table("sensor", ekf.sensors), {}
    for name, pair in positions.resolve_keys(own, "readings").items():
        if ekf._sensors[name].has_noise:
            streams[name] = read_stream(name, pair, ekf._sensors[name].size, is_reading=True)
    return streams


def _input_streams(ekf: "EKF", inputs: Mapping[str, Any]) -> dict[str, Stream]:
    ports, given = ekf._model.inputs, ekf._inputs.resolve_keys(inputs, "inputs")
    return {
        name: read_stream(name, pair, ports[ekf._inputs[name]].size, is_reading=False) for name, pair in given.items()
    }
