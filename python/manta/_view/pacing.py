"""Which samples become the frames of a recording, and when each is played."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.checks import Array

FRAME_RATE = 30
MOST_FRAMES = 1800


class Pacing(NamedTuple):
    """The `rows` of the samples to show, their `times`, and the simulated seconds that play in a real one."""

    rows: np.ndarray
    times: Array
    speed: float

    @classmethod
    def checked(cls, times: Array, between: object, speed: object, most_frames: int) -> "Pacing":
        """Frames are samples, never blends of two. By default the speed is the least round one at which all fit."""
        if not len(times):
            raise ValueError("there is nothing to draw, since there are no samples")
        start, end = (-math.inf, math.inf) if between is None else checks.vector(between, "between", 2)
        rows = np.flatnonzero((start <= times) & (times <= end))
        if not len(rows):
            raise ValueError(
                f"between={between!r} holds none of the samples, which are from {times[0]:g} to {times[-1]:g} s"
            )
        kept = times[rows]
        duration = float(kept[-1] - kept[0])
        rate = _round_up(duration * FRAME_RATE / MOST_FRAMES) if speed is None else checks.positive(speed, "speed")
        checks.within(np.array([rate]), "speed", 1e-9, 1e12)
        count = min(max(2, min(most_frames, MOST_FRAMES)), round(min(duration / rate * FRAME_RATE, MOST_FRAMES)) + 2)
        wanted = np.linspace(kept[0], kept[-1], count)
        nearest = np.unique(np.interp(wanted, kept, np.arange(len(kept))).round().astype(int))
        return cls(rows[nearest], kept[nearest], rate)

    def play(self, recording: Any) -> Iterator[tuple[int, float]]:
        """Yields each row and its time, once viser's `recording` has come to it."""
        pauses = np.diff(self.times, prepend=self.times[0]) / self.speed
        for row, time, pause in zip(self.rows.tolist(), self.times.tolist(), pauses.tolist(), strict=True):
            recording.insert_sleep(pause)
            yield row, time
        # Else the page would start again without ever showing the last frame.
        if len(self.rows) > 1:
            recording.insert_sleep(0.5)

    def remarks(self) -> list[str]:
        """For the caption."""
        return [f"It plays at {self.speed:g} times real speed."] * (self.speed != 1 and len(self.rows) > 1)


def _round_up(speed: float) -> float:
    """To 1, 2, 5, 10, 20 and so on."""
    power = 10.0 ** math.floor(math.log10(max(speed, 1.0)))
    return next(each * power for each in (1, 2, 5, 10) if each * power >= speed * (1 - 1e-9))
