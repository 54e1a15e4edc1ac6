"""Joints' laws, contacts, added inertias and welds as the plain records that the core takes."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ..couplings import Weld
from ..craft import Craft
from ..ir import Scalar, maximum
from ..ir._declare import SoftContact, TickContext
from ..ir._value import Number, Value, flatten
from ..parts import ArticulatedJoint

Numbers = Sequence[Number]


class JointRecord(NamedTuple):
    """A joint's effort and its slopes, what else acts within it, and its coordinate at the start of a run."""

    effort: Number
    stiffness: Number
    damping: Number
    armature: Number
    dry_friction: Number
    limits: list[float | None]
    start: float


def joint_record(joint: ArticulatedJoint, ctx: TickContext, start: float) -> JointRecord:
    """With the attributes of `joint` as they show now."""
    sizes = (joint.effort(ctx), *ctx._effort_slopes, joint._stock_armature(), joint._stock_setting("dry_friction"))
    effort, stiffness, damping, armature, friction = (_one(Scalar.coerce(each)) for each in sizes)
    return JointRecord(effort, stiffness, damping, armature, friction, joint._stock_stops(), start)


class ContactRecord(NamedTuple):
    """A SoftContact. Each friction is a coefficient, with its direction unless it has none."""

    offset: Numbers
    normal: Numbers
    depth: Number
    surface_velocity: Numbers
    surface_acceleration: Numbers
    stiffness: Number
    damping: Number
    frictions: list[tuple[Number, Numbers | None]]
    traction: tuple[Numbers, Number]

    def numbers(self) -> list[Number]:
        """All of them."""
        vectors = (self.offset, self.normal, self.surface_velocity, self.surface_acceleration, self.traction[0])
        frictions = (x for mu, direction in self.frictions for x in (mu, *(direction or ())))
        return [
            self.depth,
            self.stiffness,
            self.damping,
            self.traction[1],
            *frictions,
            *(x for v in vectors for x in v),
        ]


def contact_record(contact: SoftContact) -> ContactRecord:
    """Its numbers."""
    surface = contact.surface
    return ContactRecord(
        offset=contact.offset._numbers,
        normal=surface.normal.normalize()._numbers,
        depth=_one(surface.depth),
        surface_velocity=surface.velocity._numbers,
        surface_acceleration=surface.acceleration._numbers,
        stiffness=_one(contact.stiffness),
        damping=_one(contact.damping),
        frictions=[(_one(contact.mu), None), *((_one(mu), along._numbers) for along, mu in contact.grips)],
        traction=(contact.traction._numbers, _one(contact.traction_mu)),
    )


def inertia_numbers(matrix: object, what: str) -> list[Number]:
    """The 36 numbers of an added inertia. Those that are known now must be those of a symmetric one."""
    numbers, shape = flatten(matrix)
    if shape != (6, 6):
        raise ValueError(f"{what} must have shape (6, 6), not {shape}")
    known = np.reshape([x if isinstance(x, float) else np.nan for x in numbers], (6, 6))
    if (np.abs(known - known.T) > 1e-9 * np.abs(np.nan_to_num(known)).max()).any() or (np.diag(known) < 0).any():
        raise ValueError(f"{what} must be symmetric, with no negative number on its diagonal")
    return numbers


class WeldRecord(NamedTuple):
    """The indices of a craft and of its part, those of another unless it is the `ground`, and 1 while it `holds`.

    The ground has a centre in m and a spin in rad/s.
    """

    held: tuple[int, int]
    other: tuple[int, int] | None
    ground: list[list[float]]
    holds: Number


def weld_record(weld: Weld, ends: Sequence[tuple[int, int]], ctx: TickContext) -> WeldRecord:
    """`ends` has the indices of the craft and the part at each end."""
    planet = weld._ground(ctx.planets)
    ground = [planet.center.tolist(), planet.omega_vec_world().tolist()]
    return WeldRecord(ends[0], None if weld._is_grounded else ends[1], ground, _one(weld._holds()))


def welded_masses(welds: Sequence[Weld], masses: Mapping[Craft, Scalar]) -> dict[Craft, Scalar]:
    """For each of the crafts with these `masses`, that of the others to which a chain of `welds` now holds it."""
    joined = {a: dict.fromkeys(masses, Scalar(0.0)) for a in masses}
    for weld in welds:
        a, b = weld.craft_a, weld.craft_b
        joined[a][b] = joined[b][a] = maximum(joined[a][b], weld._holds())
    for between, a, b in product(masses, repeat=3):
        joined[a][b] = maximum(joined[a][b], joined[a][between] * joined[between][b])
    return {a: sum((joined[a][b] * masses[b] for b in masses if b is not a), Scalar(0.0)) for a in masses}


def _one(value: Value) -> Number:
    return value._numbers[0]
