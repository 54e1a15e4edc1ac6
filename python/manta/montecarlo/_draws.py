"""The values of all that varies in some runs, and which of the runs they allow."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array
from .._compiler import LiveInertia
from ._variation import Variation


class Draws:
    """The `values`, with a row for each of `count` runs, and which rows each bound `allows`."""

    def __init__(self, count: int, columns: Mapping[Variation, Array], inertias: Iterable[LiveInertia]) -> None:
        by_name = {variation.name: values for variation, values in columns.items()}
        self.values = np.ascontiguousarray(np.hstack([np.empty((count, 0)), *columns.values()]))
        self.allows = {repr(variation.name): variation.is_allowed(values) for variation, values in columns.items()}
        self.allows |= {f"inertia of {each.owner!r}": each.is_real(by_name) for each in inertias}

    def out_of_bounds(self) -> str | None:
        """The first thing that is out of bounds in any run."""
        return next((what for what, is_allowed in self.allows.items() if not is_allowed.all()), None)

    def is_valid(self) -> NDArray[np.bool_]:
        """Whether each row is within all the bounds."""
        return np.asarray(np.all([np.ones(len(self.values), bool), *self.allows.values()], axis=0))

    def marked(self) -> Array:
        """The values as the core takes them, with NaN in the rows that are out of bounds."""
        return np.where(self.is_valid()[:, None], self.values, np.nan)
