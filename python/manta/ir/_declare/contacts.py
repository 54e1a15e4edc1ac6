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
    """A solid's surface as seen from a point, in world axes.

    `depth` is how far the point is inside, in m, and is negative outside. `normal` is the outward unit normal.
    `velocity` (m/s) and `acceleration` (m/s²) are those of the solid's material there.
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
    """A part's contact with a `surface`, which the core solves together with the accelerations.

    It is `offset` m from the part's origin. While the depth is positive, it pushes along the normal with `stiffness`
    (N/m) and `damping` (N·s/m), and any values of those are stable. `mu` is the coefficient of Coulomb friction. Each
    pair (direction, mu) in `grips` adds friction along one unit vector of the surface. `traction` is a force in N along
    the surface, of which at most `traction_mu` times the load acts. Vectors are in world axes.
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
