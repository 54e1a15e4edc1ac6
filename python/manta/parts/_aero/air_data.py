"""How a part meets the air."""

from functools import cached_property
from typing import Any

import numpy as np

from ..._base import checks
from ..._base.blame import warn
from ..._geo.attitude import body_from_flu
from ...fields import FluidState
from ...ir import Mat3, PartFrame, Scalar, Vec3, atan2, where
from ...ir._declare import TickContext
from .._surroundings import needed_fluid, place, spin_over_ground, velocity_through

_SEA_LEVEL_SOUND = 340.294


class AirData:
    """The airspeed, the flow angles and the state of the air that a part meets.

    Make one in the `update` of a part of your own. Its members are traced values. At rest all of them are finite, and
    so are their derivatives.

    Args:
        ctx: The part's context.
        axes: How the part's axes lie: `"flu"` is forward, left and up; `"frd"` is forward, right and down; and
            `"rocket"` has z forward and y to the left. The angles and the rates have aviation's signs in each case.
        at_origin: Whether to take the fluid at the craft's origin. All parts that do so share one look-up, which saves
            time.

    Attributes:
        density (Scalar): The density in kg/m³.
        velocity (Vec3): The part's velocity through the fluid, in m/s and part axes.
    """

    def __init__(self, ctx: TickContext, axes: str = "flu", *, at_origin: bool = False) -> None:
        self._ctx = checks.instance(ctx, "ctx", TickContext)
        self._frd_from_part = Mat3[PartFrame, PartFrame](body_from_flu("frd") @ body_from_flu(axes, "axes").T)
        probe = ctx.root if at_origin else ctx
        self._fluid: FluidState = needed_fluid(ctx._part, probe)
        self.density: Scalar = self._fluid.density
        self.velocity: Vec3 = velocity_through(ctx, self._fluid)

    @cached_property
    def airspeed(self) -> Scalar:
        """The true airspeed in m/s."""
        return self.velocity.norm()

    @cached_property
    def alpha(self) -> Scalar:
        """The angle of attack in radians, from −π to π. It is positive when the flow comes from below."""
        forward, _, down = self._frd_from_part @ self.velocity
        return atan2(down, forward)

    @cached_property
    def beta(self) -> Scalar:
        """The sideslip in radians, from −π/2 to π/2. It is positive when the flow comes from the right."""
        forward, right, down = self._frd_from_part @ self.velocity
        return atan2(right, Scalar(np.hypot(forward, down)))

    @cached_property
    def mach(self) -> Scalar:
        """The Mach number. A fluid with no temperature counts as air at 15 °C, with a warning."""
        sound = self._fluid.speed_of_sound
        if sound._is_constant and not sound and not (self.density._is_constant and not self.density):
            warn(f"{self._ctx._part!r} takes {_SEA_LEVEL_SOUND} m/s for the speed of sound; add an Atmosphere")
        return self.airspeed / where(sound > 0.0, sound, _SEA_LEVEL_SOUND)

    @cached_property
    def dynamic_pressure(self) -> Scalar:
        """The dynamic pressure ½ρV², in Pa."""
        return 0.5 * self.density * self.velocity.dot(self.velocity)

    @property
    def pressure(self) -> Scalar:
        """The static pressure in Pa."""
        return self._fluid.pressure

    @cached_property
    def altitude(self) -> Scalar:
        """The altitude above sea level, in m."""
        return place(self._ctx).altitude

    @cached_property
    def rates(self) -> tuple[Scalar, ...]:
        """p, q and r in rad/s, relative to the planet: right wing down, nose up and nose right."""
        return tuple(self._frd_from_part @ spin_over_ground(self._ctx))

    def _from_frd(self, components: Any) -> Vec3:
        """A vector in part axes, from its components forward, to the right and down."""
        return self._frd_from_part.transpose() @ Vec3[PartFrame].coerce(components)

    def __repr__(self) -> str:
        return f"<AirData of {self._ctx._part!r}>"
