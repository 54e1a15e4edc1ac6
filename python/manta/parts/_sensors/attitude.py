"""Sensors of where a craft points."""

from ...fields import LightField
from ...fields._sunlight import SOLAR_CONSTANT
from ...ir import PartFrame, Quat, Scalar, SO3Manifold, Vec3, WorldFrame, cos, maximum
from ...ir._declare import Output, Parameter, PartUpdate, TickContext, WhiteNoise
from .._surroundings import needed_field_value
from .sensor import Sensor

# In less than this share of the light at the Earth's distance, the Sun counts as hidden.
_DIMMEST = 1e-3


class AttitudeSensor(Sensor):
    """A sensor of the whole attitude, such as a star tracker or motion capture.

    Filters and fits take the quaternions q and −q as one reading. It also takes the keywords of a `Sensor`.

    Args:
        orientation_noise_sigma (float): White noise, as a rotation in rad about the part's axes. By default 0.
            Promotable.

    Attributes:
        orientation (quaternion): An output. The rotation (w, x, y, z) that takes part axes to world axes.
    """

    orientation = Output(manifold=SO3Manifold(WorldFrame, PartFrame))
    orientation_noise = WhiteNoise(frame=PartFrame)

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns the reading."""
        unturned = Quat.identity(from_frame=PartFrame, to_frame=PartFrame)
        return self._report(ctx, orientation=ctx.orientation * SO3Manifold().boxplus(unturned, self.orientation_noise))


class SunSensor(Sensor):
    """A Sun sensor that looks along the part's z axis. It needs a `Sunlight` in the world's `LightField`.

    Its readings are valid while the Sun shines and is in view. Each has its own noise, so let a filter use only the one
    that your hardware has. It also takes the keywords of a `Sensor`.

    Args:
        half_angle (float): The largest angle from z at which it sees the Sun, in rad. By default 1. Promotable.
        direction_noise_sigma (float): White noise on each component of the direction. By default 0. Promotable.
        intensity_noise_sigma (float): White noise on the intensity. By default 0. Promotable.

    Attributes:
        direction (vector): An output. The unit vector to the Sun, in part axes.
        intensity (float): An output. What a cosine cell on z reads. It is 1 when it faces the whole Sun at the Earth's
            distance.
    """

    half_angle = Parameter(1.0, manifold="R1", lower=0.0, upper=3.1416)
    direction = Output()
    intensity = Output()
    direction_noise = WhiteNoise(frame=PartFrame)
    intensity_noise = WhiteNoise("R1")

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns both readings."""
        light: Vec3 = ctx.orientation.conjugate().apply(needed_field_value(self, ctx, LightField)) / SOLAR_CONSTANT
        sunward = light.normalize()
        sees = (light.norm() > _DIMMEST) & (sunward.z >= cos(Scalar.coerce(self.half_angle)))
        readings = {
            "direction": sunward + self.direction_noise,
            "intensity": maximum(light.z, 0.0) + self.intensity_noise,
        }
        return self._report(ctx, dict.fromkeys(readings, sees), **readings)
