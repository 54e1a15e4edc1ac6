"""Hulls that float."""

from typing import Any, Self

import numpy as np

from ..._base import checks
from ..._base.blame import warn
from ...fields import FluidField, Water
from ...fields._gradients import material_acceleration
from ...ir import PartFrame, Scalar, Vec3, WorldFrame, Wrench, clip, maximum, sign, sqrt, where
from ...ir._declare import Parameter, TickContext
from .._part import Part
from .._surroundings import gravity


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
