"""Cuts a log where its IMU falls silent, puts that on an even clock, and gives every reading a first σ."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.checks import Array
from .._geo.attitude import rotations
from ..estimation._streams import Stream
from ._log import Span

LONGEST_GAP = 1.0
"""After the IMU has been silent for this many seconds, navigation starts anew."""
INERTIAL = ("gyro", "accel")
UNAIDED_SPEED = 5.0
"""With no fix, all that tells the tilt is that a vehicle stays slow: to within this many m/s."""

_UNAIDED_PERIOD = 0.5
_SHORTEST_TICK = 0.025
"""A faster IMU is averaged down to this period, in s. That keeps its integrals, which is what navigation needs."""
_DENSITIES = {"gyro": 1e-3, "accel": 0.04}
"""Of an autopilot's IMU in flight, in rad/√s and m/s/√s. They stand for its errors of scale and timing too."""
_SHAKE_WINDOW, _SHAKE_LEFT = 1.0, {"gyro": 0.25, "accel": 0.33}
"""Vibration is measured over so many seconds. Most of it cancels within a few ticks, and this much is noise."""
_AGREEMENT = {"gyro": 0.05, "accel": 1.0}
"""By how much two sound IMUs may differ at rest, in rad/s and m/s². One that is turned or has failed differs more."""
_FLOORS = {"position": 1e-3, "velocity": 1e-2, "orientation": 1e-3, "B": 3e-7, "pressure": 15.0}
"""The least σ that a reading is given, in SI units. A barometer in moving air is good to about a metre."""
_NORMAL_MEDIAN = 0.6745
"""The median of |x| for a standard normal x."""


class Readings(NamedTuple):
    """Those of one kind, as `EKF.run` takes them."""

    times: Array
    values: Array
    sigmas: Array

    def within(self, start: float, end: float) -> "Readings":
        """Those from `start` to `end`."""
        rows = slice(self.times.searchsorted(start), self.times.searchsorted(end, "right"))
        return Readings(*(each[rows] for each in self))


Piece = dict[str, Readings]
"""What is fused within one span, by the kind of reading."""


def with_sigmas(kind: str, stream: Stream) -> Readings:
    """With its own σs, or else with that of the white noise which its third differences show."""
    if stream.sigmas is not None:
        return Readings(stream.times, stream.values, stream.sigmas)
    values, sigma = stream.values, _FLOORS[kind]
    if len(values) > 4:
        if kind == "orientation":
            values = (rotations(values[:-1]).inv() * rotations(values[1:])).as_rotvec().cumsum(axis=0)
        elif kind == "B":
            # A turn does not change the field's strength.
            values = np.linalg.norm(values, axis=1)
        sigma = max(sigma, float(np.median(np.abs(np.diff(values, 3, axis=0)))) / (_NORMAL_MEDIAN * math.sqrt(20)))
    return Readings(stream.times, stream.values, np.full((len(stream.times), min(stream.values.shape[1], 3)), sigma))


def pieces_of(gyros: list[Stream], accels: list[Stream], aids: Piece) -> Iterator[Piece]:
    """One for each span in which the first IMU runs. A short gap is bridged by a straight line."""
    gyro, accel = gyros[0], accels[0]
    tick = max(_SHORTEST_TICK, gyro.period or 0.0, accel.period or 0.0)
    for start, end in _spans(gyro, accel):
        times = np.asarray(start + tick * np.arange(max(2, int((end - start) / tick) + 1)), np.float64)
        edges = np.r_[times, times[-1] + tick]
        # A filter takes a rate for that of its instant, but holds a force until the next.
        means = {"gyro": _blend("gyro", gyros, edges - tick / 2), "accel": _blend("accel", accels, edges)}
        piece = {kind: Readings(times, values, _inertial_sigmas(kind, values, tick)) for kind, values in means.items()}
        piece |= {kind: _on_clock(each, times) for kind, each in excerpt(aids, times[0], times[-1]).items()}
        yield _with_slowness(piece, tick)


def excerpt(piece: Piece, start: float, end: float) -> Piece:
    """Without the kinds that have no reading from `start` to `end`."""
    return {kind: own for kind, each in piece.items() if (own := each.within(start, end)).times.size}


def _spans(gyro: Stream, accel: Stream) -> Iterator[Span]:
    def unbroken(times: Array) -> list[Span]:
        runs = np.split(times, np.flatnonzero(np.diff(times) > LONGEST_GAP) + 1)
        return [(run[0], run[-1]) for run in runs if run[-1] - run[0] >= LONGEST_GAP]

    others = unbroken(accel.times)
    for own in unbroken(gyro.times):
        shared = ((max(own[0], other[0]), min(own[1], other[1])) for other in others)
        yield from ((start, end) for start, end in shared if end - start >= LONGEST_GAP)


def _blend(kind: str, streams: list[Stream], edges: Array) -> Array:
    """The mean of the first and of all that keep up and agree with it. Vibration aliases differently in each."""
    first, tick = _means(streams[0], edges), edges[1] - edges[0]
    found, allowed = [first], _AGREEMENT[kind] + 0.3 * first.std(axis=0).max()
    for other in streams[1:]:
        times = np.r_[edges[0], other.times[(edges[0] < other.times) & (other.times < edges[-1])], edges[-1]]
        if len(times) > 0.8 * len(edges) and np.diff(times).max() < 10 * tick:
            apart = _means(other, edges) - first
            # The first IMU is the one that was levelled, so the others' offsets from it are left out.
            found += [first + apart - np.median(apart, axis=0)] * bool(np.abs(apart).mean(axis=0).max() < allowed)
    return np.asarray(np.mean(found, axis=0))


def _means(stream: Stream, edges: Array) -> Array:
    """The mean between each two `edges` of the line through the samples, which is level beyond its ends."""
    first, last = stream.times.searchsorted(edges[[0, -1]])
    near = slice(max(first - 1, 0), last + 1)
    knots = np.union1d(stream.times[near], edges)
    values = np.column_stack([np.interp(knots, stream.times[near], column) for column in stream.values[near].T])
    areas = np.diff(knots)[:, None] * (values[1:] + values[:-1]) / 2
    integrals = np.vstack([np.zeros(values.shape[1]), areas.cumsum(axis=0)])[knots.searchsorted(edges)]
    return np.asarray(np.diff(integrals, axis=0) / np.diff(edges)[:, None])


def _on_clock(readings: Readings, clock: Array) -> Readings:
    """Each moved along the line to its neighbour, to the nearest tick. That spares the filter a third of its steps."""
    times, values, sigmas = readings
    ticks, rows = np.unique(np.round((times - clock[0]) / (clock[1] - clock[0])).astype(int), return_index=True)
    ticks = clock[np.minimum(ticks, len(clock) - 1)]
    if values.shape[1] == 4:
        values = values * np.cumprod(np.r_[1, np.where(np.sum(values[1:] * values[:-1], axis=1) < 0, -1, 1)])[:, None]
    moved = np.column_stack([np.interp(ticks, times, column) for column in values.T])
    if values.shape[1] == 4:
        moved /= np.linalg.norm(moved, axis=1, keepdims=True)
    return Readings(ticks, moved, sigmas[rows])


def _inertial_sigmas(kind: str, values: Array, tick: float) -> Array:
    """Axis by axis. They rise with the vibration, and so with the throttle and in a crash."""
    from scipy.ndimage import uniform_filter1d

    squares = np.diff(np.pad(values, ((1, 1), (0, 0)), "edge"), 2, axis=0) ** 2 / 6
    shake = np.maximum(uniform_filter1d(squares, max(3, round(_SHAKE_WINDOW / tick)), axis=0), 0.0)
    return np.asarray(np.sqrt(_SHAKE_LEFT[kind] ** 2 * shake + _DENSITIES[kind] ** 2 / tick))


def _with_slowness(piece: Piece, tick: float) -> Piece:
    """With vague readings of no velocity, up to the first fix."""
    first_fix = min((piece[kind].times[0] for kind in ("position", "velocity") if kind in piece), default=np.inf)
    times = piece["gyro"].times[:: max(1, round(_UNAIDED_PERIOD / tick))]
    if not (times := times[times < first_fix - LONGEST_GAP]).size:
        return piece
    slow = Readings(times, np.zeros((len(times), 3)), np.full((len(times), 3), UNAIDED_SPEED))
    both = zip(slow, *([piece["velocity"]] if "velocity" in piece else []), strict=True)
    return piece | {"velocity": Readings(*map(np.concatenate, both))}
