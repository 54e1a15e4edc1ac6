"""Looking things up by full name or unique suffix."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

from . import checks

T = TypeVar("T")
V = TypeVar("V")
_MOST_LISTED = 8


class NameTable(dict[str, V]):
    """Maps full names, and on demand their unique suffixes, to values.

    A suffix that has been resolved is remembered as a key, so the next lookup, from Rust too, is a plain one. So list
    the table through `names`, never by iterating over it.

    `others` says what some names outside the table are, such as "an input", for the error when one of them is given.
    A suffix stands for one of the names in `yielding` only if it fits no other.
    """

    yielding: frozenset[str] = frozenset()

    def __init__(
        self,
        kind: str,
        entries: Iterable[tuple[str, V]],
        others: Mapping[str, str] | None = None,
        yielding: Iterable[str] = (),
    ) -> None:
        super().__init__(entries)
        self.kind, self.others, self.yielding = kind, others or {}, frozenset(yielding)
        self.names = tuple(self)

    @cached_property
    def _by_suffix(self) -> dict[str, list[str]]:
        by_suffix: dict[str, list[str]] = {}
        for name in self.names:
            pieces = name.split(".")
            for start in range(1, len(pieces)):
                by_suffix.setdefault(".".join(pieces[start:]), []).append(name)
        return by_suffix | {name: [name] for name in self.names}

    def find(self, key: str) -> str | None:
        """The full name that `key` stands for, or None if there is none. An ambiguous key is a KeyError."""
        matches = self._by_suffix.get(key, []) if isinstance(key, str) else []
        matches = [name for name in matches if name not in self.yielding] or matches
        if len(matches) > 1:
            raise KeyError(f"ambiguous {self.kind} {key!r}: it could be {listed(matches)}")
        return matches[0] if matches else None

    def resolve(self, key: str) -> str:
        """The full name that `key` stands for."""
        name = self.find(key)
        if name is None:
            raise self.unknown(key)
        return name

    def resolve_all(self, keys: str | Iterable[str]) -> list[str]:
        """The full names of one key or of several, each once, in the table's order."""
        given = [keys] if isinstance(keys, str) else checks.listing(keys, f"a choice of {self.kind}s", "names")
        chosen = {self.resolve(key) for key in given}
        return [name for name in self.names if name in chosen]

    def resolve_keys(self, given: Mapping[str, T], what: str) -> dict[str, T]:
        """The argument `what` under the full names that its keys stand for, in the table's order."""
        return self.resolve_items(checks.mapping(given, what, f"{self.kind} names to values").items(), what)

    def resolve_items(self, items: Iterable[tuple[str, T]], what: str) -> dict[str, T]:
        """`resolve_keys` for (key, value) pairs."""
        found: dict[str, tuple[str, T]] = {}
        for key, value in items:
            if (name := self.resolve(key)) in found:
                raise ValueError(f"{what} names {name!r} twice, as {found[name][0]!r} and as {key!r}")
            found[name] = key, value
        return {name: found[name][1] for name in self.names if name in found}

    def unknown(self, key: object) -> KeyError:
        """The error for a key that names nothing."""
        import difflib

        if elsewhere := [name for name in self.others if f".{name}".endswith(f".{key}")]:
            return KeyError(f"unknown {self.kind} {key!r}; {elsewhere[0]!r} is {self.others[elsewhere[0]]}")
        nearest = difflib.get_close_matches(str(key), self._by_suffix, n=1)
        if nearest:
            hint = f"did you mean {listed(self._by_suffix[nearest[0]])}?"
        else:
            hint = f"the choices are {listed(self.names)}" if self.names else "there are none"
        return KeyError(f"unknown {self.kind} {key!r}; {hint}")

    def __missing__(self, key: str) -> V:
        value = self[key] = self[self.resolve(key)]
        return value


class SuffixDict(dict[str, V]):
    """A dict for users to keep and edit, in which a unique suffix of a key serves too. It pickles as a plain one."""

    def _names(self) -> NameTable[int]:
        return index_table("name", (key for key in self if isinstance(key, str)))

    def _full(self, key: str) -> str:
        return key if super().__contains__(key) else self._names().find(key) or key

    def __missing__(self, key: str) -> V:
        return self[self._names().resolve(key)]

    def __setitem__(self, key: str, value: V) -> None:
        super().__setitem__(self._full(key), value)

    def __delitem__(self, key: str) -> None:
        super().__delitem__(self._full(key))

    def __contains__(self, key: Any) -> bool:
        return super().__contains__(self._full(key))

    def get(self, key: str, default: Any = None) -> Any:
        return super().get(self._full(key), default)

    def pop(self, key: str, *default: Any) -> Any:
        return super().pop(self._full(key), *default)

    def setdefault(self, key: str, default: Any = None) -> Any:
        return super().setdefault(self._full(key), default)

    def update(self, *others: Any, **more: V) -> None:
        super().update({self._full(key): value for key, value in dict(*others, **more).items()})

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def index_table(
    kind: str, names: Iterable[str], others: Mapping[str, str] | None = None, yielding: Iterable[str] = ()
) -> NameTable[int]:
    """Maps each name to its position."""
    return NameTable(kind, ((name, index) for index, name in enumerate(names)), others, yielding)


def listed(names: Sequence[str], quoted: Callable[[str], str] = repr) -> str:
    """The first few of `names`, for a message."""
    more = len(names) - _MOST_LISTED
    return ", ".join(map(quoted, names[:_MOST_LISTED])) + (f" and {more} more" if more > 0 else "")


def flattened(nested: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The dotted names and the values of a flat or nested mapping."""
    for key, value in nested.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def nested(flat: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Splits each name at its first dot. A name without one stays on top."""
    result: dict[str, Any] = {}
    for name, value in flat:
        owner, dot, rest = name.partition(".")
        if dot:
            result.setdefault(owner, {})[rest] = value
        else:
            result[name] = value
    return result


def by_owner(flat: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """`nested` for users: `{owner: {name: value}}`, in which a unique suffix of a name serves."""
    return {owner: SuffixDict(values) for owner, values in nested(flat).items()}


def name_among(newcomer: Any, others: Iterable[Any], clash: str) -> str:
    """Its own name, or else `<Class>_<n>` with the lowest n that is free. `clash` is the error if its own is taken."""
    taken = {other.name for other in others}
    if newcomer.name in taken:
        raise ValueError(clash)
    numbered = (f"{type(newcomer).__name__}_{n}" for n in range(len(taken) + 1))
    return newcomer.name or next(name for name in numbered if name not in taken)
