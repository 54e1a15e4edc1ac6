"""An export, before it is text."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from .. import _core
from ..ir._value import Number
from .names import member_names

PREFIX = "$"
"""In a kernel's own C text, what the names of its export start with."""


class Member(NamedTuple):
    """A stretch of an array in C, which is a member of a struct in C++. It may be latched or published at a rate."""

    name: str
    start: int
    initial: list[float]
    rate: float | None


@dataclass(frozen=True)
class Struct:
    """Named numbers that lie end to end."""

    name: str
    members: list[Member]

    @classmethod
    def of(cls, name: str, ports: Iterable[tuple[str, int, float | None]], values: Iterable[float] = ()) -> "Struct":
        """From each member's full name, size and rate. They start as the `values`, and as zero once those run out."""
        listed, rest, members, start = list(ports), iter(values), [], 0
        for member, (_, size, rate) in zip(member_names((port[0] for port in listed), name), listed, strict=True):
            members.append(Member(member, start, [float(next(rest, 0.0)) for _ in range(size)], rate))
            start += size
        return cls(name, members)

    @property
    def initial(self) -> list[float]:
        """All its numbers at the start."""
        return [x for member in self.members for x in member.initial]

    @property
    def size(self) -> int:
        """How many numbers it has."""
        return len(self.initial)


@dataclass(frozen=True)
class Kernel:
    """A C function. `takes` and `gives` map its parameters to their sizes, with None for a plain number.

    `body` gets a list of traced numbers for each that it takes, and returns all that it gives, end to end. If there
    are `checks`, the function returns whether all these C expressions hold. With `can_fail`, `body` returns one more
    number, which must be zero. A `body` may also be C statements, and `tapes` are then the tapes among those.
    """

    name: str
    comment: str
    takes: Mapping[str, int | None]
    gives: Mapping[str, int]
    body: Callable[..., Sequence[Number]] | str
    checks: Sequence[str] = ()
    can_fail: bool = False
    tapes: Sequence[_core.Tape] = ()


@dataclass(frozen=True)
class Export:
    """One object. `kind` picks its C++ class.

    `memory` is what a simulator or a filter keeps besides its state, and `latches` what a filter keeps of its inputs.
    """

    kind: str
    default_name: str
    state: Struct
    inputs: Struct
    outputs: Struct
    kernels: list[Kernel]
    parameters: Struct = field(default_factory=lambda: Struct("Parameters", []))
    memory: list[float] = field(default_factory=list)
    latches: list[float] = field(default_factory=list)
    time: float = 0.0
    dt: float = 0.0
    tangent_size: int = 0

    @property
    def structs(self) -> list[Struct]:
        """All four."""
        return [self.state, self.inputs, self.outputs, self.parameters]
