"""The inertial measurement unit."""

import math
from collections.abc import Callable
from typing import Any, Self

from ..._base import checks
from ...fields._standard_air import STANDARD_GRAVITY
from ...ir import PartFrame, Vec3, clip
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
from .._surroundings import body_rates, specific_force
from .sensor import Sensor, quantised

_DEGREE, _HOUR = math.pi / 180, 3600.0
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
    """An inertial measurement unit: a gyroscope and an accelerometer, which read in part axes.

    Each reading is the true value, turned by the misalignment and scaled by the error of gain, plus the biases and the
    white noise. It is then rounded and pinned to its range. A pinned reading is published, and a filter passes over it.
    A filter does not count the rounding as noise, so keep the σ above the resolution.

    A bias that has a σ is a state, which a filter estimates. `of_grade` gives representative values for the errors. It
    also takes the keywords of a `Sensor`.

    Args:
        gyro_noise_sigma (float): White noise on each sample, in rad/s. By default 0. Promotable.
        gyro_noise_density (float): Instead of that σ, the density of the noise, in rad/s per √Hz. By default 0.
            Promotable.
        gyro_bias_initial_sigma (float): The standard deviation of the bias at turn-on, in rad/s. By default 0.
            Promotable.
        gyro_bias_sigma (float): How fast that bias walks, in rad/s per √s. By default 0. Promotable.
        gyro_drift_sigma (float): The standard deviation in rad/s of a Gauss-Markov bias, which stands for the bias
            instability. It exists only if one of its keywords is given. By default 0. Promotable.
        gyro_drift_tau (float): The correlation time of that drift, in s. By default 100. Promotable.
        gyro_scale_error (vector): The relative error of each axis's gain. By default (0, 0, 0). Promotable.
        gyro_misalignment (vector): The small rotation vector by which the axes are turned, in rad. By default (0, 0,
            0). Promotable.
        gyro_resolution (float | None): The step to which the reading is rounded, in rad/s. By default None.
        gyro_range (float | None): The largest reading either way, in rad/s. By default None.
        accel_noise_sigma (float): White noise on each sample, in m/s². By default 0. Promotable.
        accel_noise_density (float): Instead of that σ, the density of the noise, in m/s² per √Hz. By default 0.
            Promotable.
        accel_bias_initial_sigma (float): The standard deviation of the bias at turn-on, in m/s². By default 0.
            Promotable.
        accel_bias_sigma (float): How fast that bias walks, in m/s² per √s. By default 0. Promotable.
        accel_drift_sigma (float): The standard deviation of a Gauss-Markov bias in m/s², as for the gyroscope. By
            default 0. Promotable.
        accel_drift_tau (float): The correlation time of that drift, in s. By default 100. Promotable.
        accel_scale_error (vector): The relative error of each axis's gain. By default (0, 0, 0). Promotable.
        accel_misalignment (vector): The small rotation vector by which the axes are turned, in rad. By default (0, 0,
            0). Promotable.
        accel_resolution (float | None): The step to which the reading is rounded, in m/s². By default None.
        accel_range (float | None): The largest reading either way, in m/s². By default None.

    Attributes:
        gyro (vector): An output. The angular velocity in rad/s.
        accel (vector): An output. The specific force in m/s². At rest it is +g upward.
        gyro_bias (vector): A state, if the bias has a σ. The gyroscope's bias in rad/s.
        accel_bias (vector): A state, if the bias has a σ. The accelerometer's bias in m/s².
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
    # A strapdown filter sets this in its copy of the world. It gives a further error, in craft axes.
    _sampling_error: Callable[[], Vec3] | None = None

    @classmethod
    def of_grade(cls, name: str, grade: str, **overrides: Any) -> Self:
        """Makes an IMU with representative noise densities, drifts, turn-on biases and ranges, of no real product.

        Args:
            name: The part's name.
            grade: One of `"consumer"`, `"industrial"`, `"tactical"` and `"navigation"`.
            **overrides: Keywords of the part, such as `rate`. They replace the grade's values.
        """
        gyro, accel = _GRADES[checks.choice(grade, "grade", tuple(_GRADES))]
        settings = ("noise_density", "drift_sigma", "bias_initial_sigma", "range")
        values = {f"gyro_{key}": x for key, x in zip(settings, gyro, strict=True)}
        values |= {f"accel_{key}": x * STANDARD_GRAVITY for key, x in zip(settings, accel, strict=True)}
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
        """Returns both readings."""
        felt = specific_force(ctx)
        if self._sampling_error is not None:
            felt += ctx.R_craft_from_part.transpose() @ self._sampling_error()
        return self._report(ctx, gyro=self._measured("gyro", body_rates(ctx)), accel=self._measured("accel", felt))
