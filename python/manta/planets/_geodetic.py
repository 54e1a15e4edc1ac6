"""Latitude, longitude, altitude and local axes, for whatever is somewhere on a planet."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base import checks
from .._base.tables import evaluate_rows
from .._geo import Datum, Place
from .._geo.attitude import axes_from_enu, matrix_of, quaternion_of, rows_of, usual_from_body
from ..ir import Scalar, Vec3, WorldFrame, from_euler, to_euler
from ..ir._declare import TickContext
from ..ir._spatial import Quat
from ..ir._value import Value, column, numbers_of
from ..ir.graph import _record

_MOTION = {"position": 3, "velocity": 3, "orientation": 4}


class Geodetic(NamedTuple):
    """A place on the Earth, as `geodetic` gives it. Each member is a number, an array or a traced value.

    Attributes:
        lat_deg: The geodetic latitude in degrees north.
        lon_deg: The longitude in degrees east.
        alt: The height above the ellipsoid in m.
    """

    lat_deg: Any
    lon_deg: Any
    alt: Any


class LocalState(NamedTuple):
    """A craft's motion in local terms, as `local` gives it. For a Trajectory, each member has a row for each sample.

    Attributes:
        lat_deg: The geodetic latitude in degrees north.
        lon_deg: The longitude in degrees east.
        alt: The height above the ellipsoid in m.
        velocity: The velocity over the ground, in m/s and the local axes.
        roll: The roll in rad.
        pitch: The pitch in rad.
        yaw: The yaw in rad.
        orientation: The quaternion that takes the craft's own axes to the local ones.
    """

    lat_deg: Any
    lon_deg: Any
    alt: Any
    velocity: Any
    roll: Any
    pitch: Any
    yaw: Any
    orientation: Any


class Charted(Datum):
    """A datum whose points have geodetic coordinates. Its methods take numbers, arrays of rows, or traced values."""

    _usual_axes = "enu"

    @abstractmethod
    def _to_geodetic(self, point: Vec3, t: Scalar) -> list[Scalar]:
        """The latitude and the longitude in radians, and the altitude."""

    @abstractmethod
    def _from_geodetic(self, latitude: Scalar, longitude: Scalar, altitude: Scalar, t: Scalar) -> Vec3:
        """The inverse of `_to_geodetic`."""

    def _exact_place(self, point: Vec3, t: Scalar) -> Place:
        """`_place`, where its cost does not count."""
        return self._place(point, t)

    def geodetic(self, position: object, t: object = 0.0) -> Geodetic:
        """Converts a position to latitude, longitude and altitude.

        Args:
            position (vector): The position in m and world axes. It may be an array with one in each row, or traced.
            t (float): The time in s, or one for each row. It matters on an Earth that turns.

        Returns:
            The coordinates, with the longitude above −180° and at most 180°.
        """

        def formula(point: Any, time: Any) -> list[Scalar]:
            return _in_degrees(self._to_geodetic(Vec3[WorldFrame](point), Scalar(time)))

        return Geodetic(*_evaluated(formula, [1, 1, 1], position=(position, 3), t=(t, 1)))

    def from_geodetic(self, lat_deg: object, lon_deg: object, alt: object = 0.0, t: object = 0.0) -> Any:
        """Converts latitude, longitude and altitude to a position. Each argument may be an array, or traced.

        Args:
            lat_deg (float): The geodetic latitude in degrees north.
            lon_deg (float): The longitude in degrees east.
            alt (float): The height above the ellipsoid in m.
            t (float): The time in s. It matters on an Earth that turns.

        Returns:
            The position in m and world axes, or an array with one in each row.
        """
        if not _is_typed(lat_deg) and (np.abs(_core.numbers(lat_deg, "lat_deg")) > 90).any():
            raise ValueError("lat_deg must be from −90 to 90; are the latitude and the longitude swapped?")

        def formula(*given: Any) -> list[Scalar]:
            latitude, longitude, altitude, time = map(Scalar, given)
            return list(self._from_geodetic(latitude * (math.pi / 180), longitude * (math.pi / 180), altitude, time))

        (found,) = _evaluated(formula, [3], lat_deg=(lat_deg, 1), lon_deg=(lon_deg, 1), alt=(alt, 1), t=(t, 1))
        return Vec3[WorldFrame](found) if found.dtype == object else found

    def local(
        self, state: Any, t: object = None, *, craft: str | None = None, axes: str | None = None, body: str = "flu"
    ) -> LocalState:
        """Converts a craft's motion to latitude, longitude, altitude, velocity over the ground and Euler angles.

        It is the reverse of `start`.

        Args:
            state: A whole Trajectory, a part's `ctx`, or one craft's state, such as `sim.state["plane"]` or a
                controller's `x["plane"]`.
            t (float): The time in s of a craft's state, which an Earth that turns needs.
            craft: The name of the craft, if `state` has several.
            axes: The local axes, as for `start`.
            body: How the craft's own axes lie, as for `start`.
        """
        axes = self._usual_axes if axes is None else axes
        local_from_enu, from_usual = axes_from_enu(axes), usual_from_body(axes, body).T
        motion, when = _motion_of(state, t, craft)
        if when is None and any(self._spin()):
            raise ValueError(f"{self!r} turns, so give the time t of the state")

        def formula(position: Any, velocity: Any, orientation: Any, time: Any) -> list[Scalar]:
            point = Vec3[WorldFrame](position)
            local_from_world = local_from_enu @ rows_of(*self._exact_place(point, Scalar(time))[1:])
            over_ground = (Vec3[WorldFrame](velocity) - self._carried(point)).mx.ravel()
            attitude = local_from_world @ matrix_of(orientation)
            angles = to_euler(Quat[WorldFrame, WorldFrame](quaternion_of(attitude @ from_usual)))
            coordinates = _in_degrees(self._to_geodetic(point, Scalar(time)))
            return [*coordinates, *local_from_world @ over_ground, *angles, *quaternion_of(attitude)]

        given = {name: (motion[name], size) for name, size in _MOTION.items()}
        return LocalState(*_evaluated(formula, [1, 1, 1, 3, 1, 1, 1, 4], **given, t=(0.0 if when is None else when, 1)))

    def start(
        self,
        lat_deg: float,
        lon_deg: float,
        alt: float,
        *,
        velocity: object = (0.0, 0.0, 0.0),
        roll: float = 0.0,
        pitch: float = 0.0,
        yaw: float = 0.0,
        angular_velocity: object = (0.0, 0.0, 0.0),
        axes: str | None = None,
        body: str = "flu",
    ) -> dict[str, Any]:
        """Makes the keywords of `add_craft` for a craft at a latitude, a longitude and an altitude.

        Args:
            lat_deg: The geodetic latitude in degrees north.
            lon_deg: The longitude in degrees east.
            alt: The height above the ellipsoid in m.
            velocity (vector): The velocity over the ground, in m/s and the local axes.
            roll: The roll in rad. A positive one lowers the right side.
            pitch: The pitch in rad, whose sign depends on `axes`.
            yaw: The yaw in rad, whose zero and sign depend on `axes`.
            angular_velocity (vector): The angular velocity relative to the ground, in rad/s and the craft's axes.
            axes: The local axes. With `"enu"` they are east, north and up; yaw is anticlockwise from east, and a
                positive pitch lowers the nose. With `"ned"` they are north, east and down; yaw is clockwise from north,
                and a positive pitch lifts the nose. The default is `"enu"`, or a Site's own axes.
            body: How the craft's own axes lie: `"flu"` is forward, left and up; `"frd"` is forward, right and down; and
                `"rocket"` has z toward the nose and y to the left.

        Returns:
            The `position`, `orientation`, `velocity` and `angular_velocity`, to pass on with `**`.
        """
        given = {"lat_deg": lat_deg, "lon_deg": lon_deg, "alt": alt}
        position = self.from_geodetic(*(checks.number(value, name) for name, value in given.items()))
        world_from_enu = self._axes_at(math.radians(float(lat_deg)), math.radians(float(lon_deg))).T
        return self._start(position, world_from_enu, velocity, (roll, pitch, yaw), angular_velocity, axes, body)

    @abstractmethod
    def _axes_at(self, latitude: float, longitude: float) -> checks.Array:
        """The rows are east, north and up in world axes, at t = 0. At a pole they follow the longitude."""

    def _start(
        self,
        position: checks.Array,
        world_from_enu: checks.Array,
        velocity: object,
        angles: tuple[float, float, float],
        spin: object,
        axes: str | None,
        body: str,
    ) -> dict[str, Any]:
        axes = self._usual_axes if axes is None else axes
        world_from_local = world_from_enu @ axes_from_enu(axes).T
        turn = from_euler(*(checks.number(x, name) for x, name in zip(angles, ("roll", "pitch", "yaw"), strict=True)))
        attitude = world_from_local @ matrix_of(turn).astype(float) @ usual_from_body(axes, body)
        carried = np.asarray(self._carried(Vec3[WorldFrame](position)))
        return {
            "position": position,
            "orientation": np.array(quaternion_of(attitude), float),
            "velocity": world_from_local @ checks.vector(velocity, "velocity") + carried,
            "angular_velocity": checks.vector(spin, "angular_velocity") + attitude.T @ np.asarray(self._spin()),
        }


def _in_degrees(coordinates: list[Scalar]) -> list[Scalar]:
    latitude, longitude, altitude = coordinates
    return [latitude * (180 / math.pi), longitude * (180 / math.pi), altitude]


def _motion_of(state: Any, t: object, craft: str | None) -> tuple[dict[str, Any], object]:
    """The position, the velocity and the orientation in `state`, and their time if that is known."""
    if isinstance(state, TickContext):
        vectors = {name: getattr(state, name)[WorldFrame] for name in ("position", "velocity")}
        return vectors | {"orientation": state.orientation}, state.t
    owner = "" if craft is None else f"{checks.instance(craft, 'craft', str)}."
    if hasattr(state, "times"):
        owners = [name.partition(".")[0] for name in state if name.partition(".")[2] == "orientation"]
        owner = owner or (f"{owners[0]}." if len(owners) == 1 else "")
        return {name: state[owner + name] for name in _MOTION}, state.times
    state = state[craft] if craft is not None and isinstance(state, Mapping) else state
    if not isinstance(state, Mapping):
        raise TypeError(f"state must be a Trajectory, a part's ctx or a craft's state, not {type(state).__name__}")
    return {name: state[name] for name in _MOTION}, t


def _is_typed(value: object) -> bool:
    items = value.flat if isinstance(value, np.ndarray) and value.dtype == object else value
    return isinstance(value, Value) or (
        isinstance(items, list | tuple | np.flatiter) and any(isinstance(item, Value) for item in items)
    )


def _evaluated(formula: Callable[..., list[Scalar]], results: list[int], **given: tuple[object, int]) -> list[Any]:
    """`formula` of columns, split into `results` of those sizes. Each of the `given` is a value and its size.

    If any value is typed, so are the results. Otherwise the values may have rows, which broadcast.
    """
    if any(_is_typed(value) for value, _ in given.values()):
        table: Any = np.array(
            formula(*(column(numbers_of(value, name, size)) for name, (value, size) in given.items()))
        )
    else:
        arrays = []
        for name, (value, size) in given.items():
            array = _core.numbers(value, name)
            if size > 1 and array.shape[-1:] != (size,):
                raise ValueError(f"{name} must have the shape (..., {size}), not {array.shape}")
            arrays.append(array if size > 1 else array[..., None])
        try:
            shape = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
        except ValueError:
            raise ValueError(f"{', '.join(given)} must have the same number of rows, or one") from None
        rows = [np.broadcast_to(x, (*shape, x.shape[-1])).reshape(-1, x.shape[-1]) for x in arrays]
        table = np.empty((0, sum(results)))
        if math.prod(shape):
            table = evaluate_rows(_record(formula, [size for _, size in given.values()], "coordinates"), *rows)
        table = table.reshape(*shape, sum(results))
    pieces = np.split(table, np.cumsum(results)[:-1], axis=-1)
    return [piece if size > 1 else piece[..., 0][()] for piece, size in zip(pieces, results, strict=True)]
