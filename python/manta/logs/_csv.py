"""Makes a Log of a table's columns."""

import math
import os
from collections.abc import Mapping, Sequence

import numpy as np

from .._base import checks
from .._base.checks import Array
from .._base.names import listed
from .._geo.attitude import axes_from_enu
from ..fields._standard_air import STANDARD_GRAVITY
from ..planets import Site
from . import _frames
from ._log import Log
from ._read import checked_path
from ._recording import is_place
from ._table import read_columns

Columns = Mapping[str, str | Sequence[str]]

_UNITS = {
    **dict.fromkeys(["s", "m", "m/s", "m/s^2", "rad", "rad/s", "T", "Pa"], 1.0),
    **dict.fromkeys(["ms", "mm", "mm/s"], 1e-3),
    **dict.fromkeys(["cm", "cm/s"], 1e-2),
    **dict.fromkeys(["us", "uT"], 1e-6),
    **dict.fromkeys(["ns", "nT"], 1e-9),
    **dict.fromkeys(["deg", "deg/s"], math.pi / 180),
    **dict.fromkeys(["hPa", "mbar"], 100.0),
    **{
        "ft": 0.3048,
        "km/h": 1 / 3.6,
        "g": STANDARD_GRAVITY,
        "mg": 1e-3 * STANDARD_GRAVITY,
        "rpm": math.pi / 30,
        "gauss": 1e-4,
        "mgauss": 1e-7,
    },
}
_ORIENTATIONS = [f"{world}/{body}" for world in _frames.WORLDS for body in _frames.BODIES]


def read_csv(
    path: str | os.PathLike[str],
    readings: Columns | None = None,
    *,
    time: str = "t",
    inputs: Columns | None = None,
    reference: Columns | None = None,
    units: Mapping[str, str | float] | None = None,
    frames: Mapping[str, str] | None = None,
    site: Site | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Log:
    """Reads a table with a header, such as a CSV file, and converts its columns to SI units and manta's axes.

    Titles above the header, a line of units below it, blank lines and `#` remarks are passed over. A blank cell, `NaN`
    or `#N/A` is a gap, which leaves its row out of that column's stream.

    Args:
        path: The file.
        readings: Maps the name of each sensor's stream to its column, or to a list of columns, as in
            `{"imu.gyro": ["gx", "gy", "gz"]}`. An orientation lists its columns as w, x, y and z, or as roll, pitch and
            yaw. A stream is an orientation if its name ends in `orientation`, or if its frame says so.
        time: The name of the column of the times. They may be numbers or ISO 8601 dates.
        inputs: The streams of the commands, given as `readings` are.
        reference: The streams of another estimate or of the truth, given as `readings` are.
        units: Maps a stream's name, or the name of the time's column, to its unit. That is the factor that gives SI, or
            one of `s`, `ms`, `us`, `ns`, `m`, `cm`, `mm`, `ft`, `m/s`, `cm/s`, `mm/s`, `km/h`, `m/s^2`, `g`, `mg`,
            `rad`, `deg`, `rad/s`, `deg/s`, `rpm`, `T`, `uT`, `nT`, `gauss`, `mgauss`, `Pa`, `hPa` and `mbar`. What is
            left out is taken to be SI.
        frames: Maps a stream's name to its axes. A vector in the world is `"enu"` (east, north, up) or `"ned"`. One on
            the body is `"flu"` (forward, left, up) or `"frd"`. An orientation has a pair, such as `"ned/frd"`. A
            `"geodetic"` position has degrees north, degrees east and metres, and takes no unit. What is left out is
            taken to be in manta's axes already.
        site: The origin and the axes of the world. By default the origin is the first geodetic position, and the axes
            are east, north and up.
        delimiter: The character between the cells. By default it is found from the file.
        decimal: The decimal mark, `"."` or `","`. By default it is found from the file.
        encoding: The name of the file's encoding. By default it is found from the file.

    Raises:
        ValueError: If a column is missing, if a cell is no number, or if the file is ambiguous, as with `1,250` alone.
            The message names the line. Angles beyond a whole turn are refused unless their unit is given.
    """
    file, time = checked_path(path), checks.instance(time, "time", str)
    groups = [
        _listed(each, what) for each, what in ((readings, "readings"), (inputs, "inputs"), (reference, "reference"))
    ]
    names = [name for group in groups for name in group]
    if not names:
        raise ValueError('read_csv needs some columns to read, as in readings={"imu.gyro": ["gx", "gy", "gz"]}')
    factors = {name: _factor(name, unit) for name, unit in _of(units, "units", [*names, time]).items()}
    axes, site = _of(frames, "frames", names), checks.optional(site, "site", Site)
    for name in (name for name in factors if axes.get(name) == "geodetic"):
        raise ValueError(f"{name!r} is geodetic, so it takes no unit: its columns must be degrees, degrees and metres")
    if checks.optional(delimiter, "delimiter", str) is not None and (
        len(str(delimiter)) != 1 or delimiter in ('"', "\r", "\n")
    ):
        raise ValueError(f"delimiter must be one character that is no quote and ends no line, not {delimiter!r}")
    decimal = None if decimal is None else checks.choice(decimal, "decimal", (".", ","))
    encoding = checks.optional(encoding, "encoding", str)

    wanted = list(dict.fromkeys([time, *(column for group in groups for each in group.values() for column in each)]))
    try:
        table = read_columns(file.read_bytes(), wanted, time, delimiter, decimal, encoding)
    except ValueError as error:
        raise ValueError(f"cannot read {str(file)!r}: {error}") from None
    times, log = table[time] * factors.get(time, 1.0), Log(site=site)
    for group, streams in zip(groups, (log.readings, log.inputs, log.reference), strict=True):
        for name, chosen in group.items():
            values = np.column_stack([table[column] for column in chosen]) * factors.get(name, 1.0)
            is_whole = ~(np.isnan(times) | np.isnan(values).any(axis=1))
            if _is_orientation(name, axes.get(name)) and len(chosen) == 3 and name not in factors:
                _require_radians(name, values[is_whole])
            values = _in_own_frames(log, name, values[is_whole], axes.get(name))
            dict.__setitem__(streams, name, (times[is_whole], values[:, 0] if len(chosen) == 1 else values))
    return log


def _listed(given: Columns | None, what: str) -> dict[str, list[str]]:
    streams = {}
    for name, columns in checks.mapping({} if given is None else given, what, "streams' names to columns").items():
        each = [columns] if isinstance(columns, str) else checks.listing(columns, f"the columns of {name!r}", "names")
        if not (each and all(isinstance(column, str) for column in (name, *each))):
            raise TypeError(f"{what} must map names to one or more columns' names, not {name!r} to {columns!r}")
        streams[name] = each
    return streams


def _of(given: Mapping[str, object] | None, what: str, names: list[str]) -> Mapping[str, object]:
    given = checks.mapping({} if given is None else given, what, "streams' names to values")
    if unknown := [name for name in given if name not in names]:
        raise KeyError(f"{what} has {unknown[0]!r}, which is none of {listed(names)}")
    return given


def _factor(name: str, unit: object) -> float:
    what = f"the unit of {name!r}"
    return _UNITS[checks.choice(unit, what, tuple(_UNITS))] if isinstance(unit, str) else checks.number(unit, what)


def _is_orientation(name: str, frame: object) -> bool:
    return frame in _ORIENTATIONS or name.rpartition(".")[2] == "orientation"


def _require_radians(name: str, angles: Array) -> None:
    # The margin lets a whole turn be rounded up.
    if (largest := np.abs(angles).max(initial=0.0)) > 2 * math.pi + 0.1:
        raise ValueError(f"the angles of {name!r} reach {largest:g}, so they may be degrees; give units 'deg' or 'rad'")


def _in_own_frames(log: Log, name: str, values: Array, frame: object) -> Array:
    """In the axes of the log's site, which it sets if the `values` are the first that are geodetic."""
    what, width, own = f"the frame of {name!r}", values.shape[1], log.site.axes if log.site else "enu"
    if _is_orientation(name, frame):
        world, body = checks.choice(str(frame or f"{own}/flu"), what, _ORIENTATIONS).split("/")
        if width not in (3, 4):
            raise ValueError(f"{name!r} needs the columns w, x, y and z, or roll, pitch and yaw, but has {width}")
        # The swap between the two worlds is its own inverse.
        found = _frames.orientations(values, "enu" if world == own else "ned", body)
        if np.isnan(found).any():
            raise ValueError(f"{name!r} has {values[np.isnan(found[:, 0])][0].tolist()}, which is no unit quaternion")
        return found
    if frame is None:
        return values
    frame = checks.choice(str(frame), what, (*_frames.WORLDS, *_frames.BODIES, "geodetic"))
    if width != 3:
        raise ValueError(f"{name!r} has a frame, so it needs three columns, but it has {width}")
    if frame != "geodetic":
        return _frames.vectors(values, frame) @ (axes_from_enu(own) if frame in _frames.WORLDS else np.eye(3))
    if not is_place(values).all():
        bad = values[~is_place(values)][0].tolist()
        raise ValueError(f"{name!r} has {bad}, which is no latitude, longitude and height; leave a missing fix blank")
    log.site = log.site or (Site(*values[0].tolist()) if len(values) else None)
    return np.asarray(log.site.from_geodetic(*values.T)) if log.site else values
