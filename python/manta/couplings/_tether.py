"""A line between two crafts."""

from .._base import checks
from ..craft import Craft, TickContext
from ..ir import Scalar, Vec3, WorldFrame, Wrench, where
from ..ir._declare import Parameter
from ..parts import TetherEndpoint
from ._coupling import Coupling


class Tether(Coupling):
    """A massless line between two crafts, which acts as a spring and a damper.

    At the length L, its tension is stiffness·(L − rest_length) + damping·dL/dt. A step that is too long for its
    stiffness gives a warning. A subclass may give an optional argument a new default.

    Args:
        craft_a: The first craft.
        endpoint_a: The name of a `TetherEndpoint` of that craft. It may ride on a joint.
        craft_b: The second craft.
        endpoint_b: The name of a `TetherEndpoint` of that craft.
        stiffness (float): The stiffness in N/m. Required. Promotable.
        damping (float): The damping in N·s/m. By default 0. Promotable.
        rest_length (float): The length at which it has no tension, in m. By default 0. Promotable.
        slack (bool): If True, it never pushes, and carries nothing below its rest length. False makes it a two-way
            spring. By default True.
    """

    stiffness = Parameter(0.0, manifold="R1", lower=0.0)
    damping = Parameter(0.0, manifold="R1", lower=0.0)
    rest_length = Parameter(0.0, manifold="R1", lower=0.0)
    slack = Parameter(True)

    def __init__(
        self,
        craft_a: Craft,
        endpoint_a: str,
        craft_b: Craft,
        endpoint_b: str,
        *,
        stiffness: float,
        damping: float | None = None,
        rest_length: float | None = None,
        slack: bool | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(
            name, stiffness=stiffness, **self._given(damping=damping, rest_length=rest_length, slack=slack)
        )
        self.craft_a, self.part_a = craft_a, self._endpoint(craft_a, endpoint_a, "a")
        self.craft_b, self.part_b = craft_b, self._endpoint(craft_b, endpoint_b, "b")
        if self.part_a is self.part_b:
            raise ValueError(f"{self!r}: endpoint_a and endpoint_b are both {self.part_a!r} of {craft_a!r}")

    def _check_values(self) -> None:
        super()._check_values()
        checks.flag(self.slack, f"{self!r}: slack")

    def _endpoint(self, craft: Craft, name: str, end: str) -> TetherEndpoint:
        checks.instance(craft, f"{self!r}: craft_{end}", Craft)
        endpoints = {part.name: part for part in craft.parts if isinstance(part, TetherEndpoint)}
        if not isinstance(name, str) or name not in endpoints:
            missing = f"{craft!r} has no TetherEndpoint named {name!r}"
            raise ValueError(f"{self!r}: endpoint_{end}: {missing}; it has {list(endpoints) or 'none'}")
        return endpoints[name]

    def compute_wrenches_sym(self, ctx_a: TickContext, ctx_b: TickContext) -> tuple[Wrench, Wrench]:
        """Returns equal and opposite pulls along the line."""
        span = ctx_b.position[WorldFrame] - ctx_a.position[WorldFrame]
        along, nothing = span.normalize(), Vec3[WorldFrame](0.0, 0.0, 0.0)
        stiffness, rest_length = Scalar.coerce(self.stiffness), Scalar.coerce(self.rest_length)
        damper = Scalar.coerce(self.damping) * along.dot(ctx_b.velocity[WorldFrame] - ctx_a.velocity[WorldFrame])
        # Written on the span itself, a spring with no rest length keeps its stiffness where the ends meet.
        pull = (span - along * rest_length) * stiffness + along * damper
        if self.slack:
            stretch = span.norm() - rest_length
            pull = where((stretch >= 0.0) & (stiffness * stretch + damper >= 0.0), pull, nothing)
        return Wrench(pull, nothing), Wrench(-pull, nothing)
