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
    """A star tracker, or motion capture. `orientation` is the quaternion that takes part axes to world axes.

    `orientation_noise` turns it, in radians about the part's axes. Filters and fits take q and −q as one reading.
    """

    orientation = Output(manifold=SO3Manifold(WorldFrame, PartFrame))
    orientation_noise = WhiteNoise(frame=PartFrame)

    def update(self, ctx: TickContext) -> PartUpdate:
        """The reading."""
        unturned = Quat.identity(from_frame=PartFrame, to_frame=PartFrame)
        return self._report(ctx, orientation=ctx.orientation * SO3Manifold().boxplus(unturned, self.orientation_noise))


class SunSensor(Sensor):
    """Looks along the part's z axis. `direction` is the unit vector to the Sun in part axes.

    `intensity` is what a cosine cell reads, which is 1 when it faces the whole Sun at the Earth's distance. Both are
    valid while the Sun shines, within `half_angle` rad of that axis.
    """

    half_angle = Parameter(1.0, manifold="R1", lower=0.0, upper=3.1416)
    direction = Output()
    intensity = Output()
    direction_noise = WhiteNoise(frame=PartFrame)
    intensity_noise = WhiteNoise("R1")

    def update(self, ctx: TickContext) -> PartUpdate:
        """Both readings."""
        light: Vec3 = ctx.orientation.conjugate().apply(needed_field_value(self, ctx, LightField)) / SOLAR_CONSTANT
        sunward = light.normalize()
        sees = (light.norm() > _DIMMEST) & (sunward.z >= cos(Scalar.coerce(self.half_angle)))
        readings = {
            "direction": sunward + self.direction_noise,
            "intensity": maximum(light.z, 0.0) + self.intensity_noise,
        }
        return self._report(ctx, dict.fromkeys(readings, sees), **readings)
