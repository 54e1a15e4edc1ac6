"""The axes about which a robust filter turns its crafts' headings."""

from collections.abc import Mapping

import numpy as np

from .._compiler import Model
from ..fields import GravityField
from ..world import World


def verticals_of(world: World, model: Model) -> dict[str, list[float]]:
    """For each craft, the direction against gravity where it starts. Without gravity it is the world's z."""
    verticals, gravity = {craft: [0.0, 0.0, 1.0] for craft in model.crafts}, world.get_field(GravityField)
    for craft in model.crafts:
        if gravity and (name := f"{craft}.position") in model.spec:
            pull = np.array(gravity.value_at_sym(model.initial_state()[model.spec.slot(name)._ambient], 0.0)._numbers)
            if np.isfinite(pull).all() and pull.any():
                verticals[craft] = (0.0 - pull / np.linalg.norm(pull)).tolist()
    return verticals


def bodies_of(
    verticals: Mapping[str, list[float]], tracked: Mapping[str, int]
) -> list[tuple[int, list[int | None], list[float]]]:
    """As the core takes them: the slots of each craft whose orientation is tracked, and its vertical."""
    return [
        (tracked[f"{craft}.orientation"], [tracked.get(f"{craft}.{key}") for key in ("position", "velocity")], up)
        for craft, up in verticals.items()
        if f"{craft}.orientation" in tracked
    ]
