"""Tells an autopilot's log by its content, and reads it."""

import os
from pathlib import Path

import numpy as np

from .._base.blame import warn
from . import _dataflash, _px4
from ._ardupilot import read_dataflash
from ._log import Log

_FOREIGN = {
    b"\x1f\x8b": "it is compressed with gzip; unpack it first",
    b"PK\x03\x04": "it is a zip archive; unpack it first",
    b"ULogEnc": "it is an encrypted ULog; decrypt it first",
    b"FMT,": "it is ArduPilot's log as text; read the .bin file that it was made from",
    b"#ROSBAG": "it is a ROS bag; export it as CSV, and use read_csv",
    b"\x89MCAP": "it is an MCAP file; export it as CSV, and use read_csv",
    b"H Product:Blackbox": "it is a Blackbox log; export it as CSV, and use read_csv",
}
_IN_FLIGHT = 0.5
"""A log whose last flight ends within this many seconds of its last reading has ended in the air."""


def checked_path(path: object) -> Path:
    """`path`, which must be one."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a str or a Path, not {type(path).__name__}")
    return Path(path)


def read(path: str | os.PathLike[str]) -> Log:
    """Reads a ULog of PX4 or a DataFlash log of ArduPilot. This needs the extra `logs`.

    The format is told by the file's content, whatever the file is called. A log that is cut short or damaged gives what
    it holds, with a `RuntimeWarning`.

    Args:
        path: The file.

    Returns:
        The log, with times in seconds since boot. Each sensor's logged delay has been taken off its times. The readings
        are named `imu.gyro`, `imu.accel`, `gnss.position`, `gnss.velocity`, `compass.B` and `baro.pressure`. A second
        instance is `imu2`, `gnss2` and so on, and a sensor that the log lacks is left out.

    Raises:
        ValueError: If the file is empty, is of another kind, or holds no reading.
    """
    file = checked_path(path)
    with file.open("rb") as stream:
        head = stream.read(32)
        if not head.startswith((_px4.MAGIC, _dataflash.MAGIC)):
            raise ValueError(f"cannot read {str(file)!r}: {_what_it_is(head)}")
        data = head + stream.read()
    try:
        # Damage can make any number, and what is not finite is dropped.
        with np.errstate(all="ignore"):
            log, fault = (_px4.read_ulog if head.startswith(_px4.MAGIC) else read_dataflash)(data)
    except ValueError as error:
        raise ValueError(f"cannot read {str(file)!r}: {error}") from error
    if not log.readings:
        raise ValueError(f"{str(file)!r} {f'{fault}, and ' if fault else ''}holds no reading of any sensor")
    end = max(stream[0][-1] for stream in log.readings.values())
    if fault := fault or ("is cut short in flight" if log.flights and log.flights[-1][1] > end - _IN_FLIGHT else None):
        warn(f"{str(file)!r} {fault}; what it holds up to t = {end:.1f} s was read", RuntimeWarning)
    return log


def _what_it_is(head: bytes) -> str:
    if not head:
        return "it is empty"
    if _px4.MAGIC.startswith(head) or _dataflash.MAGIC.startswith(head):
        return "it is cut short within its first bytes"
    if head[8:9] in (b"\xfd", b"\xfe") and head.startswith(b"\x00\x05") | head.startswith(b"\x00\x06"):
        return "it is a ground station's telemetry log; read the log from the autopilot's memory card"
    other = "it is neither a ULog of PX4 nor a DataFlash log of ArduPilot. For a table, use read_csv"
    return next((cause for magic, cause in _FOREIGN.items() if head.startswith(magic)), other)
