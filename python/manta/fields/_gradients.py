"""Exact derivatives of a field by place and time, taken from its traced code."""

from collections.abc import Callable

from .. import _core
from ..ir import Mat3, Scalar, Vec3, WorldFrame
from ..ir._value import ACTIVE_GRAPHS

VectorField = Callable[[Vec3, Scalar], Vec3]


def slopes(function: VectorField, point: Vec3, t: Scalar) -> tuple[Mat3, Vec3]:
    """The derivatives of `function` by the `point` and by the time `t`, in world axes. States count as held."""
    graphs = ACTIVE_GRAPHS.get()
    trace = graphs[-1]._trace if graphs else _core.Trace()
    variables = trace.inputs(4)
    value = function(Vec3._of(variables[:3], WorldFrame), Scalar._of(variables[3:]))
    numbers = trace.slopes(value._numbers, variables, [*point._numbers, *t._numbers])
    by_point = (x for index, x in enumerate(numbers) if index % 4 < 3)
    return Mat3._of(by_point, WorldFrame, WorldFrame), Vec3._of(numbers[3::4], WorldFrame)


def material_acceleration(flow: VectorField, point: Vec3, t: Scalar) -> Vec3:
    """The acceleration of what moves with the velocity `flow`, and is at `point` at the time `t`: ∂v/∂t + (v·∇)v."""
    velocity = flow(point, t)
    if velocity._is_constant:
        return Vec3[WorldFrame](0.0, 0.0, 0.0)
    by_point, by_time = slopes(flow, point, t)
    return by_time + by_point @ velocity
