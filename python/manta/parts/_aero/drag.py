"""Drag."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ..._base import checks
from ..._base.checks import Array
from ...ir import Mat3, PartFrame, Scalar, Table, Vec3, WorldFrame, Wrench
from ...ir._declare import Parameter, TickContext
from .._coefficients import ByAxis, Tabulable, WithCoefficients, by_axis
from .._part import Part
from .._surroundings import density_and_airspeed, needed_fluid, pure_force
from .air_data import AirData

_MAX_ORDER = 4


class Drag(WithCoefficients):
    """−½ρ·`drag_coefficient`·`area`·‖u‖·u, where u is the part's velocity through the fluid in part axes.

    The area, in m², is one number or one for each axis. The coefficient is a number, or a Table over the Mach number.
    The whole is multiplied by `scale`.
    """

    area = ByAxis(0.01)
    drag_coefficient = Tabulable(1.0, manifold="R1", lower=0.0)
    scale = Parameter(1.0, manifold="R1", lower=0.0)

    def _coefficient(self, air: AirData) -> Scalar:
        given = self.drag_coefficient
        return Scalar.coerce(given(air.mach) if isinstance(given, Table) else given)

    def update(self, ctx: TickContext) -> Wrench:
        """The drag."""
        air = AirData(ctx)
        size = -0.5 * air.density * self._coefficient(air) * Scalar.coerce(self.scale) * air.airspeed
        return pure_force(
            Vec3[PartFrame]([u * x for u, x in zip(air.velocity, by_axis(self.area), strict=True)]) * size
        )


class DragSurface(Part):
    """A load that is a polynomial in u, the part's velocity through the fluid in part axes.

    F = scale·ρ·Σ Aₖuₖ in N and τ = scale·ρ·Σ Bₖuₖ in N·m, where uₖ = u·|u|ᵏ⁻¹ by component. `force_tensors` lists the
    3×3 matrices A₁ to at most A₄, or `force` gives the diagonal of A₁ alone; likewise for torque. Drag is negative.
    For drag that is exactly against the flow, use `Drag`.
    """

    scale = Parameter(1.0, manifold="R1")
    force_tensors: Sequence[Array] = ()
    torque_tensors: Sequence[Array] = ()

    def __init__(
        self,
        name: str,
        *,
        force: object = None,
        force_tensors: object = None,
        torque: object = None,
        torque_tensors: object = None,
        **overrides: Any,
    ) -> None:
        super().__init__(name, **overrides)
        self.force_tensors = self._tensors("force", force, force_tensors)
        self.torque_tensors = self._tensors("torque", torque, torque_tensors)

    def _check_values(self) -> None:
        super()._check_values()
        for kind, tensors in (("force", self.force_tensors), ("torque", self.torque_tensors)):
            self._tensors(kind, None, checks.listing(tensors, f"{self!r}: {kind}_tensors", "3×3 matrices"))

    def _tensors(self, kind: str, diagonal: object, tensors: object) -> list[Array]:
        if diagonal is not None and tensors is not None:
            raise ValueError(f"{self!r}: give {kind} or {kind}_tensors, not both")
        if diagonal is not None:
            return [np.diag(checks.vector(diagonal, f"{self!r}: {kind}"))]
        stack = checks.finite([] if tensors is None else tensors, f"{self!r}: {kind}_tensors")
        if stack.shape != (0,) and (stack.shape[1:] != (3, 3) or len(stack) > _MAX_ORDER):
            raise ValueError(f"{self!r}: {kind}_tensors must list at most 4 3×3 matrices, but has shape {stack.shape}")
        return list(stack)

    @classmethod
    def isotropic_quadratic(cls, name: str, *, area: float, drag_coefficient: float, **kwargs: Any) -> Self:
        """Quadratic drag with the same `area` (m²) along each axis: A₂ = −½·area·Cd·I."""
        areas = [checks.non_negative(area, f"{cls.__name__}({name!r}): area")] * 3
        return cls.directional_quadratic(name, areas=areas, drag_coefficient=drag_coefficient, **kwargs)

    @classmethod
    def directional_quadratic(cls, name: str, *, areas: object, drag_coefficient: float, **kwargs: Any) -> Self:
        """Quadratic drag with its own area (m²) along each part axis: A₂ = −½·Cd·diag(areas)."""
        owner = f"{cls.__name__}({name!r})"
        sizes = checks.vector(areas, f"{owner}: areas")
        checks.within(sizes, f"{owner}: areas", 0.0, None)
        coefficient = checks.non_negative(drag_coefficient, f"{owner}: drag_coefficient")
        return cls(name, force_tensors=[np.zeros((3, 3)), np.diag(-0.5 * coefficient * sizes)], **kwargs)

    def update(self, ctx: TickContext) -> Wrench:
        """The load."""
        density, airspeed = density_and_airspeed(self, ctx)
        powers = [Vec3[PartFrame]([u * abs(u) ** order for u in airspeed]) for order in range(_MAX_ORDER)]

        def load(tensors: Sequence[Array]) -> Vec3:
            terms = (Mat3[PartFrame, PartFrame](tensor) @ power for tensor, power in zip(tensors, powers, strict=False))
            return sum(terms, Vec3[PartFrame](0.0, 0.0, 0.0)) * (density * Scalar.coerce(self.scale))

        return Wrench(load(self.force_tensors), load(self.torque_tensors))


class RotationalDrag(Part):
    """The fluid's resistance to spin: τ = −ρ(`linear`·Ω + `quadratic`·Ω|Ω|) by component.

    Ω is the part's angular velocity in its own axes. `linear` is in m⁵/s and `quadratic` in m⁵.
    """

    linear = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame, lower=0.0)
    quadratic = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame, lower=0.0)

    def update(self, ctx: TickContext) -> Wrench:
        """The torque."""
        density, vector = needed_fluid(self, ctx).density, Vec3[PartFrame].coerce
        spin = ctx.orientation.conjugate().apply(ctx.angular_velocity[WorldFrame])
        by_axis = zip(spin, vector(self.linear), vector(self.quadratic), strict=True)
        resistance = vector([rate * (linear + quadratic * abs(rate)) for rate, linear, quadratic in by_axis])
        return Wrench(vector((0.0, 0.0, 0.0)), resistance * -density)
