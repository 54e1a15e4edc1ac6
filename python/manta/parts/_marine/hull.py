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
    """The buoyancy of a floating hull with upright sides. The middle of its bottom is at the part's origin.

    It floats on the world's `Water`, with the right stiffness in heave, roll and pitch. In flat water its righting
    moment is exact at any angle, until the deck or the bilge reaches the surface. It is made of two rows of upright
    columns, each of which feels the wave above it.

    It has no mass and no drag, and it makes no waves. So a boat also needs a `Mass` and a `FluidDamping`. The
    *waterplane* is the outline that the surface cuts from the hull, and it is centred on the part's z axis.

    Args:
        area (float): The area of the waterplane, in m². By default 1. Promotable.
        roll_moment (float): The second moment of the waterplane about x, in m⁴. By default it is 1/12, that of a square
            metre. Promotable.
        pitch_moment (float): The second moment of the waterplane about y, in m⁴. By default it is 1/12. Promotable.
        height (float): The height of the deck above the bottom, along z, in m. By default 0.5. Promotable.
        stations (int): The number of columns in each row, from 2 to 100. Raise it for waves that are not much longer
            than the hull. By default 2.
    """

    area = Parameter(1.0, manifold="R1", lower=1e-12)
    roll_moment = Parameter(1 / 12, manifold="R1", lower=1e-24)
    pitch_moment = Parameter(1 / 12, manifold="R1", lower=1e-24)
    height = Parameter(0.5, manifold="R1", lower=1e-6)
    stations = Parameter(2)

    @classmethod
    def box(cls, name: str, *, length: float, beam: float, height: float, **overrides: Any) -> Self:
        """Makes a hull that is a box.

        Args:
            name: The part's name.
            length: The size along x, in m.
            beam: The size along y, in m.
            height: The size along z, in m.
            **overrides: Further keywords of the part, such as `transform`.
        """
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
        """Returns the buoyancy of each column, at the middle of its wet length."""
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
    """Linear and quadratic damping of all six degrees of freedom, as marine models give it.

    ν holds the part's velocity through the fluid and then its angular velocity. The force and the torque at the part's
    origin are:

        −(D₁·ν + D₂·(ν·abs(ν))),  with the last product taken by component

    It meets the fluid at its own origin, so on a boat keep that under the surface. The diagonals are positive, where
    data sheets give the negatives.

    Args:
        linear (vector): The first three entries of the diagonal of D₁, in N·s/m. By default (0, 0, 0). Promotable.
        angular_linear (vector): The last three entries of that diagonal, in N·m·s. By default (0, 0, 0). Promotable.
        quadratic (vector): The first three entries of the diagonal of D₂, in N·s²/m². By default (0, 0, 0). Promotable.
        angular_quadratic (vector): The last three entries of that diagonal, in N·m·s². By default (0, 0, 0).
            Promotable.
        linear_matrix (matrix | None): A 6×6 matrix that adds to D₁. By default None.
        quadratic_matrix (matrix | None): A 6×6 matrix that adds to D₂. By default None.
        reference_density (float | None): The density in kg/m³ at which these hold. The load then scales with the
            density at the part. By default it does not.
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
        """Returns the load."""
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
