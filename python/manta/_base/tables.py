"""Results as tables with a row for each sample or run."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .checks import Array
from .names import NameTable
from .plotting import components

S = TypeVar("S", bound=np.generic)
V = TypeVar("V")


class Named(Mapping[str, V]):
    """A read-only dict by full name, in which a unique suffix finds an entry too."""

    def __init__(
        self,
        kind: str,
        entries: Mapping[str, V] | Iterable[tuple[str, V]] | None = None,
        others: Mapping[str, str] | None = None,
    ) -> None:
        self._table = NameTable(kind, dict(entries or {}).items(), others)

    def _resolve(self, key: str) -> str:
        """The full name that `key` stands for."""
        return self._table.resolve(key)

    def __getitem__(self, key: str) -> V:
        return self._table[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._table.names)

    def __len__(self) -> int:
        return len(self._table.names)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._table.kind, dict(self), self._table.others)

    def __repr__(self) -> str:
        return repr(dict(self))


def split_columns(table: NDArray[S], sizes: Mapping[str, int]) -> dict[str, NDArray[S]]:
    """Views of the stretches of the last axis, which lie end to end."""
    start = 0
    return {name: table[..., start : (start := start + size)] for name, size in sizes.items()}


def flat_columns(values: Mapping[str, Array], prefix: str = "") -> dict[str, Array]:
    """A column for each number of each (rows,) or (rows, dim) value, named like `drone.position.x`."""
    columns = {}
    for name, value in values.items():
        table = value[:, None] if value.ndim == 1 else value
        for label, numbers in zip(components(table.shape[1]), table.T, strict=True):
            columns[f"{prefix}{name}.{label}".rstrip(".")] = numbers
    return columns


def evaluate_rows(tape: _core.Tape, *operands: Array) -> Array:
    """`tape` on each row of the operands, which are laid side by side. There must be a row."""
    rows = np.ascontiguousarray(np.hstack(operands))
    return _core.evaluate_rows(tape, rows).reshape(len(rows), -1)
