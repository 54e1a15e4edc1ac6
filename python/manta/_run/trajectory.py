"""The record of one run."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._base.checks import Array
from .._base.optional import require
from .._base.plotting import components, legend, panels, title
from .._base.tables import Named, evaluate_rows, flat_columns
from .._model import load_manifold, manifold_tapes, store_manifold
from ..ir import StateSpec


class Trajectory:
    """Samples at `times` (s). `trajectory[name]` is (samples, dim), and wherever a name is taken a suffix serves.

    With an estimator, `estimate[slot]` is (samples, dim), and `sigma[slot]` holds standard deviations in tangent
    space. A replayed log has no truth, so there indexing gives the estimate. It also has, by sensor, each reading's
    normalised innovation squared in `nis`, and how many readings were `rejected` by a gate or `skipped` as gaps.
    """

    def __init__(
        self,
        times: Array,
        values: Mapping[str, Array] | None = None,
        *,
        spec: StateSpec | None = None,
        estimate: Mapping[str, Array] | None = None,
        sigma: Mapping[str, Array] | None = None,
        nis: Mapping[str, Array] | None = None,
        rejected: Mapping[str, int] | None = None,
        skipped: Mapping[str, int] | None = None,
    ) -> None:
        """`spec` is the estimator's, and gives the manifold of each slot of `estimate`."""
        self.times = times
        self.estimate, self.sigma = Named("estimated slot", estimate), Named("estimated slot", sigma)
        self.nis, self.rejected, self.skipped = (
            Named("sensor", nis),
            Named("sensor", rejected),
            Named("sensor", skipped),
        )
        self._values = Named("recorded name", values)
        self._indexed = self.estimate if values is None else self._values
        self._manifolds = {slot.name: store_manifold(slot.manifold) for slot in (spec.slots if spec else ())}

    def __getitem__(self, name: str) -> Array:
        return self._indexed[name]

    def __contains__(self, name: object) -> bool:
        return name in self._indexed

    def __iter__(self) -> Iterator[str]:
        return iter(self._indexed)

    def keys(self) -> list[str]:
        """The full names that indexing takes."""
        return list(self._indexed)

    def error(self, slot: str) -> Array:
        """The truth ⊟ the estimate, as (samples, tangent_dim). An orientation's is in radians and world axes."""
        name = self.estimate._resolve(slot)
        minus = manifold_tapes(load_manifold(self._manifolds[name]))[1]
        return evaluate_rows(minus, self._values[name], self.estimate[name])

    def to_pandas(self) -> Any:
        """A DataFrame indexed by time, with columns such as `drone.position.x` and `sigma.drone.position.x`."""
        pandas = require("pandas", "pandas")
        columns = flat_columns(self._values) | flat_columns(self.estimate, "estimate.")
        columns |= flat_columns(self.sigma, "sigma.")
        return pandas.DataFrame(columns, index=pandas.Index(self.times, name="time"))

    def plot(self, *names: str) -> Any:
        """Returns a matplotlib figure with a panel for each of the `names`, by default for all.

        A slot that has both a truth and an estimate is drawn as the error, inside its 3σ bounds.
        """
        known = Named("recorded name", {**self._indexed, **self.estimate})
        chosen = [known._resolve(name) for name in names] or list(self._indexed) or list(known)
        figure, axes = panels(len(chosen), xlabel="time (s)")
        for name, panel in zip(chosen, axes, strict=True):
            title(panel, name)
            if name not in list(self.estimate):
                self._draw(panel, self._values[name])
            elif name in list(self._values):
                self._draw_error(panel, name)
            else:
                mean, sigma = self.estimate[name], self.sigma[name]
                self._draw(panel, mean, (mean - 3 * sigma, mean + 3 * sigma) if mean.shape == sigma.shape else None)
        return figure

    def _draw_error(self, panel: Any, name: str) -> None:
        error, bound = self.error(name), 3 * self.sigma[name]
        self._draw(panel, error, (-bound, bound))
        panel.set_ylabel("error and 3σ")
        # The first moments, before the filter settles, would flatten all the rest.
        reach = 1.5 * np.percentile(np.maximum(np.abs(error), bound).max(axis=1), 90)
        if 0 < reach < np.inf:
            panel.set_ylim(-reach, reach)

    def _draw(self, panel: Any, values: Array, band: tuple[Array, Array] | None = None) -> None:
        for index, label in enumerate(components(values.shape[1])):
            (line,) = panel.plot(self.times, values[:, index], linewidth=0.9, label=label)
            if band is not None:
                low, high = (edge[:, index] for edge in band)
                panel.fill_between(self.times, low, high, color=line.get_color(), alpha=0.12, linewidth=0)
        if values.shape[1] > 1:
            legend(panel)

    def __repr__(self) -> str:
        span = f" from {self.times[0]:g} to {self.times[-1]:g} s" if len(self.times) else ""
        return f"<Trajectory: {len(self.times)} samples{span} of {', '.join(self._indexed) or 'nothing'}>"
