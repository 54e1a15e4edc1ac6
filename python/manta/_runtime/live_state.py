"""`Sim.state`: a nested mapping that reads from and writes to the running simulation."""

from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import contextmanager
from typing import Any, NoReturn

import numpy as np

from .. import _core
from .._base import checks
from .._base.checks import Array
from .._base.names import NameTable
from .._compiler import Entry, Model, Overlay


class LiveArrays:
    """The arrays that `Sim.state` has given since the last step. Edits to them are applied just before they matter."""

    def __init__(self, model: Model, native: _core.Sim) -> None:
        entries = [entry for entry in model.entries.values() if entry.kind != "noise input"]
        self.overlay = Overlay(model, (entry.name for entry in entries))
        self.arrays: dict[str, tuple[Entry, Array, bytes]] = {}
        self._bounds = model.state_bounds
        self._native, self._size = native, entries[-1].span.stop if entries else 0

    def read(self, entry: Entry) -> Any:
        """A float, or an array that stays live until the next step, or until its entry is assigned."""
        if entry.name in self.arrays:
            return self.arrays[entry.name][1]
        array = self._native.values(entry.span.start, entry.span.stop)
        if array.size > 1:
            self.arrays[entry.name] = (entry, array, array.tobytes())
        return checks.plain(array)

    def write(self, state: object) -> None:
        """Lays `state` over the simulation's. It wins over earlier edits in place of the same entries."""
        self._assign(list(self.overlay.items(state)))

    def apply_edits(self) -> None:
        """Hands the edits made in place to the simulation."""
        edits = [(entry, array) for entry, array, before in self.arrays.values() if array.tobytes() != before]
        if edits:
            self._assign(edits)

    @contextmanager
    def stepping(self) -> Iterator[None]:
        """Wraps many steps. The arrays stay live only if an error leaves the simulation where it was."""
        self.apply_edits()
        start = self._native.time
        try:
            yield
        except BaseException:
            if self.arrays and self._native.time != start:
                self.arrays.clear()
            raise
        self.arrays.clear()

    def _assign(self, changes: list[tuple[Entry, Any]]) -> None:
        values = np.full(self._size, np.nan)
        for entry, value in changes:
            values[entry.span] = entry.checked(value)
            if bounds := self._bounds.get(entry.name):
                bounds.warn_beyond(values[entry.span], f"the state {entry.name!r}")
        self._native.assign(values)
        for entry, value in changes:
            # A user may have kept the live array, so any other value detaches it and is never written into it.
            if entry.name in self.arrays and self.arrays.pop(entry.name)[1] is value:
                value[:] = entry.checked(value)
                self.arrays[entry.name] = (entry, value, value.tobytes())


class _View(MutableMapping[str, Any]):
    def __delitem__(self, key: str) -> NoReturn:
        raise TypeError(f"{key!r} cannot be removed from a simulation's state")

    def _plain(self) -> dict[str, Any]:
        return {key: value._plain() if isinstance(value, _View) else _copied(value) for key, value in self.items()}

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self._plain(),)

    def __repr__(self) -> str:
        return repr(self._plain())


def _copied(value: Any) -> Any:
    return value if isinstance(value, float) else value.copy()


class OwnerState(_View):
    """The states and inputs of one craft or disturbance."""

    def __init__(self, live: LiveArrays, entries: NameTable[Entry]) -> None:
        self._live, self._entries = live, entries

    def __getitem__(self, key: str) -> Any:
        return self._live.read(self._entries[key])

    def __setitem__(self, key: str, value: object) -> None:
        self._live.write({self._entries[key].name: value})

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries.names)

    def __len__(self) -> int:
        return len(self._entries.names)


class LiveState(_View):
    """`{owner: {name: value}}`, over all states and inputs."""

    def __init__(self, live: LiveArrays, crafts: list[str]) -> None:
        tables = {name: NameTable[Entry]("state", ()) for name in crafts} | live.overlay.by_owner
        self._live = live
        self._owners = NameTable(
            "craft or disturbance", ((name, OwnerState(live, each)) for name, each in tables.items())
        )

    def __getitem__(self, owner: str) -> OwnerState:
        return self._owners[owner]

    def __setitem__(self, owner: str, values: Mapping[str, object]) -> None:
        self._live.write({owner: values})

    def __iter__(self) -> Iterator[str]:
        return iter(self._owners.names)

    def __len__(self) -> int:
        return len(self._owners.names)
