"""Manifolds as tapes, which is how the core runs them and how a user's own survives without its class."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cache
from typing import Any

import numpy as np

from .. import _core
from .._base import checks
from ..ir import Manifold, R3Manifold, ScalarManifold, SO3Manifold, StateSpec, frames
from ..ir._value import Column, column, numbers_of
from ..ir.graph import _record

_STOCK: dict[str, type[Manifold]] = {cls.kind: cls for cls in (ScalarManifold, R3Manifold, SO3Manifold)}


def operations_key(manifold: Manifold) -> object:
    """Equal where ⊞ and ⊟ are surely the same. A user's `==` is no proof, since it sees only dataclass fields."""
    return type(manifold) if type(manifold) in _STOCK.values() else id(manifold)


def manifold_tapes(manifold: Manifold) -> tuple[_core.Tape, _core.Tape]:
    """The tapes of ⊞ and ⊟."""
    if isinstance(manifold, _TapedManifold):
        return _core.Tape.from_bytes(manifold.plus), _core.Tape.from_bytes(manifold.minus)
    if type(manifold) in _STOCK.values():
        return _stock_tapes(manifold.kind)
    return _record_operations(manifold)


@cache
def _stock_tapes(kind: str) -> tuple[_core.Tape, _core.Tape]:
    return _record_operations(_STOCK[kind]())


def _record_operations(manifold: Manifold) -> tuple[_core.Tape, _core.Tape]:
    ambient, tangent, name = manifold.ambient_dim, manifold.tangent_dim, type(manifold).__name__
    return (
        _record(manifold.boxplus_sym, [ambient, tangent], f"the result of {name}.boxplus_sym", ambient),
        _record(manifold.boxminus_sym, [ambient, ambient], f"the result of {name}.boxminus_sym", tangent),
    )


@dataclass(frozen=True)
class _TapedManifold(Manifold):
    """Stands in for a user's manifold in a model that was loaded."""

    label: str
    origin: tuple[float, ...]
    directions: int
    plus: bytes
    minus: bytes

    def __post_init__(self) -> None:
        size = len(self.origin)
        vars(self).update(kind=self.label, ambient_dim=size, tangent_dim=self.directions, storage_shape=(size,))

    def default_value(self) -> Any:
        return checks.plain(np.array(self.origin))

    def boxplus_sym(self, x_mx: Column, delta_mx: Column) -> Column:
        return column(manifold_tapes(self)[0].replay(numbers_of(x_mx, "x") + numbers_of(delta_mx, "delta")))

    def boxminus_sym(self, a_mx: Column, b_mx: Column) -> Column:
        return column(manifold_tapes(self)[1].replay(numbers_of(a_mx, "a") + numbers_of(b_mx, "b")))

    def __repr__(self) -> str:
        return f"<a stored manifold of kind {self.label!r}>"


def frame_names(tags: Iterable[Any]) -> list[str | None]:
    """The names of the stock frames among `tags`, with None for any other."""
    return [tag.__name__ if tag and tag.__module__ == frames.__name__ else None for tag in tags]


def store_manifold(manifold: Manifold) -> dict[str, Any]:
    """As built-in types. Tags other than the stock frames are dropped."""
    if type(manifold) in _STOCK.values():
        return {"kind": manifold.kind, "frames": frame_names(getattr(manifold, each.name) for each in fields(manifold))}
    return {
        "kind": str(getattr(manifold, "kind", type(manifold).__name__)),
        "origin": np.ravel(manifold.default_value()).astype(float).tolist(),
        "tangent_dim": manifold.tangent_dim,
        "tapes": [tape.to_bytes() for tape in manifold_tapes(manifold)],
    }


def load_manifold(stored: dict[str, Any]) -> Manifold:
    """The inverse of `store_manifold`."""
    if "frames" in stored:
        return _STOCK[stored["kind"]](*(name and getattr(frames, name) for name in stored["frames"]))
    return _TapedManifold(stored["kind"], tuple(stored["origin"]), stored["tangent_dim"], *stored["tapes"])


def store_spec(spec: StateSpec) -> list[tuple[str, dict[str, Any]]]:
    """Each slot's name and manifold, as built-in types."""
    return [(slot.name, store_manifold(slot.manifold)) for slot in spec.slots]


def load_spec(stored: Iterable[tuple[str, dict[str, Any]]]) -> StateSpec:
    """The inverse of `store_spec`."""
    return StateSpec.from_layout((name, load_manifold(manifold)) for name, manifold in stored)
