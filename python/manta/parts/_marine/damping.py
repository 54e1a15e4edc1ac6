"""The damping of the water."""

import numpy as np

from ..._base import checks
from ...ir import PartFrame, Vec3, Wrench
from ...ir._declare import Parameter, TickContext
from .._coefficients import PositiveOrNone
from .._part import Part
from .._surroundings import density_ratio, fluid_at, spin_over_ground, velocity_through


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
    reference_density = PositiveOrNone()

    def _check_values(self) -> None:
        super()._check_values()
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
        vector, scale = Vec3[PartFrame].coerce, -density_ratio(self, ctx, self.reference_density)
        twist = np.array([*velocity_through(ctx, fluid_at(ctx)), *spin_over_ground(ctx)], object)
        load = np.zeros(6, object)
        for kind, values in (("linear", twist), ("quadratic", twist * np.abs(twist))):
            diagonal = np.array([*vector(getattr(self, kind)), *vector(getattr(self, f"angular_{kind}"))], object)
            load = load + diagonal * values + self._matrix(f"{kind}_matrix") @ values
        return Wrench(vector(load[:3]) * scale, vector(load[3:]) * scale)
