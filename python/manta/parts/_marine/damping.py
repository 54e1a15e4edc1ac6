"""The damping of the water."""

from typing import Any

import numpy as np

from ..._base import checks
from ..._base.blame import warn
from ...fields import FluidField
from ...fields._water import water_in
from ...ir import CraftFrame, PartFrame, Vec3, Wrench
from ...ir._declare import Parameter, TickContext
from .._coefficients import PositiveOrNone
from .._part import Part
from .._surroundings import density_ratio, fluid_at, spin_over_ground, velocity_through
from .hull import Hull

# In kg/m³. Coefficients that hold at a lower density are meant for the air.
_LIGHTEST_LIQUID = 100.0


class FluidDamping(Part):
    """Linear and quadratic damping of all six degrees of freedom, as marine models give it.

    ν holds the part's velocity through the fluid and then its angular velocity. The force and the torque at the part's
    origin are:

        −(D₁·ν + D₂·(ν·abs(ν))),  with the last product taken by component

    The diagonals are positive, where data sheets give the negatives.

    It meets the fluid at its own origin, so on a boat keep that under the surface. A build warns if the craft's `Hull`
    parts would float it above the water. For damping that is meant to be in the air, give the air's
    `reference_density`.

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

    def prepare_build(self, world: Any, craft: Any) -> None:
        """Warns if it is above the waterline at which its craft floats."""
        hulls = [part for part in craft.parts if isinstance(part, Hull)]
        water = water_in(world.get_field(FluidField))
        if not (hulls and water and self._needs_water()):
            return
        ctx, displaced = world._initial_context(self), 0.0
        for hull in hulls:
            there = ctx.of(hull)
            arm = there.R_craft_from_part.transpose() @ (ctx.position[CraftFrame] - there.position[CraftFrame])
            displaced += water.density * hull.area * np.clip(float(arm.z), 0.0, hull.height)
        # If the water reached it, the hulls would carry more than there is to carry.
        if displaced > float(ctx.craft_mass):
            warn(
                f"{self!r} is above the waterline of {craft!r}, so it meets the air and the wind instead of the water. "
                "Lower it with transform=, or give it the air's reference_density if that is meant."
            )

    def _needs_water(self) -> bool:
        """Whether it would act otherwise in the air, and is not meant for that."""
        if self.reference_density is not None:
            return bool(self.reference_density > _LIGHTEST_LIQUID)
        matrices = (self._matrix(f"{kind}_matrix")[:, :3] for kind in ("linear", "quadratic"))
        return any(np.any(each) for each in (self.linear, self.quadratic, *matrices))

    def update(self, ctx: TickContext) -> Wrench:
        """Returns the load."""
        vector, scale = Vec3[PartFrame].coerce, -density_ratio(self, ctx, self.reference_density)
        twist = np.array([*velocity_through(ctx, fluid_at(ctx)), *spin_over_ground(ctx)], object)
        load = np.zeros(6, object)
        for kind, values in (("linear", twist), ("quadratic", twist * np.abs(twist))):
            diagonal = np.array([*vector(getattr(self, kind)), *vector(getattr(self, f"angular_{kind}"))], object)
            load = load + diagonal * values + self._matrix(f"{kind}_matrix") @ values
        return Wrench(vector(load[:3]) * scale, vector(load[3:]) * scale)
