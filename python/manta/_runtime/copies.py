"""Arrays that properties hand out as copies. `ekf.P[0, 0] = 1` changes nothing, and must not do so in silence."""

import sys
from typing import Any

import numpy as np

from .._base.blame import warn
from .._base.checks import Array


def _references_to_a_temporary() -> int:
    """How many an object has in its `__setitem__` if no name holds it, or 0 if this interpreter cannot tell."""
    counts = []

    class Probe:
        def __setitem__(self, key: int, value: int) -> None:
            counts.append(sys.getrefcount(self))

    named = Probe()
    Probe()[0] = named[0] = 0
    return counts[0] if counts[0] < counts[1] else 0


_TEMPORARY = _references_to_a_temporary()


class _Copy(np.ndarray[Any, np.dtype[np.float64]]):
    """Its slices, its pickle and the results of arithmetic on it are plain arrays."""

    _name = _advice = ""

    def __setitem__(self, key: Any, value: Any) -> None:
        if self._name and sys.getrefcount(self) <= _TEMPORARY:
            warn(f"{self._name} is a copy, so editing it in place changes nothing; {self._advice}", RuntimeWarning)
        super().__setitem__(key, value)

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array if array.ndim else array[()]

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.asarray(self).__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def watched(copy: Array, name: str, advice: str) -> Array:
    """The `copy` that the property `name` returns. It warns, with the `advice`, of an edit that no variable keeps."""
    array = copy.view(_Copy)
    array._name, array._advice = name, advice
    return array
