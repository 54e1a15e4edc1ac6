"""Hulls that float."""

from typing import Any, Self

import numpy as np

from ..._base import checks
from ..._base.blame import warn
from ...fields import FluidField
from ...fields._gradients import material_acceleration
from ...fields._water import water_in
from ...ir import PartFrame, Scalar, Vec3, WorldFrame, Wrench, clip, maximum, sqrt, where
from ...ir._declare import Parameter, TickContext
from .._part import Part
from .._surroundings import gravity

# Gauss's two points, which have the moments of an even spread from −1 to 1.
_SIDES = (-(3**-0.5), 3**-0.5)
_TINY = 1e-12


class Hull(Part):
    """The buoyancy of a floating hull with upright sides. The middle of its bottom is at the part's origin.

    It floats on the world's `Water`, with the right stiffness in heave, roll and pitch. It is made of rectangular
    cross-sections, called stations, each of which feels the waves on both of its sides.

    In flat water, the buoyancy and the righting moment of a box are exact at any heel, up to a capsize and beyond. In
    pitch they are exact until an end of the bottom leaves the water or an end of the deck goes under. Beyond that they
    converge with `stations`. For a box of 6 × 2 × 1.5 m with a draught of 0.4 m, the worst error at any pitch is 15%
    with 2 stations, 3% with 8 and 2% with 20. A waterplane of another shape is taken as a rectangle, whose proportions
    give it the same second moments for its area.

    It has no mass and no drag, and it makes no waves. So a boat also needs a `Mass` and a `FluidDamping`. The
    *waterplane* is the outline that the surface cuts from the hull, and it is centred on the part's z axis.

    Args:
        area (float): The area of the waterplane, in m². By default 1. Promotable.
        roll_moment (float): The second moment of the waterplane about x, in m⁴. By default it is 1/12, that of a square
            metre. Promotable.
        pitch_moment (float): The second moment of the waterplane about y, in m⁴. By default it is 1/12. Promotable.
        height (float): The height of the deck above the bottom, along z, in m. By default 0.5. Promotable.
        stations (int): The number of cross-sections, from 2 to 100. Raise it for waves that are not much longer than
            the hull, or if the hull pitches until an end leaves the water. By default 2.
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
        """Returns the buoyancy of the wet part of each station."""
        load = Wrench.zero(WorldFrame)
        if (water := water_in(ctx.field(FluidField))) is None:
            warn(f"{self!r} does nothing, because the world has no Water; for a body under water, use a PointBuoy")
            return load
        area, height = Scalar.coerce(self.area), Scalar.coerce(self.height)
        half_length, half_beam = sqrt(3.0 * self.pitch_moment / area), sqrt(3.0 * self.roll_moment / area)
        forward, left, mast = (ctx.orientation.apply(Vec3[PartFrame](axis)) for axis in np.eye(3))
        origin, across, upward = ctx.position[WorldFrame], left * half_beam, mast * (0.5 * height)
        for x, share in zip(*np.polynomial.legendre.leggauss(self.stations), strict=True):
            middle = forward * (half_length * x) + upward
            starboard, port = (water._column(origin + middle + across * y, ctx.t) for y in _SIDES)
            depth, tilt = 0.5 * (port.depth + starboard.depth), (port.depth - starboard.depth) / (2 * _SIDES[1])
            thickness = abs(forward.dot(port.up)) * half_length * (share / 2)
            wet, y_moment, z_moment = _wet_section(depth, tilt, -upward.dot(port.up), thickness)
            # The two sides share the displacement so that its centre stays, and each feels the flow at its own place.
            for y in _SIDES:
                arm = middle + across * y + upward * (z_moment / maximum(wet, _TINY))
                carried = material_acceleration(lambda p, t: water._column(p, t).velocity, origin + arm, ctx.t)
                volume = area * height * (wet + y_moment / y) * (share / 4)
                force = (carried - gravity(ctx)) * (Scalar.coerce(water.density) * volume)
                load += Wrench(force, arm.cross(force))
        return load


def _wet_section(depth: Scalar, by_y: Scalar, by_z: Scalar, thickness: Scalar) -> tuple[Scalar, Scalar, Scalar]:
    """The share of the square |y|, |z| ≤ 1 in which depth + by_y·y + by_z·z > 0, and its first moments in y and z.

    A square that lies level would go under all at once, so it takes at least `thickness` either way to do so.
    """
    # Unlike abs, these keep their slopes at zero, which is where an upright hull is.
    y_sign, z_sign = (where(slope < 0.0, -1.0, 1.0) for slope in (by_y, by_z))
    p, upright = by_y * y_sign, by_z * z_sign
    is_level = thickness - p > upright
    q = where(is_level, thickness - p, upright)
    # Toward the deeper side, the wet share of the height is 0 up to `start`, rises evenly, and is 1 from `end` on.
    start, end = (clip((edge - depth) / maximum(p, _TINY), -1.0, 1.0) for edge in (-q, q))
    first, last = (clip(0.5 + 0.5 * (depth + edge) / maximum(q, _TINY), 0.0, 1.0) for edge in (-p, p))
    width, mean, rise = end - start, 0.5 * (first + last), last - first
    wet = 0.5 * (width * mean + 1.0 - end)
    y_moment = 0.25 * (width * ((start + end) * mean + width * rise / 6.0) + 1.0 - end * end)
    z_moment = 0.5 * width * (mean * (1.0 - mean) - rise * rise / 12.0)
    return wet, y_moment * y_sign, z_moment * where(is_level, by_z / maximum(q, _TINY), z_sign)
