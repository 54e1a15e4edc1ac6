"""Drag."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ..._base import checks
from ..._base.checks import Array
from ...ir import Mat3, PartFrame, Scalar, Table, Vec3, Wrench
from ...ir._declare import Parameter, TickContext
from .._coefficients import ByAxis, Tabulable, WithCoefficients, by_axis
from .._part import Part
from .._surroundings import body_rates, density_and_airspeed, needed_fluid, pure_force
from .air_data import AirData

_MAX_ORDER = 4


class Drag(WithCoefficients):
    """Quadratic drag at the part's origin, in air or in water.

    With the density ρ, and the part's velocity u through the fluid in part axes, the force is:

        −½·ρ·scale·drag_coefficient·area·‖u‖·u

    Args:
        area (float | vector): The area in m², as one number or as one for the flow along each axis. By default 0.01.
            Promotable.
        drag_coefficient (float | Table): The drag coefficient, or a Table of it over the Mach number. By default 1.
            Promotable, unless it is a Table.
        scale (float): Multiplies the force, so that a study can vary a Table too. By default 1. Promotable.
    """

    area = ByAxis(0.01)
    drag_coefficient = Tabulable(1.0, manifold="R1", lower=0.0)
    scale = Parameter(1.0, manifold="R1", lower=0.0)

    def _coefficient(self, air: AirData) -> Scalar:
        given = self.drag_coefficient
        return Scalar.coerce(given(air.mach) if isinstance(given, Table) else given)

    def update(self, ctx: TickContext) -> Wrench:
        """Returns the drag."""
        air = AirData(ctx)
        size = -0.5 * air.density * self._coefficient(air) * Scalar.coerce(self.scale) * air.airspeed
        return pure_force(
            Vec3[PartFrame]([u * x for u, x in zip(air.velocity, by_axis(self.area), strict=True)]) * size
        )


class DragSurface(Part):
    """A force and a torque that are polynomials in the part's velocity through the fluid.

    With the density ρ, and that velocity u in part axes, the load in N and N·m is:

        force  = scale·ρ·Σ Aₖ·uₖ
        torque = scale·ρ·Σ Bₖ·uₖ,  for k = 1 to 4, with uₖ = u·abs(u)ᵏ⁻¹ by component

    Drag has negative entries. Since the powers are taken by component, quadratic drag in an oblique flow is weaker than
    a sphere's, and not quite along the flow. `Drag` is exactly against the flow.

    Args:
        force (vector): The diagonal of A₁ in m³/s, instead of `force_tensors`.
        force_tensors (list): Up to four 3×3 matrices, from A₁ on.
        torque (vector): The diagonal of B₁ in m⁴/s, instead of `torque_tensors`.
        torque_tensors (list): Up to four 3×3 matrices, from B₁ on.
        scale (float): Multiplies the whole load. By default 1. Promotable.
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
        """Makes quadratic drag with the same area along each axis, so that A₂ = −½·drag_coefficient·area·I.

        Args:
            name: The part's name.
            area: The area in m².
            drag_coefficient: The drag coefficient on that area.
            **kwargs: Further keywords of the part, such as `transform`.
        """
        areas = [checks.non_negative(area, f"{cls.__name__}({name!r}): area")] * 3
        return cls.directional_quadratic(name, areas=areas, drag_coefficient=drag_coefficient, **kwargs)

    @classmethod
    def directional_quadratic(cls, name: str, *, areas: object, drag_coefficient: float, **kwargs: Any) -> Self:
        """Makes quadratic drag with an area for each axis, so that A₂ = −½·drag_coefficient·diag(areas).

        Args:
            name: The part's name.
            areas (vector): The area that a flow along each of the part's axes meets, in m².
            drag_coefficient: The drag coefficient on those areas.
            **kwargs: Further keywords of the part, such as `transform`.
        """
        owner = f"{cls.__name__}({name!r})"
        sizes = checks.vector(areas, f"{owner}: areas")
        checks.within(sizes, f"{owner}: areas", 0.0, None)
        coefficient = checks.non_negative(drag_coefficient, f"{owner}: drag_coefficient")
        return cls(name, force_tensors=[np.zeros((3, 3)), np.diag(-0.5 * coefficient * sizes)], **kwargs)

    def update(self, ctx: TickContext) -> Wrench:
        """Returns the load."""
        density, airspeed = density_and_airspeed(self, ctx)
        powers = [Vec3[PartFrame]([u * abs(u) ** order for u in airspeed]) for order in range(_MAX_ORDER)]

        def load(tensors: Sequence[Array]) -> Vec3:
            terms = (Mat3[PartFrame, PartFrame](tensor) @ power for tensor, power in zip(tensors, powers, strict=False))
            return sum(terms, Vec3[PartFrame](0.0, 0.0, 0.0)) * (density * Scalar.coerce(self.scale))

        return Wrench(load(self.force_tensors), load(self.torque_tensors))


class RotationalDrag(Part):
    """The fluid's resistance to a spin.

    With the density ρ, and the part's angular velocity Ω in its own axes, the torque about each axis is:

        −ρ·(linear·Ω + quadratic·Ω·abs(Ω))

    Args:
        linear (vector): The linear coefficients in m⁵/s. None may be negative. By default (0, 0, 0). Promotable.
        quadratic (vector): The quadratic coefficients in m⁵. None may be negative. By default (0, 0, 0). Promotable.
    """

    linear = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame, lower=0.0)
    quadratic = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame, lower=0.0)

    def update(self, ctx: TickContext) -> Wrench:
        """Returns the torque."""
        density, vector = needed_fluid(self, ctx).density, Vec3[PartFrame].coerce
        spin = body_rates(ctx)
        by_axis = zip(spin, vector(self.linear), vector(self.quadratic), strict=True)
        resistance = vector([rate * (linear + quadratic * abs(rate)) for rate, linear, quadratic in by_axis])
        return Wrench(vector((0.0, 0.0, 0.0)), resistance * -density)
