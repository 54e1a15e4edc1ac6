"""The inertial measurement unit."""

import math
from typing import Any, Self

from ..._base import checks
from ...fields import GravityField
from ...ir import PartFrame, Vec3, WorldFrame, clip
from ...ir._declare import (
    GaussMarkovNoise,
    Output,
    Parameter,
    PartUpdate,
    RandomWalkNoise,
    TickContext,
    WhiteNoise,
    newly_added,
)
from .sensor import Sensor, quantised

_DEGREE, _G, _HOUR = math.pi / 180, 9.80665, 3600.0
# Representative values. For the gyroscope and then the accelerometer: the density, the drift, the turn-on bias, the
# range.
_GRADES = {
    "consumer": ((0.01 * _DEGREE, 20 * _DEGREE / _HOUR, 0.5 * _DEGREE, 2000 * _DEGREE), (2e-4, 1e-4, 2e-2, 16)),
    "industrial": ((0.004 * _DEGREE, 5 * _DEGREE / _HOUR, 0.1 * _DEGREE, 500 * _DEGREE), (6e-5, 3e-5, 3e-3, 16)),
    "tactical": ((0.001 * _DEGREE, 0.5 * _DEGREE / _HOUR, 5 * _DEGREE / _HOUR, 500 * _DEGREE), (4e-5, 2e-5, 1e-3, 30)),
    "navigation": ((3e-5 * _DEGREE, 3e-3 * _DEGREE / _HOUR, 0.01 * _DEGREE / _HOUR, 400 * _DEGREE), (8e-6, 5e-6, 3e-5,
    30)),
}  # fmt: skip


def _error() -> Parameter:
    return newly_added(Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame))


class IMU(Sensor):
    """A gyroscope and an accelerometer, in part axes, each with white noise and a bias that walks.

    `gyro` is the angular velocity in rad/s. `accel` is the specific force in m/s², so at rest it reads +g upward.

    Each may also have the following, as for `gyro`. `gyro_scale_error` is each axis's relative error of gain, and
    `gyro_misalignment` the small rotation vector by which its axes are turned. `gyro_drift_sigma` and `gyro_drift_tau`
    add a Gauss-Markov bias. The reading is rounded to `gyro_resolution`, and pinned at ±`gyro_range`.
    """

    gyro = Output()
    accel = Output()
    gyro_noise = WhiteNoise(frame=PartFrame)
    accel_noise = WhiteNoise(frame=PartFrame)
    gyro_bias = RandomWalkNoise(frame=PartFrame)
    accel_bias = RandomWalkNoise(frame=PartFrame)
    gyro_scale_error, accel_scale_error = _error(), _error()
    gyro_misalignment, accel_misalignment = _error(), _error()
    gyro_range, accel_range = newly_added(Parameter(None)), newly_added(Parameter(None))
    gyro_resolution, accel_resolution = newly_added(Parameter(None)), newly_added(Parameter(None))
    _OPTIONAL_NOISE = dict.fromkeys(
        ("gyro_drift", "accel_drift"), GaussMarkovNoise(frame=PartFrame, tau=100.0, stationary=True)
    )

    @classmethod
    def of_grade(cls, name: str, grade: str, **overrides: Any) -> Self:
        """With the representative errors of a "consumer", "industrial", "tactical" or "navigation" unit."""
        gyro, accel = _GRADES[checks.choice(grade, "grade", tuple(_GRADES))]
        settings = ("noise_density", "drift_sigma", "bias_initial_sigma", "range")
        values = {f"gyro_{key}": x for key, x in zip(settings, gyro, strict=True)}
        values |= {f"accel_{key}": x * _G for key, x in zip(settings, accel, strict=True)}
        kept = {key: x for key, x in values.items() if key.replace("density", "sigma") not in overrides}
        return cls(name, **kept | overrides)

    def _check_values(self) -> None:
        super()._check_values()
        for name in ("gyro_range", "accel_range", "gyro_resolution", "accel_resolution"):
            if (value := self._changed(name)) is not None:
                checks.positive(value, f"{self!r}: {name}")

    def _measured(self, kind: str, true: Vec3) -> Vec3:
        vector = Vec3[PartFrame].coerce
        if (turn := self._changed(f"{kind}_misalignment")) is not None:
            true -= vector(turn).cross(true)
        if (error := self._changed(f"{kind}_scale_error")) is not None:
            true += vector(true.mx * vector(error).mx)
        reading: Vec3 = true + getattr(self, f"{kind}_bias") + getattr(self, f"{kind}_noise")
        reading = self._with_noise(reading, f"{kind}_drift")
        if (resolution := self._changed(f"{kind}_resolution")) is not None:
            reading = vector([quantised(x, resolution) for x in reading])
        if (limit := self._changed(f"{kind}_range")) is not None:
            reading = vector([clip(x, -limit, limit) for x in reading])
        return reading

    def update(self, ctx: TickContext) -> PartUpdate:
        """Both readings."""
        part_from_world = ctx.orientation.conjugate()
        gravity = ctx.field(GravityField).value_at_sym(ctx.position[WorldFrame], ctx.t)
        return self._report(
            ctx,
            gyro=self._measured("gyro", part_from_world.apply(ctx.angular_velocity[WorldFrame])),
            accel=self._measured("accel", part_from_world.apply(ctx.acceleration[WorldFrame] - gravity)),
        )
