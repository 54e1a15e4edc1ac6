"""The longest steps at which the stock springs that are taken explicitly, Colliders and Tethers, stay stable."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from .._base.checks import Array
from ..couplings import Tether
from ..fields import CollisionField
from ..ir import Scalar, Vec3, WorldFrame
from ..ir._declare import TickContext
from ..ir._value import Number, Value
from ..parts import Collider
from ..parts._surroundings import gravity
from .description import Description
from .model import StepLimit

# RK4 is stable in the left half plane within about this distance of 0, in units of 1/dt.
_RK4_RADIUS = 2.7
# Feet count as landing together if their heights differ by less than this share of the distance across them.
_LEVEL = 0.1

Evaluate = Callable[[Sequence[Number]], Array]


class Spring(NamedTuple):
    """What is to be judged at the start of a run: one point of a craft, and the numbers of what acts there."""

    ctx: TickContext
    numbers: list[Number]


def trace_springs(world: Description, contexts: Mapping[int, TickContext]) -> list[tuple[object, list[Spring]]]:
    """Each craft with its Colliders, and each Tether with its ends. The world must be showing its symbols."""

    def spring(part: object, direction: Vec3, *sizes: object) -> Spring:
        ctx = contexts[id(part)]
        values: list[Value] = [ctx.position[WorldFrame], ctx.orientation.to_rotmat(), direction]
        return Spring(ctx, [x for value in (*values, *map(Scalar.coerce, sizes)) for x in value._numbers])

    def foot(part: Collider) -> Iterator[Spring]:
        ctx = contexts[id(part)]
        point, down = ctx.position[WorldFrame], gravity(ctx).normalize()
        if surfaces := ctx.field(CollisionField).surfaces_at_sym(point, ctx.t, 0.0, down):
            normal = surfaces[0].normal
            up = normal + down * (normal.dot(normal) - 1.0)
            yield spring(part, up, part.stiffness, part.damping, part.friction)

    groups: list[tuple[object, list[Spring]]] = []
    for craft in (each.craft for each in world.placements):
        colliders = (
            part for part in craft.parts if isinstance(part, Collider) and type(part).update is Collider.update
        )
        groups.append((craft, [each for part in colliders for each in foot(part)]))
    for tether in world.couplings:
        if isinstance(tether, Tether) and type(tether).compute_wrenches_sym is Tether.compute_wrenches_sym:
            a, b = (contexts[id(end)].position[WorldFrame] for end in (tether.part_a, tether.part_b))
            sizes = ((b - a).normalize(), tether.stiffness, tether.damping, 0.0)
            groups.append((tether, [spring(end, *sizes) for end in (tether.part_a, tether.part_b)]))
    return [(owner, springs) for owner, springs in groups if springs]


def step_limits(groups: list[tuple[object, list[Spring]]], evaluate: Evaluate, integrator: str) -> list[StepLimit]:
    """`evaluate` gives the values that traced numbers have at the start."""
    limits = []
    for owner, springs in groups:
        points = [_Point.of(spring, evaluate) for spring in springs]
        if isinstance(owner, Tether):
            mobility = np.array([[sum(each.direction @ each.mobility[3:, 3:] @ each.direction for each in points)]])
            seconds = _longest_step(mobility * points[0].stiffness, mobility * points[0].damping, integrator)
            limits.append(StepLimit(seconds, repr(owner), "soften it, or use a Weld for a rigid joint"))
        else:
            links = groupby(sorted(points, key=lambda each: each.link), lambda each: each.link)
            seconds = min(_longest_landing_step(list(feet), integrator) for _, feet in links)
            cure = "use ContactPoint, which is stable at any step"
            limits.append(StepLimit(seconds, f"the Colliders of {owner!r}", cure))
    return [each for each in limits if each.seconds < np.inf]


class _Point(NamedTuple):
    """In world axes. `mobility` takes a wrench there to the acceleration there, with the angular terms first."""

    link: int
    mobility: Array
    position: Array
    direction: Array
    stiffness: float
    damping: float
    friction: float

    @classmethod
    def of(cls, spring: Spring, evaluate: Evaluate) -> "_Point":
        link, mobility = spring.ctx._craft.mobility(spring.ctx._index)
        own, position, rotation, direction, sizes = np.split(evaluate([*mobility, *spring.numbers]), [36, 39, 48, 51])
        turn = np.kron(np.eye(2), rotation.reshape(3, 3))
        return cls(link, turn @ own.reshape(6, 6) @ turn.T, position, direction, *sizes)


def _longest_landing_step(feet: list[_Point], integrator: str) -> float:
    """With the lowest of the `feet` of one link all on the ground."""
    first, offsets = feet[0], np.array([each.position for each in feet]) - feet[0].position
    heights = offsets @ first.direction
    is_down = heights <= heights.min() + _LEVEL * np.linalg.norm(np.ptp(offsets, axis=0))
    stiffness, damping = np.zeros((2, 6, 6))
    for foot, offset in (pair for pair, down in zip(zip(feet, offsets, strict=True), is_down, strict=True) if down):
        lever, along = np.hstack([np.cross(offset, np.eye(3)), np.eye(3)]), np.outer(foot.direction, foot.direction)
        stiffness += lever.T @ (foot.stiffness * along) @ lever
        damping += lever.T @ (foot.damping * along + foot.friction * (np.eye(3) - along)) @ lever
    return _longest_step(first.mobility @ stiffness, first.mobility @ damping, integrator)


def _longest_step(stiffness: Array, damping: Array, integrator: str) -> float:
    """For ẍ = −`stiffness`·x − `damping`·ẋ."""
    if not (np.isfinite(stiffness).all() and np.isfinite(damping).all()):
        return np.inf
    if integrator == "rk4":
        flow = np.block([[np.zeros_like(damping), np.eye(len(damping))], [-stiffness, -damping]])
        rate = np.abs(np.linalg.eigvals(flow)).max() / _RK4_RADIUS
    else:
        # Semi-implicit Euler needs dt²·k + 2·dt·c < 4.
        k, c = (np.abs(np.linalg.eigvals(each)).max() for each in (stiffness, damping))
        rate = (c + np.sqrt(c * c + 4 * k)) / 4
    return float(1 / rate) if rate else np.inf
