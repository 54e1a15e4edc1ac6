"""Takes a state in any of the forms that users give it: nested, flat or as a vector."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from .. import _core
from .._base.checks import Array
from .._base.names import NameTable, flattened
from .model import Entry, Model


class Overlay:
    """Writes the entries named `taken` into a vector of the tick's arguments.

    It passes over the model's other names, and refuses any key that is none of them.
    """

    def __init__(self, model: Model, taken: Iterable[str], also_passed: Iterable[str] = ()) -> None:
        self.taken = NameTable("state", ((name, model.entries[name]) for name in taken))
        self._passed = {*model.entries, *also_passed}.difference(self.taken.names)
        grouped: dict[str, list[tuple[str, Entry]]] = {}
        for name in self.taken.names:
            owner, _, rest = name.partition(".")
            grouped.setdefault(owner, []).append((rest, self.taken[name]))
        self.by_owner = {owner: NameTable("state", entries) for owner, entries in grouped.items()}

    def apply(self, target: Array, state: object) -> Array:
        """Lays `state` over `target`, and returns that. A vector lists the taken states, and no inputs."""
        for entry, value in self.items(state):
            target[entry.span] = entry.checked(value)
        return target

    def items(self, state: object) -> Iterator[tuple[Entry, Any]]:
        """Each taken entry that `state` gives, with its unchecked value."""
        if not isinstance(state, Mapping):
            slots = [entry for name in self.taken.names if (entry := self.taken[name]).kind == "state"]
            size = sum(entry.manifold.ambient_dim for entry in slots)
            rest = _core.numbers(state, "the state vector").ravel()
            if rest.size != size:
                raise ValueError(f"the state vector must have size {size}, not {rest.size}")
            for entry in slots:
                yield entry, rest[: entry.manifold.ambient_dim]
                rest = rest[entry.manifold.ambient_dim :]
            return
        for key, value in state.items():
            inner = flattened(value) if isinstance(value, Mapping) else [("", value)]
            for rest_of_key, item in inner:
                found = self._find(key, rest_of_key)
                if found is not None:
                    yield found, item

    def _find(self, key: str, inner: str) -> Entry | None:
        """The entry of `state[key][inner]`, or of `state[key]` if `inner` is empty. None if it is passed over."""
        name = f"{key}.{inner}" if inner else key
        if name in self._passed:
            return None
        if inner and key in self.by_owner and self.by_owner[key].find(inner):
            return self.by_owner[key][inner]
        if self.taken.find(name):
            return self.taken[name]
        if not any(passed.endswith(f".{name}") for passed in self._passed):
            raise self.taken.unknown(name)
        return None
