"""The inertia of the fluid that a body must move."""

import math
from typing import Any, Self

import numpy as np

from ..._base import checks
from ...ir import PartFrame, Vec3, Wrench
from ...ir._declare import Parameter, PartUpdate, TickContext
from .._coefficients import PositiveOrNone
from .._part import Part
from .._surroundings import body_rates, density_ratio, fluid_acceleration, fluid_at, velocity_through


class AddedMass(Part):
    """The inertia of the fluid that a body must move with it. It has no weight.

    It joins the craft's mass matrix, and so is exact at any ratio to the rigid mass. With its 6×6 matrix M, the part's
    velocity u through the fluid and its angular velocity ω, it follows Kirchhoff's equations. The last term is the Munk
    moment.

        (P, H) = M·(u, ω)      force = −Ṗ − ω × P      torque = −Ḣ − ω × H − u × P

    It meets the fluid at its own origin, so on a boat keep that under the surface. The diagonal of M is positive, where
    data sheets give the negatives.

    Args:
        translational (vector): The first three entries of the diagonal of M, in kg. By default (0, 0, 0). Promotable.
        rotational (vector): The last three entries of that diagonal, in kg·m². By default (0, 0, 0). Promotable.
        matrix (matrix | None): A symmetric 6×6 matrix that adds to M, in the order surge, sway, heave, roll, pitch,
            yaw. By default None.
        reference_density (float | None): The density in kg/m³ at which M holds. M then scales with the density at the
            part, and so fades as a hull leaves the water. The slamming force of that change is left out. By default M
            does not scale.
    """

    translational = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame, lower=0.0)
    rotational = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame, lower=0.0)
    matrix = Parameter(None)
    reference_density = PositiveOrNone()

    @classmethod
    def spheroid(cls, name: str, *, length: float, diameter: float, density: float = 1025.0, **overrides: Any) -> Self:
        """Makes the added mass of a prolate spheroid along the part's x axis, by Lamb's factors.

        Args:
            name: The part's name.
            length: The length in m, which must be at least the diameter.
            diameter: The diameter in m.
            density: The fluid's density in kg/m³. It is also the `reference_density`, unless another is given.
            **overrides: Further keywords of the part, such as `transform`.
        """
        what = f"AddedMass.spheroid({name!r})"
        a, b = checks.positive(length, f"{what}: length") / 2, checks.positive(diameter, f"{what}: diameter") / 2
        if a < b:
            raise ValueError(f"{what}: the length must be at least the diameter, but {length} < {diameter}")
        mass = 4 / 3 * math.pi * checks.positive(density, f"{what}: density") * a * b * b
        axial, lateral, turning = _lamb_factors(max(diameter / length, 1e-100))
        moment = turning * mass * (a * a + b * b) / 5
        diagonal = {
            "translational": (axial * mass, lateral * mass, lateral * mass),
            "rotational": (0.0, moment, moment),
        }
        return cls(name, **diagonal, **{"reference_density": density} | overrides)

    def _check_values(self) -> None:
        super()._check_values()
        if self.matrix is not None:
            matrix = checks.finite(self.matrix, f"{self!r}: matrix")
            if matrix.shape != (6, 6):
                raise ValueError(f"{self!r}: matrix must have shape (6, 6), not {matrix.shape}")
            tolerance = 1e-9 * np.abs(matrix).max()
            if np.abs(matrix - matrix.T).max() > tolerance:
                raise ValueError(f"{self!r}: matrix must be symmetric")
            if np.linalg.eigvalsh(matrix)[0] < -tolerance:
                raise ValueError(
                    f"{self!r}: matrix has a negative eigenvalue. If it holds a data sheet's derivatives, negate it."
                )

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns the inertia, and the rest of Kirchhoff's equations."""
        vector, to_part = Vec3[PartFrame].coerce, ctx.orientation.conjugate().apply
        scale = density_ratio(self, ctx, self.reference_density)
        rows = (np.zeros((6, 6)) if self.matrix is None else np.asarray(self.matrix, float)).tolist()
        for index, entry in enumerate((*vector(self.translational), *vector(self.rotational))):
            rows[index][index] += entry
        inertia = [[scale * entry for entry in row] for row in rows]

        def times(linear: Vec3, angular: Vec3) -> tuple[Vec3, Vec3]:
            product = [sum(x * y for x, y in zip(row, (*linear, *angular), strict=True)) for row in inertia]
            return vector(product[:3]), vector(product[3:])

        velocity, spin = velocity_through(ctx, fluid_at(ctx)), body_rates(ctx)
        impulse, moment = times(velocity, spin)
        # The components of that velocity change by the part's acceleration, which the core takes, less these two.
        force, torque = times(to_part(fluid_acceleration(ctx)) + spin.cross(velocity), vector((0.0, 0.0, 0.0)))
        wrench = Wrench(force - spin.cross(impulse), torque - spin.cross(moment) - velocity.cross(impulse))
        return PartUpdate(wrench, added_inertia=inertia)


def _lamb_factors(ratio: float) -> tuple[float, float, float]:
    """k₁, k₂ and k′ (Lamb, Hydrodynamics, 1932) of a spheroid whose diameter is `ratio` times its length."""
    e2 = 1 - ratio * ratio
    e = math.sqrt(e2)
    # Near a sphere the closed forms cancel, and the series of (atanh e − e)/e³ gives α₀ and (β₀ − α₀)/e².
    if e2 < 1e-3:
        excess = sum(6 * e2**n / ((2 * n + 3) * (2 * n + 5)) for n in range(6))
        alpha = 2 / 3 * (1 - e2 * excess)
    else:
        alpha = 2 * ratio * ratio * (math.log((1 + e) / ratio) - e) / (e * e2)
        excess = (1 - 1.5 * alpha) / e2
    beta = 1 - alpha / 2
    return alpha / (2 - alpha), beta / (2 - beta), e2 * e2 * excess / ((2 - e2) * (2 - (2 - e2) * excess))
