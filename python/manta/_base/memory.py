"""Refuses, before it starts, work whose results cannot fit in memory."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# Requests below this are not worth asking the system about.
_SMALL = 64e6


class TooLarge(MemoryError, ValueError):
    """A request that cannot fit. It is a bad argument as much as a lack of memory, so either can catch it."""


def capacity() -> float:
    """The bytes of memory that this machine or this container has, or that a cap on this process leaves."""
    limits = [2.0**47, *_left_under_cap()]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for file in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(file).read_text()))
    return min(limit for limit in limits if limit > 0)


def _left_under_cap() -> Iterator[int]:
    """The address space that `ulimit -v` leaves, where Linux has such a cap."""
    if sys.platform == "linux":
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            with suppress(OSError):
                cap -= int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
            yield max(cap, 1)


def require_room(numbers: float, what: str, advice: str) -> None:
    """Raises unless so many float64 `numbers` fit with a fifth of the memory to spare."""
    size = 8.0 * numbers
    if size > _SMALL and size > 0.8 * (total := capacity()):
        raise TooLarge(
            f"{what} would take {size / 1e9:,.1f} GB of memory, and there is {total / 1e9:,.1f} GB in all; {advice}"
        )
