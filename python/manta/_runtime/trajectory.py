"""The record of one run."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.blame import warn
from .._base.checks import Array
from .._base.names import SuffixDict, listed
from .._base.optional import require
from .._base.plotting import components, labelled, legend, panels, title, unit
from .._base.tables import Named, evaluate_rows, flat_columns
from .._compiler import load_manifold, manifold_tapes, store_manifold
from .._view import Sketch, Viewer
from ..ir import StateSpec
from .events import EventRecord


class Signals(NamedTuple):
    """All of a simulation's states and inputs, and for each recorded output the rows that are new and valid."""

    states: Sequence[str]
    inputs: Sequence[str]
    is_new: Mapping[str, NDArray[np.bool_]]


class Trajectory:
    """Samples at `times` (s). `trajectory[name]` is (samples, dim), and wherever a name is taken a suffix serves.

    With an estimator, `estimate[slot]` is (samples, dim), and `sigma[slot]` holds standard deviations in tangent
    space. A replayed log has no truth, so there indexing gives the estimate. It also has, by sensor, each reading's
    normalised innovation squared in `nis`, and how many readings were `rejected` by a gate or `skipped` as gaps.
    `readmitted` counts the times that a robust filter let a sensor back in, `innovations` has streams of the residuals
    with their σs, and `log_likelihood` is that of the innovations that were fused.
    `events[name]` tells what became of each Event that the run was given.
    """

    _signals: Signals | None = None
    _sketch: Sketch | None = None
    # Of each estimated position, xy, xz and yz. They tilt the viewer's ellipsoid.
    _covariances: Mapping[str, Array] = Named("estimated position", {})
    events: Mapping[str, EventRecord] = Named("event", {})
    readmitted: Mapping[str, int] = Named("sensor", {})
    innovations: Mapping[str, tuple[Array, Array, Array]] = Named("sensor", {})
    log_likelihood: float | None = None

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
        return self._error_at(self.estimate._resolve(slot), slice(None))

    def _error_at(self, name: str, rows: slice | NDArray[np.intp]) -> Array:
        minus = manifold_tapes(load_manifold(self._manifolds[name]))[1]
        return evaluate_rows(minus, self._values[name][rows], self.estimate[name][rows])

    def readings(self) -> dict[str, tuple[Array, Array]]:
        """The recorded outputs of `Sim.run` as `{name: (times, values)}`, without the rows that are held or invalid.

        It is what `EKF.run` and `Window.from_log` take.
        """
        is_new = self._simulated().is_new
        if not is_new:
            raise ValueError('no output was recorded; name some in record=, or pass record="all"')
        return SuffixDict((name, (self.times[rows], self._values[name][rows])) for name, rows in is_new.items())

    def inputs(self) -> dict[str, tuple[Array, Array]]:
        """The recorded inputs of `Sim.run`, in the form of `readings`."""
        names, recorded = self._simulated().inputs, set(self._values)
        if missing := [name for name in names if name not in recorded]:
            warn(
                f'the trajectory lacks the input {listed(missing)}; if it changed, run with record="all"',
                RuntimeWarning,
            )
        return SuffixDict((name, (self.times[:-1], self._values[name][:-1])) for name in names if name in recorded)

    def _simulated(self) -> Signals:
        if self._signals is None:
            raise ValueError("only a trajectory from Sim.run can serve as a log, since no other marks its new readings")
        return self._signals

    def _states(self) -> dict[str, Array]:
        """What a run can start from: what was recorded, and the estimate of the rest."""
        known = {**self.estimate, **self._values}
        if self._signals is None:
            return known
        if missing := [name for name in self._signals.states if name not in known]:
            raise ValueError(f'the trajectory lacks the state {listed(missing)}; run with record="all"')
        return {name: known[name] for name in self._signals.states}

    def to_pandas(self) -> Any:
        """A DataFrame indexed by time, with columns such as `drone.position.x` and `sigma.drone.position.x`."""
        pandas = require("pandas", "pandas")
        columns = flat_columns(self._values) | flat_columns(self.estimate, "estimate.")
        columns |= flat_columns(self.sigma, "sigma.")
        return pandas.DataFrame(columns, index=pandas.Index(self.times, name="time"))

    def plot(self, *names: str, errors: bool | None = None) -> Any:
        """Returns a matplotlib figure with a panel for each of the `names`, row by row, and by default for all.

        A slot that has both a truth and an estimate is drawn as the error, inside its 3σ bounds. `errors=True` draws
        only such slots, and `errors=False` draws their estimate with the truth dashed.
        """
        errors = None if errors is None else checks.flag(errors, "errors")
        known = Named("recorded name", {**self._indexed, **self.estimate})
        compared = [name for name in self.estimate if name in list(self._values)]
        chosen = [known._resolve(name) for name in names] or (
            compared if errors else list(self._indexed) or list(known)
        )
        if errors and not (chosen and set(chosen) <= set(compared)):
            lacking = listed([name for name in chosen if name not in compared]) or "every state"
            raise ValueError(f"an error needs a recorded truth and an estimate, and {lacking} lacks one of them")
        figure, axes = panels(len(chosen), xlabel="time (s)")
        for name, panel in zip(chosen, axes, strict=True):
            title(panel, name)
            if name in compared and errors is not False:
                self._draw_error(panel, name)
            else:
                self._draw_values(panel, name)
        return figure

    def view(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        follow: str | bool = True,
        speed: float | None = None,
        between: tuple[float, float] | None = None,
        host: str = "127.0.0.1",
        port: int = 0,
        launch_client: bool = True,
    ) -> Viewer:
        """Plays the run in 3-D, in a browser or a notebook, or saves it as a page. It needs the `view` extra.

        Each craft is drawn from its parts, with its path. An estimate is drawn as a ghost, inside an ellipsoid whose
        semi-axes are three standard deviations of its position along the world's axes.

        Args:
            path: The `.html` file to write, which plays offline. Without one, the page is served, or in a notebook it
                is shown as the result of the cell.
            follow: The name of the craft that the camera follows. True is the first that is not fixed, and False shows
                the whole flight from one place.
            speed: The simulated seconds that play in a real one. By default it is 1, or else as much more as makes the
                run play within a minute.
            between: The first and the last time to show, in s. By default it shows all.
            host: The address at which the page is served. By default only this machine can reach it.
            port: The port on which the page is served. 0 takes any free one.
            launch_client: Whether to open the served page in a browser.

        Returns:
            The viewer, which has the page's `url` and `notes` on what could not be drawn.

        Raises:
            ValueError: If no craft's position was recorded or estimated.
        """
        from .._view.flight import view_flight
        from .._view.page import Destination

        destination = Destination.checked(path, host, port, launch_client)
        tables = (self._values, self.estimate, self.sigma, self._covariances)
        return view_flight(self._sketch, self.times, tables, destination, follow, speed, between)

    def _draw_values(self, panel: Any, name: str) -> None:
        shown = self.estimate[name] if name in list(self.estimate) else self._values[name]
        panel.set_ylabel(unit(name, shown.shape[1]))
        if name not in list(self.estimate):
            self._draw(panel, shown)
            return
        reach = 3 * self.sigma[name]
        self._draw(panel, shown, (shown - reach, shown + reach) if shown.shape == reach.shape else None)
        if name in list(self._values):
            panel.plot(self.times, self._values[name], "k--", linewidth=0.7)[0].set_label("truth")
            legend(panel)

    def _draw_error(self, panel: Any, name: str) -> None:
        error, bound = self.error(name), 3 * self.sigma[name]
        self._draw(panel, error, (-bound, bound))
        panel.set_ylabel(labelled("error and 3σ", name, error.shape[1]))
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
