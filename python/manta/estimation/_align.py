"""A filter's first estimate, from the readings of a craft that is not accelerating."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import _core
from .._base import checks
from .._base.checks import Array
from .._base.names import index_table
from .._geo.attitude import rotations
from ..ir import SO3Manifold
from ._streams import read_stream

if TYPE_CHECKING:
    from .ekf import EKF

_UNKNOWN_ANGLE = np.pi**2 / 3
"""The variance of an angle of which nothing is known."""
_DIFFUSE = 1e8
"""A state that a sensor reads one for one starts with this many times that sensor's variance, which is as none."""
_AVERAGED = 0.5
"""For how many seconds a stream of an accelerometer is averaged."""


class _Sample(NamedTuple):
    """The mean of so many `readings`. `noise` is the R that was given, and `scatter` the mean's variance."""

    value: Array
    noise: Array | None = None
    readings: int = 1
    scatter: float = 0.0


def align(ekf: "EKF", readings: Mapping[str, Any]) -> None:
    """See `EKF.align`."""
    checks.mapping(readings, "readings", "sensor names to values or to streams")
    own = {key: each for key, each in readings.items() if ekf._readings.position(key, True) is not None}
    given = index_table("sensor", ekf.sensors).resolve_keys(own, "readings")
    samples = {name: found for name, each in given.items() if (found := _first_sample(ekf, name, each)) is not None}
    gravimeters = {name.partition(".")[0]: name for name in reversed(samples) if name in ekf._model.accelerometers}
    gravimeters = {craft: name for craft, name in gravimeters.items() if f"{craft}.orientation" in ekf.spec}
    others = [name for name in samples if name not in ekf._model.accelerometers]
    ekf._readings.warn_of([name for name in others if samples[name].noise is None])
    others = [name for name in others if ekf._sensors[name].has_noise or samples[name].noise is not None]
    if not (gravimeters or others):
        raise ValueError("align needs a reading of an accelerometer, or of another sensor that has noise")

    gravities = {craft: _gravity_and_axes(ekf, name)[0] for craft, name in gravimeters.items()}
    with ekf._on_trial({craft: (-pull / np.linalg.norm(pull)).tolist() for craft, pull in gravities.items()}) as twin:
        start = _Start(twin)
        for craft, name in gravimeters.items():
            start.level(craft, name, samples[name])
        for name in others:
            start.free_what_it_reads(name, samples[name])
        twin.reset(start.x, P=start.P)
        for name in others:
            twin.update(name, samples[name].value, samples[name].noise)
        x, P = twin.x, twin.P
    ekf.reset(x, P=P)


def _first_sample(ekf: "EKF", name: str, given: Any) -> _Sample | None:
    sensor = ekf._sensors[name]
    if not (isinstance(given, tuple | list) and len(given) in (2, 3) and np.iterable(given[0])):
        return _Sample(checks.vector(given, f"the reading {name!r}", sensor.size))
    stream = read_stream(name, given, sensor.size, is_reading=True, rows=sensor.rows)
    if not stream.times.size:
        return None
    count = int(stream.times.searchsorted(stream.times[0] + _AVERAGED)) if name in ekf._model.accelerometers else 1
    values, noise = stream.values[:count], None if stream.sigmas is None else np.diag(stream.sigmas[0] ** 2)
    return _Sample(values.mean(axis=0), noise, count, float(values.var(axis=0).mean()) / count)


def _gravity_and_axes(ekf: "EKF", name: str) -> tuple[Array, Array]:
    """Gravity at an accelerometer, and the matrix from its axes to the world's, at the estimate."""
    gravity, orientation = ekf._model.gravity_at(name, ekf._native.state(), ekf._native.parameters(), ekf.time)
    if not gravity.any():
        raise ValueError(f"there is no gravity at {name!r} to tell the attitude by; leave it out of the readings")
    return gravity, rotations(orientation).as_matrix()


class _Start:
    """The estimate `x` and its covariance `P` in the making, and a robust `twin` of the filter to try things on."""

    def __init__(self, ekf: "EKF") -> None:
        self.x, self.P, self.twin = ekf.x, ekf.P, ekf
        run = _core.NominalRun(ekf._native.state(), ekf._model.initial_inputs()[None], ekf.time, 0.01, 1)
        self._slopes = dict(zip(ekf.sensors, ekf._native.jacobians(run, [0])[0][1], strict=True))

    def _compared(self, name: str, value: Array, noise: object) -> tuple[Array, Array]:
        """The residual of a reading at `x`, and the covariance that noise alone gives it."""
        self.twin.reset(self.x, P=0.0)
        found = self.twin.update(name, value, noise)
        self.twin.reset(self.x)
        return found.innovation, found.S

    def _jacobian(self, name: str) -> Array:
        shape, slopes = (self.twin._sensors[name].rows, len(self.P)), self._slopes[name]
        return np.zeros(shape) if slopes is None else slopes.reshape(shape)

    def level(self, craft: str, name: str, sample: _Sample) -> None:
        """Sets the tilt of `craft` by its accelerometer, and takes its heading for unknown."""
        shared = self._compared(name, sample.value, 1.0)[1] - np.eye(3)
        has_noise = sample.noise is not None or self.twin._sensors[name].has_noise
        noise = self._compared(name, sample.value, sample.noise)[1] if has_noise else shared
        (gravity, axes), spec = _gravity_and_axes(self.twin, name), self.twin.spec
        g, attitude = float(np.linalg.norm(gravity)), spec.slot(f"{craft}.orientation")
        # A force noise as large as the weight says that the forces are unknown, and not that the craft is shaken.
        if shared.max() > (g / 2) ** 2:
            noise = noise - shared
        noise = np.diag(np.maximum(np.diag(noise) / sample.readings, sample.scatter))

        # The sensor's own states are its biases.
        by_bias, force, up = np.zeros((3, len(self.P))), sample.value, -gravity / g
        for slot in spec.slots:
            if slot.name.rpartition(".")[0] == name.rpartition(".")[0] and slot.ambient_dim == slot.tangent_dim:
                by_bias[:, slot._tangent] = self._jacobian(name)[:, slot._tangent]
                force = force - by_bias[:, slot._tangent] @ self.x[slot._ambient]
        if not 0.5 * g < np.linalg.norm(force) < 1.5 * g:
            raise ValueError(
                f"{name!r} reads {np.linalg.norm(force):.3g} m/s² where gravity is {g:.3g}, so it cannot tell the "
                "attitude: align needs a craft that is not accelerating, and readings in SI units"
            )
        turn = _shortest_turn(axes @ force, up)
        self.x[attitude._ambient] = SO3Manifold().boxplus_num(self.x[attitude._ambient], turn)
        self.twin.reset(self.x)

        by_force = np.cross(up, _gravity_and_axes(self.twin, name)[1].T).T / g
        errors = np.eye(len(self.P))
        errors[attitude._tangent] = by_force @ by_bias
        self.P = errors @ self.P @ errors.T
        self.P[attitude._tangent, attitude._tangent] += by_force @ noise @ by_force.T + _UNKNOWN_ANGLE * np.outer(
            up, up
        )

    def free_what_it_reads(self, name: str, sample: _Sample) -> None:
        """Forgets each state of a craft's body that the sensor reads one for one, and moves it to the reading."""
        slopes = self._jacobian(name)
        for key in ("position", "velocity", "orientation", "angular_velocity"):
            if len(slopes) == 3 and (full := f"{name.partition('.')[0]}.{key}") in self.twin.spec:
                slot = self.twin.spec.slot(full)
                if np.allclose(np.linalg.svd(own := slopes[:, slot._tangent], compute_uv=False), 1.0, atol=0.2):
                    residual, noise = self._compared(name, sample.value, sample.noise)
                    self.x[slot._ambient] = slot.manifold.boxplus_num(
                        self.x[slot._ambient], np.linalg.solve(own, residual)
                    )
                    self.P[slot._tangent] = self.P[:, slot._tangent] = 0.0
                    self.P[slot._tangent, slot._tangent] = _DIFFUSE * noise.max() * np.eye(3)
                    return


def _shortest_turn(start: Array, end: Array) -> Array:
    """The rotation vector that takes the direction of `start` to the unit vector `end`."""
    axis, cosine = np.cross(start, end), float(start @ end)
    sine = float(np.linalg.norm(axis))
    if sine <= 1e-12 * abs(cosine):
        axis = np.cross(end, np.eye(3)[np.abs(end).argmin()])
    return np.asarray(axis / np.linalg.norm(axis) * np.arctan2(sine, cosine))
