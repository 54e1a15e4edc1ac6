"""The numbers that a search varies, over all flights."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _core
from .._base.checks import Array
from ._setup import Setup


class Layout:
    """Lays the unknowns of `setup` end to end, and one that is separate for each of so many `flights` so many times.

    `labels` names all of those numbers, and `is_free` tells which are not pinned. A search has only the free ones,
    and so do the arrays named after the fields of an Unknown.
    """

    def __init__(self, setup: Setup, flights: int) -> None:
        self.setup, self.labels = setup, list[str]()
        self._of_flights: list[list[int]] = [[] for _ in range(flights)]
        for each in setup.unknowns:
            for flight, places in enumerate(self._of_flights):
                if each.is_per_flight or flight == 0:
                    self.labels += [f"{x} (flight {flight})" if each.is_per_flight else x for x in each.labels]
                places.extend(range(len(self.labels) - each.size, len(self.labels)))
        self.is_free = self.of_all("sigma") > 0
        self.start, self.mean, self.sigma, self.lower, self.upper, self.scale = (
            self.of_all(field)[self.is_free] for field in ("start", "mean", "sigma", "lower", "upper", "scale")
        )
        self.is_log, self.is_level, self.is_amount, self.is_turn = (
            self.of_all(field)[self.is_free] for field in ("is_log", "is_level", "is_amount", "is_turn")
        )

    @property
    def flights(self) -> range:
        """Their numbers."""
        return range(len(self._of_flights))

    def of_all(self, field: str) -> Any:
        """A field of the unknowns, for each of the `labels`."""
        copies = {each: len(self.flights) if each.is_per_flight else 1 for each in self.setup.unknowns}
        return np.concatenate([np.tile(getattr(each, field), count) for each, count in copies.items()])

    def with_pinned(self, free: Array, pinned: Array | None = None) -> Array:
        """A number for each of the `labels`. The pinned ones are their means, unless they are given."""
        numbers: Array = self.of_all("mean") if pinned is None else pinned.copy()
        numbers[self.is_free] = free
        return numbers

    def by_flight(self, of_labels: Array) -> Array:
        """A row for each flight, with the numbers of its unknowns."""
        return np.asarray(of_labels[np.array(self._of_flights)])

    def of_flight(self, free: Array, flight: int) -> Array:
        """The numbers of one flight's unknowns."""
        return np.asarray(self.with_pinned(free)[self._of_flights[flight]])

    def columns(self, flight: int) -> Any:
        """The places among the free numbers of those that bear on a flight."""
        places = np.array(self._of_flights[flight])
        return (np.cumsum(self.is_free) - 1)[places[self.is_free[places]]]

    def point(self, free: Array, flight: int, ages: Mapping[str, float] | None = None) -> _core.FitPoint:
        """A flight's live parameters, with slopes by its `columns`. The sensors' `ages` grow by so many seconds."""
        numbers, is_free = self.of_flight(free, flight), self.is_free[self._of_flights[flight]]
        live = self.setup.live(numbers)
        for name, seconds in (ages or {}).items():
            live[self.setup.age_place(name)] += seconds
        return _core.FitPoint(live, self.setup.slopes(numbers)[:, is_free], int(is_free.sum()))

    def prior_terms(self, free: Array) -> tuple[Array, Array]:
        """The weighted residuals of the priors, and their Jacobian."""
        known = np.isfinite(self.sigma)
        return ((free - self.mean) / self.sigma)[known], np.diag(1 / self.sigma)[known]

    def impossible_inertia(self, free: Array) -> str | None:
        """The name of a Mass to which the numbers give a negative principal moment, if there is one."""
        inertias = self.setup.model.inertias
        values = [self.setup.values(self.of_flight(free, flight)) for flight in self.flights] if inertias else []
        return next((inertia.owner for each in values for inertia in inertias if not inertia.is_real(each)), None)
