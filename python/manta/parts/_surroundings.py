"""How stock parts sample the fields around them."""

from typing import Any, TypeVar

from .._base.blame import warn
from .._geo import Datum, Place
from ..fields import CollisionField, Field, FluidField, FluidState, GravityField, Solid
from ..fields._gradients import material_acceleration, slopes
from ..fields._located import datum_of
from ..ir import Mat3, Scalar, Vec3, WorldFrame, Wrench, clip, maximum, where
from ..ir._declare import TickContext
from ._part import Part

F = TypeVar("F", bound=Field)

_OUT_OF_SIGHT = 1e9
_RAY_STEPS = 4
# A ray that meets a surface at a smaller sine than this passes it.
_GRAZING = 1e-3


def needed_field(part: Part, ctx: TickContext, field: type[F]) -> F:
    """A field without which `part` is useless. It warns if that field is empty."""
    found = ctx.field(field)
    if not found.disturbances:
        warn(f"{part!r} does nothing, because the world has no {field.__name__} or an empty one")
    return found


def needed_field_value(part: Part, ctx: TickContext, field: type[Field]) -> Any:
    """The value of such a field at `part`."""
    return needed_field(part, ctx, field).value_at_sym(ctx.position[WorldFrame], ctx.t)


def fluid_at(ctx: TickContext) -> FluidState:
    """The fluid at a part that also works in a vacuum."""
    fluid: FluidState = ctx.field(FluidField).value_at_sym(ctx.position[WorldFrame], ctx.t)
    return fluid


def needed_fluid(part: Part, ctx: TickContext) -> FluidState:
    """The fluid at `part`. It warns if it has no density, as when the field has only a Wind."""
    fluid: FluidState = needed_field_value(part, ctx, FluidField)
    if ctx.field(FluidField).disturbances and fluid.density._is_constant and float(fluid.density) == 0:
        warn(f"{part!r} does nothing, because the FluidField has no density; give it one, or a StandardAtmosphere")
    return fluid


def density_and_airspeed(part: Part, ctx: TickContext) -> tuple[Scalar, Vec3]:
    """The fluid's density in kg/m³, and the part's velocity through the fluid in m/s and part axes."""
    fluid = needed_fluid(part, ctx)
    return fluid.density, velocity_through(ctx, fluid)


def density_ratio(part: Part, ctx: TickContext, reference_density: float | None) -> Scalar:
    """The density at `part` over that at which its coefficients hold, or 1 if they hold at any."""
    return Scalar(1.0) if reference_density is None else needed_fluid(part, ctx).density / float(reference_density)


def velocity_through(ctx: TickContext, fluid: FluidState) -> Vec3:
    """The part's velocity through `fluid`, in m/s and part axes."""
    return ctx.orientation.conjugate().apply(ctx.velocity[WorldFrame] - fluid.velocity)


def specific_force(ctx: TickContext) -> Vec3:
    """The part's acceleration less gravity, in m/s² and its own axes."""
    return ctx.orientation.conjugate().apply(ctx.acceleration[WorldFrame] - gravity(ctx))


def body_rates(ctx: TickContext) -> Vec3:
    """The part's inertial angular velocity, in rad/s and part axes."""
    return ctx.orientation.conjugate().apply(ctx.angular_velocity[WorldFrame])


def fluid_acceleration(ctx: TickContext) -> Vec3:
    """That of the fluid itself at the part, in m/s² and world axes."""
    fluid = ctx.field(FluidField)
    return material_acceleration(lambda p, t: fluid.value_at_sym(p, t).velocity, ctx.position[WorldFrame], ctx.t)


def datum(ctx: TickContext) -> Datum:
    """What heights and compass directions are measured from in the part's world."""
    return datum_of(ctx.planets, ctx.field(GravityField), ctx._part)


def place(ctx: TickContext) -> Place:
    """The part's altitude and its local axes."""
    return datum(ctx)._place(ctx.position[WorldFrame], ctx.t)


def ground_velocity(ctx: TickContext) -> Vec3:
    """The part's velocity over the ground, in m/s and world axes."""
    velocity = ctx.velocity[WorldFrame]
    return velocity - datum(ctx)._carried(ctx.position[WorldFrame]) if ctx.planets else velocity


def spin_over_ground(ctx: TickContext) -> Vec3:
    """The part's angular velocity relative to its planet, in rad/s and part axes."""
    spin = body_rates(ctx)
    return spin - ctx.orientation.conjugate().apply(datum(ctx)._spin()) if ctx.planets else spin


def distance_to_solids(part: Part, ctx: TickContext, direction: Vec3) -> tuple[Scalar, Vec3]:
    """From the part to the nearest solid along a unit `direction` in its axes, in m, and that solid's velocity there.

    It is Newton's method on each solid's depth: exact for a plane, and for terrain that the ray meets just once.
    """
    solids, start, along = (
        needed_field(part, ctx, CollisionField),
        ctx.position[WorldFrame],
        ctx.orientation.apply(direction),
    )
    nearest, velocity = Scalar(_OUT_OF_SIGHT), Vec3[WorldFrame](0.0, 0.0, 0.0)
    for solid in solids.disturbances:
        if not isinstance(solid, Solid):
            warn(f"{part!r} does not see {solid!r}, which is no Solid and so tells nothing of distances")
            continue
        distance = Scalar(0.0)
        for _ in range(_RAY_STEPS):
            (surface,) = solids._of_only([solid]).surfaces_at_sym(start + along * distance, ctx.t)
            facing = -surface.normal.dot(along)
            correction = -surface.depth / maximum(facing, _GRAZING)
            distance = clip(distance + correction, 0.0, _OUT_OF_SIGHT)
            if surface.normal._is_constant:
                correction = Scalar(0.0)
                break
        is_nearer = (facing > _GRAZING) & (distance < nearest) & (correction <= 0.01 * distance)
        nearest, velocity = where(is_nearer, distance, nearest), where(is_nearer, surface.velocity, velocity)
    return nearest, velocity


def gravity(ctx: TickContext) -> Vec3:
    """At the part, in m/s² and world axes."""
    value: Vec3 = ctx.field(GravityField).value_at_sym(ctx.position[WorldFrame], ctx.t)
    return value


def gravity_gradient(ctx: TickContext) -> Mat3:
    """The derivative of gravity by the position, at the part, in 1/s² and world axes."""
    return slopes(ctx.field(GravityField).value_at_sym, ctx.position[WorldFrame], ctx.t)[0]


def pure_force(force: Vec3) -> Wrench:
    """A force at the part's origin, with no torque."""
    return Wrench(force, Vec3[force.frame](0.0, 0.0, 0.0))


def weight(ctx: TickContext, mass: object) -> Wrench:
    """Of `mass` kg at the part's origin. It is in world axes, so that it never passes through the attitude."""
    return pure_force(gravity(ctx) * Scalar.coerce(mass))
