"""How an `update` says that its part presses on a surface."""

from collections.abc import Iterable
from typing import Any

from ..._base import checks
from .._scalar import is_traced
from ..frames import WorldFrame
from ..types import Scalar, Vec3

_ZERO = (0.0, 0.0, 0.0)


def _size(value: Any, what: str) -> Scalar:
    """A number that is not negative, as far as can be told while it is traced."""
    return Scalar.coerce(value if is_traced(value) else checks.non_negative(value, what))


def _typed(value: Any, what: str, size: int = 3) -> Any:
    """A Scalar or a vector in world axes. Plain numbers must be finite."""
    typed = Scalar.coerce(value) if size == 1 else Vec3[WorldFrame].coerce(value)
    if typed._is_constant:
        checks.finite(typed, what)
    return typed


class Surface:
    """A solid's surface as seen from one point. All vectors are in world axes, and any value may be traced.

    Args:
        depth: How far the point is inside the solid, in m. It is negative outside.
        normal: The outward unit normal.
        velocity: The velocity of the solid's material there, in m/s.
        acceleration: The acceleration of that material, in m/s².
    """

    def __init__(self, depth: Any, normal: Any, velocity: Any = _ZERO, acceleration: Any = _ZERO) -> None:
        self.depth: Scalar = _typed(depth, "a Surface's depth", 1)
        self.normal: Vec3 = _typed(normal, "a Surface's normal")
        if self.normal._is_constant and abs(float(self.normal.norm()) - 1) > 1e-9:
            self.normal = self.normal.normalize()
        self.velocity: Vec3 = _typed(velocity, "a Surface's velocity")
        self.acceleration: Vec3 = _typed(acceleration, "a Surface's acceleration")

    def __repr__(self) -> str:
        return f"Surface(depth={self.depth}, normal={self.normal})"


class SoftContact:
    """A part's contact with a surface, for `PartUpdate(contacts=...)`.

    While the surface's depth is positive, the contact pushes along the normal as a spring and a damper do. manta solves
    it together with the accelerations, so any stiffness and damping are stable. All vectors are in world axes.

    Args:
        surface: One of the surfaces that `CollisionField.surfaces_at_sym` gives.
        stiffness: In N/m.
        damping: In N·s/m.
        offset: The place of the contact from the part's origin, in m.
        mu: The coefficient of Coulomb friction, in every direction along the surface.
        grips: Pairs of a unit vector along the surface and a coefficient. Each adds friction in that direction only, as
            a tyre has sideways.
        traction: A driving force along the surface, in N.
        traction_mu: The most traction that acts, as a share of the normal load.
    """

    def __init__(
        self,
        surface: Surface,
        stiffness: Any,
        damping: Any,
        *,
        offset: Any = _ZERO,
        mu: Any = 0.0,
        grips: Iterable[tuple[Any, Any]] = (),
        traction: Any = _ZERO,
        traction_mu: Any = 0.0,
    ) -> None:
        what = "a SoftContact's"
        self.surface = checks.instance(surface, f"{what} surface", Surface)
        self.stiffness, self.damping = _size(stiffness, f"{what} stiffness"), _size(damping, f"{what} damping")
        self.mu, self.traction_mu = _size(mu, f"{what} mu"), _size(traction_mu, f"{what} traction_mu")
        self.offset: Vec3 = _typed(offset, f"{what} offset")
        self.traction: Vec3 = _typed(traction, f"{what} traction")
        pairs = checks.listing(grips, f"{what} grips", "pairs of a direction and a coefficient")
        if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
            raise TypeError(f"each of {what} grips must be a pair of a direction and a coefficient")
        self.grips = [(_typed(along, f"{what} grips"), _size(each, f"{what} grips")) for along, each in pairs]

    def __repr__(self) -> str:
        return f"SoftContact({self.surface}, mu={self.mu})"
