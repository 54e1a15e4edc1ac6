"""What the readers of the two autopilots' logs have in common: both use north, east, down and forward, right, down."""

import datetime
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array
from ..planets import Site
from ._frames import orientations, vectors
from ._log import Log, Series, Span

Table = Mapping[str, Array]
"""The columns of one kind of message. That named "t" has the seconds since boot."""

_LATEST = 1e8
"""No autopilot runs for this many seconds, so a later time is damage."""
_SHORTEST_FLIGHT = 0.5
_IDLE = 0.02


class Fixes(NamedTuple):
    """Those of one receiver. `places` has degrees north, degrees east and metres above sea level.

    `velocities` are north, east and down. `sigmas` are those of a level axis, of the height and of the velocity.
    """

    times: Array
    places: Array
    velocities: Array
    sigmas: Array


def columns(table: Table, *names: str) -> Array:
    """Those columns side by side. One that the table lacks is NaN."""
    return np.column_stack([table.get(name, np.full(len(table["t"]), np.nan)) for name in names])


def subset(table: Table, rows: NDArray[np.bool_]) -> Table:
    """Some of its rows."""
    return {name: column[rows] for name, column in table.items()}


def instance_name(kind: str, index: int) -> str:
    """ "imu" for the first, and "imu2" for the second."""
    return f"{kind}{index + 1}" if index else kind


def _stream(times: Array, values: Array, *sigmas: Array) -> Series | None:
    """The rows that are whole, in order of time. A column of single numbers is flat."""
    is_whole = np.isfinite(values).all(axis=1) & (np.abs(times) < _LATEST)
    rows = np.flatnonzero(is_whole)[times[is_whole].argsort(kind="stable")]
    rows = rows[np.diff(times[rows], prepend=-np.inf) > 0]
    return (
        (times[rows], values[rows, 0] if values.shape[1] == 1 else values[rows], *(x[rows] for x in sigmas))
        if rows.size
        else None
    )


def _put(streams: dict[str, Series], name: str, times: Array, values: Array, *sigmas: Array) -> None:
    if name not in list(streams) and (stream := _stream(times, values, *sigmas)):
        dict.__setitem__(streams, name, stream)


def is_place(places: Array) -> NDArray[np.bool_]:
    """Which rows of latitude, longitude and altitude can be real. An autopilot that knows none logs zeros."""
    is_on_earth = (np.abs(places[:, 0]) <= 90) & (np.abs(places[:, 1]) <= 180) & (np.abs(places[:, 2] - 4e4) < 5e4)
    return np.asarray(is_on_earth & places[:, :2].any(axis=1))


def places_near(origins: Array, offsets: Array, radius: float) -> Array:
    """The places at north, east and down `offsets` from the `origins`, on an autopilot's sphere of that `radius`."""
    latitude, reach = np.radians(origins[..., 0]), np.hypot(offsets[:, 0], offsets[:, 1]) / radius
    north, east = (offsets[:, axis] / radius * np.sinc(reach / np.pi) for axis in (0, 1))
    outward = np.cos(reach) * np.cos(latitude) - north * np.sin(latitude)
    along_axis = np.cos(reach) * np.sin(latitude) + north * np.cos(latitude)
    longitude = (origins[..., 1] + np.degrees(np.arctan2(east, outward)) + 180) % 360 - 180
    return np.column_stack(
        [np.degrees(np.arctan2(along_axis, np.hypot(outward, east))), longitude, origins[..., 2] - offsets[:, 2]]
    )


class Recording:
    """A `log` in the making. Of two streams with one name, the first that has a sample stays."""

    def __init__(self, parameters: Mapping[str, float]) -> None:
        self.log = Log(parameters=dict(parameters))

    def add_reading(self, name: str, times: Array, values: Array, delay: float = 0.0) -> None:
        """Three columns are forward, right and down."""
        if delay and name not in list(self.log.readings) and len(times):
            self.log.delays[name.partition(".")[0]] = delay
        _put(self.log.readings, name, times - delay, vectors(values, "frd") if values.shape[1] == 3 else values)

    def add_throttle(self, motor: int, times: Array, levels: Array) -> None:
        """Motors count from 1, and levels go from 0 to 1."""
        _put(self.log.inputs, f"m{motor}.throttle", times, levels[:, None])

    def set_site(self, origin: Array, clocks: Iterable[Array]) -> None:
        """`origin` is a place as in `Fixes`. The receivers' `clocks` count from 1970, but only once they have a fix."""
        times = np.concatenate([np.empty(0), *clocks])
        times = times[(times > 1e9) & (times < 4e9)]
        date = datetime.datetime.fromtimestamp(float(np.median(times)), datetime.UTC).date() if times.size else None
        self.log.site = Site(float(origin[0]), float(origin[1]), float(origin[2]), date=date)

    def _in_site(self, places: Array) -> Array:
        positions, is_real = np.full(places.shape, np.nan), is_place(places)
        if self.log.site:
            positions[is_real] = self.log.site.from_geodetic(*places[is_real].T)
        return positions

    def add_fixes(self, name: str, fixes: Fixes, delay: float, antenna: Array) -> None:
        """The site must be set. A fix with no accuracy takes the usual one of the others, if any has one."""
        sigmas = np.where(np.isfinite(fixes.sigmas) & (fixes.sigmas > 0), fixes.sigmas, np.nan)
        for column in sigmas.T:
            if not (is_unknown := np.isnan(column)).all():
                column[is_unknown] = np.median(column[~is_unknown])
        for key, values, own in (
            ("position", self._in_site(fixes.places), sigmas[:, [0, 0, 1]]),
            ("velocity", vectors(fixes.velocities, "ned"), sigmas[:, [2, 2, 2]]),
        ):
            _put(self.log.readings, f"{name}.{key}", fixes.times - delay, values, *[own] * bool(np.isfinite(own).all()))
        if f"{name}.position" in list(self.log.readings):
            self.log.delays[name], self.log.mounts[name] = delay, vectors(np.nan_to_num(antenna)[None], "frd")[0]

    def add_reference(self, name: str, times: Array, values: Array) -> None:
        """An orientation may be quaternions or angles. A position is places if there is a site, and else offsets."""
        if name == "orientation":
            values = orientations(values, "ned", "frd")
        else:
            values = self._in_site(values) if name == "position" and self.log.site else vectors(values, "ned")
        _put(self.log.reference, name, times, values)

    def set_flights(self, times: Array, is_flying: NDArray[np.bool_], end: float) -> None:
        """From the autopilot's flag. A span ends early at a crash, which an autopilot is slow to notice."""
        edges = np.r_[times, end][np.flatnonzero(np.diff(np.r_[False, is_flying, False]))]
        spans = (self._before_crash((float(start), float(stop))) for start, stop in edges.reshape(-1, 2))
        self.log.flights = [(start, stop) for start, stop in spans if stop - start > _SHORTEST_FLIGHT]

    def _before_crash(self, span: Span) -> Span:
        """Up to where the craft was last upright, and a multirotor's motors last ran above their idle."""
        (start, stop), signs, motors = span, [], list(self.log.inputs.values())
        if "orientation" in self.log.reference:
            times, attitudes = self.log.reference["orientation"]
            is_upright = np.square(attitudes[:, 1:3]).sum(axis=1) < 0.5
            # A tumbling craft is upright now and then, but not for a second.
            signs.append((times, times[times - np.maximum.accumulate(np.where(is_upright, -np.inf, times)) > 1.0]))
        if len(motors) > 2:
            signs.append((motors[0][0], np.concatenate([times[levels > _IDLE] for times, levels in motors])))
        for known, good in signs:
            last = good[good <= stop].max(initial=start)
            if np.count_nonzero((known > last) & (known <= stop)) > 2:
                stop = float(last)
        return start, stop
