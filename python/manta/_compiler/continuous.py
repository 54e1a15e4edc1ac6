"""Continuous states as the plain records that the core takes."""

from functools import cache
from typing import Any, NamedTuple

from .. import _core
from ..ir import Manifold, Scalar, SO3Manifold, StateSlot, Vec3
from ..ir._declare import Lag
from ..ir._value import Column, Number, column, flatten, like, numbers_of
from ..ir.graph import _record
from ..ir.manifold import _Flat
from .manifolds import manifold_tapes

Operations = tuple[_core.Tape, _core.Tape]


class ContinuousRecord(NamedTuple):
    """A state's places, the ⊞ and ⊟ of its manifold unless that is a vector space, and how it changes.

    `law` is its rate in tangent space, or for a lag its target and then its time constant.
    """

    start: int
    stop: int
    manifold: Operations | None
    law: list[Number]
    is_lag: bool


def continuous_record(slot: StateSlot, present: Any, derivative: object, what: str) -> ContinuousRecord:
    """For `slot`, which shows the typed value `present`. `what` names the `derivative` in errors."""
    manifold = slot.manifold
    if isinstance(derivative, Lag):
        target = numbers_of(derivative.target, f"{what} is a Lag whose target", manifold.ambient_dim)
        like(present, derivative.target, what)
        law = [*target, *Scalar.coerce(derivative.time_constant)._numbers]
    else:
        law = numbers_of(derivative, f"{what}, a tangent vector,", manifold.tangent_dim)
        if isinstance(manifold, SO3Manifold):
            Vec3[present.from_frame].coerce(derivative)
        elif isinstance(manifold, _Flat):
            like(present, derivative, what)
    places = slot._ambient
    return ContinuousRecord(places.start, places.stop, _operations(manifold), law, isinstance(derivative, Lag))


def _operations(manifold: Manifold) -> Operations | None:
    if type(manifold) is SO3Manifold:
        return _rotation_operations()
    return None if isinstance(manifold, _Flat) else manifold_tapes(manifold)


@cache
def _rotation_operations() -> Operations:
    """With a ⊞ that normalises, so that rounding errors do not build up over a run."""
    rotations = SO3Manifold()

    def plus(x: Column, delta: Column) -> Column:
        return column(_core.quaternion_normalized(flatten(rotations.boxplus_sym(x, delta))[0]))

    return _record(plus, [4, 3], "a rotation"), manifold_tapes(rotations)[1]
