"""Navigation from a log, against the time that the flight took, and how its cost grows with the log."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from manta.logs import Log, navigate, read

from .harness import Growth, Row, alternate

FLIGHTS = {"PX4": "px4_quad_outdoor.ulg", "ArduCopter": "arducopter_quad_outdoor.bin"}


def hover(seconds: float) -> Log:
    rng, times = np.random.default_rng(0), np.arange(0, seconds, 0.005)
    fixes = times[::40] + 0.002
    return Log(
        {
            "imu.gyro": (times, rng.normal(0, 0.02, (len(times), 3))),
            "imu.accel": (times, rng.normal((0, 0, 9.81), 1.0, (len(times), 3))),
            "gnss.position": (fixes, rng.normal(0, 0.5, (len(fixes), 3)), 0.5),
            "compass.B": (fixes + 0.05, rng.normal((0, 2e-5, -4e-5), 3e-7, (len(fixes), 3))),
        }
    )


def rows() -> Iterator[Row | Growth]:
    for autopilot, name in FLIGHTS.items():
        if (file := Path(os.environ.get("MANTA_DATA", "."), "flights", name)).exists():
            log = read(file)
            (ours,) = alternate((lambda _, log=log: navigate(log, smooth=True), 1), rounds=5)
            flown = sum(end - start for start, end in log.flights)
            yield Row(f"navigate, smoothed, on the {autopilot} log", ours, "The flight", flown, 100)
    short, long = hover(100), hover(1000)
    times = alternate((lambda _: navigate(short, smooth=True), 1), (lambda _: navigate(long, smooth=True), 1), rounds=3)
    yield Growth("navigate, smoothed: 100 s → 1,000 s of log", *times, 12)
