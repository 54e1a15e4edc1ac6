"""What thin air and sunlight push on."""

from ..._base import checks
from ...fields import FluidField, LightField
from ...ir import PartFrame, Scalar, Vec3, WorldFrame, Wrench, maximum
from ...ir._declare import Parameter, TickContext
from .._part import Part
from .._surroundings import needed_field, pure_force

_SPEED_OF_LIGHT = 299_792_458.0


class _Exposed(Part):
    """It meets the air and the light that are at its craft's origin, and needs at least one of them."""

    area = Parameter(0.01, manifold="R1", lower=0.0)
    drag_coefficient = Parameter(2.2, manifold="R1", lower=0.0)

    def _air_and_light(self, ctx: TickContext) -> tuple[Vec3, Scalar, Vec3]:
        """In part axes: its velocity through the air, ½ρ·Cd·area, and the light's pressure on the area, sunward."""
        if not ctx.field(LightField).disturbances:
            needed_field(self, ctx, FluidField)
        root, area = ctx.root, Scalar.coerce(self.area)
        air, light = (
            ctx.field(kind).value_at_sym(root.position[WorldFrame], ctx.t) for kind in (FluidField, LightField)
        )
        to_part, drag = (
            ctx.orientation.conjugate().apply,
            0.5 * air.density * Scalar.coerce(self.drag_coefficient) * area,
        )
        return to_part(root.velocity[WorldFrame] - air.velocity), drag, to_part(light) * (area / _SPEED_OF_LIGHT)


class Cannonball(_Exposed):
    """The drag and the pressure of sunlight on a satellite that shows the same area in all directions.

    Both act at the part's origin. It meets the air and the light that are at its craft's origin.

    Args:
        area (float): The cross-section in m². By default 0.01. Promotable.
        drag_coefficient (float): The drag coefficient on that area. By default 2.2. Promotable.
        reflectivity (float): Multiplies the pressure of the light. It is 1 for a black body, and at most 2 for a real
            one. By default 1.3. Promotable.
    """

    reflectivity = Parameter(1.3, manifold="R1", lower=0.0)

    def update(self, ctx: TickContext) -> Wrench:
        """Returns the drag and the light's pressure."""
        velocity, drag, light = self._air_and_light(ctx)
        return pure_force(velocity * (-drag * velocity.norm()) - light * Scalar.coerce(self.reflectivity))


class Panel(_Exposed):
    """The drag and the pressure of sunlight on one flat side of a satellite, centred on the part's origin.

    It mirrors some of the light, scatters some, and absorbs the rest. Its back feels nothing, and panels do not shade
    each other. It meets the air and the light that are at its craft's origin.

    Args:
        area (float): The area in m². By default 0.01. Promotable.
        normal (vector): The direction in which it faces. By default (0, 0, 1).
        drag_coefficient (float): The drag coefficient on the area that it shows to the flow. By default 2.2.
            Promotable.
        specular (float): The share of the light that it mirrors. By default 0.1. Promotable.
        diffuse (float): The share of the light that it scatters. By default 0.2. Promotable.
    """

    normal = Parameter((0.0, 0.0, 1.0))
    specular = Parameter(0.1, manifold="R1", lower=0.0, upper=1.0)
    diffuse = Parameter(0.2, manifold="R1", lower=0.0, upper=1.0)

    def _check_values(self) -> None:
        super()._check_values()
        checks.direction(self.normal, f"{self!r}: normal")
        if self.specular + self.diffuse > 1:
            raise ValueError(f"{self!r}: specular and diffuse must not add up to more than 1")

    def update(self, ctx: TickContext) -> Wrench:
        """Returns the drag and the light's pressure."""
        velocity, drag, light = self._air_and_light(ctx)
        normal, specular = Vec3[PartFrame](checks.direction(self.normal, "normal")), Scalar.coerce(self.specular)
        lit = maximum(light.dot(normal), 0.0)
        sunward = light.normalize()
        reflected = 2.0 * (specular * sunward.dot(normal) + Scalar.coerce(self.diffuse) / 3.0)
        pressure = (sunward * (1.0 - specular) + normal * reflected) * lit
        return pure_force(velocity * (-drag * maximum(velocity.dot(normal), 0.0)) - pressure)
