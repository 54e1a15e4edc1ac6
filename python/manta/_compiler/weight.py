"""The weight of parts that contribute inertia: adds it where that is declared, and finds where it is plainly wrong."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.blame import warn
from .._base.checks import Array
from ..craft._mechanism import mass_of
from ..craft._placement import Placement
from ..fields import FluidField, GravityField
from ..ir import CraftFrame, PartFrame, Quat, Scalar, StateSpec, WorldFrame, Wrench
from ..ir._declare import TickContext
from ..ir._value import Number
from ..parts import Mass, Part
from ..parts._surroundings import weight

# A force counts as no weight, or as the whole of it, within this share of the weight.
_TOLERANCE = 1e-3


def declared_weight(part: Part) -> bool | None:
    """The part's `contributes_weight`, or None if a subclass uses that name for something else."""
    declared = part.contributes_weight
    return declared if isinstance(declared, bool) and "contributes_weight" not in part._declarations else None


def weight_of(ctx: TickContext) -> Wrench:
    """The weight of the part with `ctx`, from its mass as that shows now."""
    return weight(ctx, Scalar._of([mass_of(ctx._part)]))


class OwnLoad(NamedTuple):
    """The force that a massive part's update returned, the attitude of that force's axes, and the part's weight."""

    part: Part
    numbers: list[Number]


def own_load(placement: Placement, ctx: TickContext, root: TickContext, wrench: Wrench) -> OwnLoad | None:
    """What `check_weights` needs to know of the part with `ctx`, unless there is nothing to check."""
    part: Part = ctx._part
    declared = declared_weight(part)
    if declared and not part.contributes_inertia:
        warn(f"{part!r} gets no weight from contributes_weight, since it does not set contributes_inertia = True")
    if not part.contributes_inertia or declared is False or (placement.fixed and not ctx._is_jointed):
        return None
    # Buoyancy may cancel a weight.
    is_weighed = type(part).update is Mass.update or ctx._fields_read >= {GravityField, FluidField}
    if (is_weighed and not declared) or not ctx.field(GravityField).disturbances:
        return None
    axes = {PartFrame: ctx, CraftFrame: root}.get(wrench.frame)
    attitude = axes.orientation._numbers if axes else (1.0, 0.0, 0.0, 0.0)
    return OwnLoad(part, [*wrench.force._numbers, *attitude, *weight_of(ctx).force._numbers])


def check_weights(
    loads: Sequence[OwnLoad], tape: _core.Tape, placements: Sequence[Placement], spec: StateSpec, initial: list[float]
) -> None:
    """Warns of each part with no weight, or with two. `tape` takes the tick's arguments to the numbers of the `loads`.

    The forces are averaged at rest over four attitudes, in which any that turn with their craft cancel.
    """
    arguments, shares = np.array(initial), np.zeros(len(loads))
    for attitude in np.eye(4):
        for name in (each.craft.name for each in placements if not each.fixed):
            for slot, value in (("orientation", attitude), ("velocity", 0.0), ("angular_velocity", 0.0)):
                arguments[spec.slot(f"{name}.{slot}")._ambient] = value
        rows = np.array(tape.replay(arguments.tolist()), float).reshape(len(loads), -1)
        shares += [_share_of_weight(*np.split(row, [3, 7])) / 4 for row in rows]
    for (part, _), share in zip(loads, shares, strict=True):
        if declared_weight(part) and abs(share - 1) < _TOLERANCE:
            warn(f"{part!r} weighs double: it sets contributes_weight = True, and its update returns its weight too")
        elif not declared_weight(part) and abs(share) < _TOLERANCE:
            warn(
                f"{part!r} has mass but no weight, so its craft falls too slowly. Set contributes_weight = True in its "
                "class, and its weight is added. If it is meant to have none, set contributes_weight = False."
            )


def _share_of_weight(force: Array, attitude: Array, weight: Array) -> float:
    """How much of the `weight` the `force` is. It is NaN where there is no weight."""
    rotation = np.asarray(Quat._unit(attitude.tolist(), WorldFrame, PartFrame).to_rotmat())
    with np.errstate(all="ignore"):
        return float(rotation @ force @ weight / (weight @ weight))
