"""Hulls that float, and the damping of the water."""

from typing import Any, Self

import numpy as np

from ..._base import checks
from ..._base.blame import warn
from ...fields import FluidField, Water
from ...fields._gradients import material_acceleration
from ...ir import PartFrame, Scalar, Vec3, WorldFrame, Wrench, clip, maximum, sign, sqrt, where
from ...ir._declare import Parameter, TickContext
from .._part import Part
from .._surroundings import gravity, needed_fluid, spin_over_ground


class Hull(Part):
    """A hull with upright sides, whose keel is at the part's origin and whose deck is `height` m along its z axis.

    Its waterplane is centred on that axis. It has the `area` in m², and the second moments `roll_moment` about x and
    `pitch_moment` about y in m⁴. It floats on the world's Water as 2·`stations` columns, which is exact in flat water
    until the deck or the bilge reaches the surface. Add stations for waves that are not much longer than the hull.
    """

    area = Parameter(1.0, manifold="R1", lower=1e-12)
    roll_moment = Parameter(1 / 12, manifold="R1", lower=1e-24)
    pitch_moment = Parameter(1 / 12, manifold="R1", lower=1e-24)
    height = Parameter(0.5, manifold="R1", lower=1e-6)
    stations = Parameter(2)

    @classmethod
    def box(cls, name: str, *, length: float, beam: float, height: float, **overrides: Any) -> Self:
        """A barge of these sizes in m, along the part's x, y and z."""
        x, y = (
            checks.positive(size, f"Hull.box({name!r}): {key}") for key, size in (("length", length), ("beam", beam))
        )
        area = x * y
        moments = {"roll_moment": area * y * y / 12, "pitch_moment": area * x * x / 12}
        return cls(name, area=area, height=height, **moments, **overrides)

    def _check_values(self) -> None:
        super()._check_values()
        checks.count(self.stations, f"{self!r}: stations", 2, 100)

    def update(self, ctx: TickContext) -> Wrench:
        """The buoyancy of each column, at the middle of its wet length."""
        load = Wrench.zero(WorldFrame)
        waters = [each for each in ctx.field(FluidField).disturbances if isinstance(each, Water)]
        if not waters:
            warn(f"{self!r} does nothing, because the world has no Water; for a body under water, use a PointBuoy")
            return load
        water, area, height = waters[-1], Scalar.coerce(self.area), Scalar.coerce(self.height)
        # Gauss's points have the moments of an even spread, which are 1/3 from −1 to 1.
        half_length, half_beam = sqrt(3.0 * self.pitch_moment / area), sqrt(3.0 * self.roll_moment / area)
        forward, left, mast = (ctx.orientation.apply(Vec3[PartFrame](axis)) for axis in np.eye(3))
        for x, share in zip(*np.polynomial.legendre.leggauss(self.stations), strict=True):
            for y in (-(3**-0.5), 3**-0.5):
                middle = forward * (half_length * x) + left * (half_beam * y) + mast * (0.5 * height)
                column = water._column(ctx.position[WorldFrame] + middle, ctx.t)
                upright = mast.dot(column.up)
                # A column that lies on its side goes under over its width instead.
                width = maximum(abs(left.dot(column.up)) * half_beam, abs(forward.dot(column.up)) * half_length * share)
                span = where(abs(upright) > 0.5, abs(upright) * height, maximum(abs(upright) * height, width))
                wet = clip(0.5 + column.depth / span, 0.0, 1.0)
                arm = middle - mast * (0.5 * height * (1.0 - wet) * sign(upright) * abs(upright) * height / span)
                carried = material_acceleration(
                    lambda p, t: water._column(p, t).velocity, ctx.position[WorldFrame] + arm, ctx.t
                )
                force = (carried - gravity(ctx)) * (Scalar.coerce(water.density) * area * height * wet * (share / 4))
                load += Wrench(force, arm.cross(force))
        return load


class FluidDamping(Part):
    """Damping of all six degrees of freedom: −(D₁·ν + D₂·(ν|ν|)), at the part's origin and in its axes.

    ν is the velocity through the fluid and then the angular velocity, and ν|ν| is taken by component. `linear` (N·s/m)
    and `angular_linear` (N·m·s) are the diagonal of D₁, and `quadratic` and `angular_quadratic` that of D₂.
    `linear_matrix` and `quadratic_matrix` add full 6×6 ones. With a `reference_density` in kg/m³, it scales with the
    density at the part.
    """

    linear = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame, lower=0.0)
    angular_linear = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame, lower=0.0)
    quadratic = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame, lower=0.0)
    angular_quadratic = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame, lower=0.0)
    linear_matrix = Parameter(None)
    quadratic_matrix = Parameter(None)
    reference_density = Parameter(None)

    def _check_values(self) -> None:
        super()._check_values()
        if self.reference_density is not None:
            checks.positive(self.reference_density, f"{self!r}: reference_density")
        for name in ("linear_matrix", "quadratic_matrix"):
            self._matrix(name)

    def _matrix(self, name: str) -> checks.Array:
        given = getattr(self, name)
        matrix = np.zeros((6, 6)) if given is None else checks.finite(given, f"{self!r}: {name}")
        if matrix.shape != (6, 6):
            raise ValueError(f"{self!r}: {name} must have shape (6, 6), not {matrix.shape}")
        if (np.diag(matrix) < 0).any():
            raise ValueError(f"{self!r}: {name} has a negative diagonal. If it holds a data sheet's values, negate it.")
        return matrix

    def update(self, ctx: TickContext) -> Wrench:
        """The load."""
        vector = Vec3[PartFrame].coerce
        fluid, scale = ctx.field(FluidField).value_at_sym(ctx.position[WorldFrame], ctx.t), Scalar(-1.0)
        if self.reference_density is not None:
            scale = needed_fluid(self, ctx).density / -Scalar.coerce(self.reference_density)
        through = ctx.orientation.conjugate().apply(ctx.velocity[WorldFrame] - fluid.velocity)
        twist = np.array([*through, *spin_over_ground(ctx)], object)
        load = np.zeros(6, object)
        for kind, values in (("linear", twist), ("quadratic", twist * np.abs(twist))):
            diagonal = np.array([*vector(getattr(self, kind)), *vector(getattr(self, f"angular_{kind}"))], object)
            load = load + diagonal * values + self._matrix(f"{kind}_matrix") @ values
        return Wrench(vector(load[:3]) * scale, vector(load[3:]) * scale)
