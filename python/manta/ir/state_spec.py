"""How named states lie in one vector."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import IntFlag
from typing import Any, Protocol, runtime_checkable

import numpy as np

from .._base import checks
from .._base.checks import Array
from .._base.names import NameTable, flattened, nested
from ._value import Column, column, numbers_of
from .manifold import Manifold

__all__ = ["ALL", "POSE", "TWIST", "SlotSet", "StateSlot", "StateSpec"]


class SlotSet(IntFlag):
    """A choice among the four slots of a craft's base, as `EKF(track=...)` takes it. Combine members with `|`.

    `POSE` is the position and the orientation, `TWIST` is the velocity and the angular velocity, and `ALL` is all four.
    `manta` exports these three under their own names too.
    """

    POSITION = 1
    ORIENTATION = 2
    VELOCITY = 4
    ANGULAR_VELOCITY = 8
    POSE = 3
    TWIST = 12
    ALL = 15


POSE, TWIST, ALL = SlotSet.POSE, SlotSet.TWIST, SlotSet.ALL


@dataclass(frozen=True)
class StateSlot:
    """One named piece of a state vector, such as `drone.position`.

    Attributes:
        name: The slot's full name.
        ambient_offset: Where the slot starts in the state vector.
        manifold: The space in which the slot lives.
        tangent_offset: Where the slot starts in a tangent vector, and in the rows of a covariance or a Jacobian.
    """

    name: str
    ambient_offset: int
    manifold: Manifold
    tangent_offset: int

    @property
    def ambient_dim(self) -> int:
        """How many numbers the slot has in the state vector. An orientation has four."""
        return self.manifold.ambient_dim

    @property
    def tangent_dim(self) -> int:
        """How many numbers the slot has in a tangent vector. An orientation has three."""
        return self.manifold.tangent_dim

    @property
    def _ambient(self) -> slice:
        return slice(self.ambient_offset, self.ambient_offset + self.ambient_dim)

    @property
    def _tangent(self) -> slice:
        return slice(self.tangent_offset, self.tangent_offset + self.tangent_dim)


@runtime_checkable
class Craft(Protocol):
    """As much of a `manta.Craft` as a layout needs."""

    root: Any

    def _slots(self) -> list[Any]: ...


@runtime_checkable
class World(Protocol):
    """As much of a `manta.World` as a layout needs."""

    def _finalized_copy(self) -> Any: ...


class StateSpec:
    """The layout of a state vector, such as `sim.spec` and `ekf.spec` give.

    A state has two layouts. The *ambient* layout stores the state itself. The *tangent* layout stores a small change or
    an error, in which an orientation has three numbers instead of four. `name in spec` tests for a full name.

    Args:
        slots: The slots, in order.

    Attributes:
        slots: The slots, as a tuple.
        ambient_dim: The length of a state vector.
        tangent_dim: The length of a tangent vector.
    """

    def __init__(self, slots: Iterable[StateSlot]) -> None:
        listed = checks.listing(slots, "slots", "StateSlots")
        self.slots = tuple(checks.instance(slot, "each of the slots", StateSlot) for slot in listed)
        self.ambient_dim = sum(slot.ambient_dim for slot in self.slots)
        self.tangent_dim = sum(slot.tangent_dim for slot in self.slots)
        self._table = NameTable("slot", ((slot.name, slot) for slot in self.slots))
        if len(self._names) != len(self.slots):
            names = [slot.name for slot in self.slots]
            raise ValueError(f"duplicate slot {next(name for name in names if names.count(name) > 1)!r}")

    @classmethod
    def from_layout(cls, layout: Iterable[tuple[str, Manifold]]) -> "StateSpec":
        """Makes a layout from (name, manifold) pairs, which it lays end to end."""
        slots, ambient, tangent = [], 0, 0
        for pair in checks.listing(layout, "layout", "(name, manifold) pairs"):
            if not (isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(pair[0], str)):
                raise TypeError(f"layout must be a list of (name, manifold) pairs, but holds {pair!r}")
            name, manifold = pair
            if not isinstance(manifold, Manifold):
                raise TypeError(f"the slot {name!r} needs a Manifold, not {manifold!r}")
            slots.append(StateSlot(name, ambient, manifold, tangent))
            ambient, tangent = ambient + manifold.ambient_dim, tangent + manifold.tangent_dim
        return cls(slots)

    @classmethod
    def from_craft(cls, craft: Craft) -> "StateSpec":
        """Makes the layout of one craft: position, orientation, velocity, angular velocity, and its parts' states."""
        checks.instance(craft, "craft", Craft)  # type: ignore[type-abstract]
        return cls.from_layout((slot.name, slot.manifold) for slot in craft._slots())

    @classmethod
    def from_world(cls, world: World) -> "StateSpec":
        """Makes the layout that a build of the world would have, and leaves the world open to additions.

        Each craft's slots come first, under its name. A fixed craft has only those of its parts. The slots of the
        disturbances and couplings follow, including those that planets and parts will add.
        """
        checks.instance(world, "world", World)  # type: ignore[type-abstract]
        return cls.from_layout((slot.name, slot.manifold) for slot in world._finalized_copy()._slots())

    @classmethod
    def subset(cls, full_spec: "StateSpec", kept_names: Iterable[str]) -> "StateSpec":
        """Makes a layout of only the slots of `full_spec` in `kept_names`, in their original order and with no gaps."""
        checks.instance(full_spec, "full_spec", StateSpec)
        return cls.from_layout(
            (name, full_spec.slot(name).manifold) for name in full_spec._table.resolve_all(kept_names)
        )

    def slot(self, name: str) -> StateSlot:
        """Returns the slot of a full name, or of a unique ending of one."""
        return self._table[checks.instance(name, "the name of a slot", str)]

    @property
    def _names(self) -> tuple[str, ...]:
        return self._table.names

    @property
    def _sizes(self) -> dict[str, int]:
        return {slot.name: slot.ambient_dim for slot in self.slots}

    @property
    def _tangent_sizes(self) -> dict[str, int]:
        return {slot.name: slot.tangent_dim for slot in self.slots}

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def pack(self, state_dict: Mapping[str, object]) -> Array:
        """Returns the state vector for a flat dict, which must have every slot under its full name."""
        checks.mapping(state_dict, "the state", "slots to values")
        return self._filled({name: state_dict[name] for name in self._names if name in state_dict}, None)

    def unpack(self, flat: object) -> dict[str, Any]:
        """Returns a state vector as a flat dict by full name. A slot of one number becomes a float."""
        vector = checks.vector(flat, "the state vector", self.ambient_dim)
        return {slot.name: checks.plain(vector[slot._ambient]) for slot in self.slots}

    def pack_any(self, state: object = None, *, base: object = None) -> Array:
        """Returns a new state vector, from a state in any form.

        Args:
            state: A vector, a nested dict or a flat dict. Keys that name no slot are ignored.
            base: A state in any of those forms, which gives the slots that a dict leaves out.
        """
        if state is not None and not isinstance(state, Mapping):
            return checks.vector(state, "the state vector", self.ambient_dim)
        layers = [layer for layer in (base, state) if isinstance(layer, Mapping)]
        given = {name: value for layer in layers for key, value in flattened(layer) if (name := self._table.find(key))}
        return self._filled(given, None if base is None or isinstance(base, Mapping) else self.pack_any(base))

    def _filled(self, given: Mapping[str, object], base: Array | None) -> Array:
        vector = np.empty(self.ambient_dim) if base is None else base
        for slot in self.slots:
            if slot.name in given:
                vector[slot._ambient] = checks.vector(given[slot.name], f"the state {slot.name!r}", slot.ambient_dim)
            elif base is None:
                raise KeyError(f"missing slot {slot.name!r}")
        return vector

    def to_nested(self, flat_vector: object) -> dict[str, Any]:
        """Returns a state vector as `{owner: {rest: value}}`, with each full name split at its first dot."""
        return nested(self.unpack(flat_vector).items())

    def boxplus_sym(self, x_ambient: Column, delta_tangent: Column) -> Column:
        """Returns x ⊞ δ, a state moved by a tangent vector, for traced columns."""
        x = column(numbers_of(x_ambient, "x", self.ambient_dim))
        delta = column(numbers_of(delta_tangent, "delta", self.tangent_dim))
        return _stacked(slot.manifold.boxplus_sym(x[slot._ambient], delta[slot._tangent]) for slot in self.slots)

    def boxminus_sym(self, x_a: Column, x_b: Column) -> Column:
        """Returns a ⊟ b, the tangent vector from state b to state a, for traced columns."""
        a, b = (column(numbers_of(x, "a state", self.ambient_dim)) for x in (x_a, x_b))
        return _stacked(slot.manifold.boxminus_sym(a[slot._ambient], b[slot._ambient]) for slot in self.slots)

    def boxplus_num(self, x_ambient: object, delta_tangent: object) -> Array:
        """Returns x ⊞ δ, a state moved by a tangent vector, for plain arrays."""
        x = checks.vector(x_ambient, "x", self.ambient_dim)
        delta = checks.vector(delta_tangent, "delta", self.tangent_dim)
        return _joined(slot.manifold.boxplus_num(x[slot._ambient], delta[slot._tangent]) for slot in self.slots)

    def boxminus_num(self, x_a: object, x_b: object) -> Array:
        """Returns a ⊟ b, the tangent vector from state b to state a, for plain arrays."""
        a, b = (checks.vector(x, "a state", self.ambient_dim) for x in (x_a, x_b))
        return _joined(slot.manifold.boxminus_num(a[slot._ambient], b[slot._ambient]) for slot in self.slots)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StateSpec) and self.slots == other.slots

    def __hash__(self) -> int:
        return hash(self._names)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.slots,)

    def __repr__(self) -> str:
        return f"StateSpec({list(self._names)}, ambient_dim={self.ambient_dim}, tangent_dim={self.tangent_dim})"


def _stacked(pieces: Iterable[object]) -> Column:
    return column(number for piece in pieces for number in numbers_of(piece, "a slot"))


def _joined(pieces: Iterable[Array]) -> Array:
    return np.concatenate([np.empty(0), *map(np.ravel, pieces)])
