"""How an estimate differs from the one that was made on board."""

import numpy as np

from .._base.checks import Array
from .._geo.attitude import rotations
from .._runtime import Trajectory
from ..estimation._streams import read_stream
from ._log import Log, Span

SETTLING = 15.0
"""The seconds at the start of a log that do not count, since both estimates are still finding their feet."""
UNITS = {"horizontal": "m", "vertical": "m", "velocity": "m/s", "tilt": "deg", "heading": "deg"}


def differences(log: Log, estimate: Trajectory) -> dict[str, tuple[Array, Array]]:
    """Streams of how far `estimate` is from `log.reference`, in the `UNITS`, at the times of the reference."""
    found, times = {}, estimate.times
    for key in (key for key in ("position", "velocity", "orientation") if key in log.reference):
        stream = read_stream(key, log.reference[key], estimate[key].shape[1], is_reading=True)
        if not (rows := (times[0] <= stream.times) & (stream.times <= times[-1])).any():
            continue
        at, theirs = stream.times[rows], stream.values[rows]
        own = np.column_stack([np.interp(at, times, column) for column in estimate[key].T])
        if key == "position":
            found["horizontal"], found["vertical"] = (at, np.hypot(*(own - theirs).T[:2])), (at, (own - theirs)[:, 2])
        elif key == "velocity":
            found[key] = (at, np.linalg.norm(own - theirs, axis=1))
        else:
            w, x, y, z = np.roll((rotations(own) * rotations(theirs).inv()).as_quat(), 1, axis=1).T
            found["tilt"] = (at, np.degrees(2 * np.arctan2(np.hypot(x, y), np.hypot(w, z))))
            found["heading"] = (at, np.degrees(np.arctan2(2 * w * z, w * w - z * z)))
    return found


def counted_spans(log: Log, estimate: Trajectory) -> list[Span]:
    """The flights, or else the whole log, less the time for `SETTLING` if that leaves any."""
    first, last = float(estimate.times[0]), float(estimate.times[-1])
    spans = log.flights or [(first, last)]
    return [(max(start, first + SETTLING), end) for start, end in spans if end > first + SETTLING] or spans


def within(times: Array, spans: list[Span]) -> Array:
    """Which of the `times` are in one of the `spans`."""
    return np.asarray(np.any([(start <= times) & (times <= end) for start, end in spans], axis=0))


def root_mean_squares(streams: dict[str, tuple[Array, Array]], spans: list[Span]) -> dict[str, float]:
    """That of each stream that has a sample in the `spans`."""
    counted = {name: values[within(times, spans)] for name, (times, values) in streams.items()}
    return {name: float(np.sqrt(np.mean(values**2))) for name, values in counted.items() if values.size}
