"""What a study found."""

import os
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.checks import Array
from .._base.names import index_table
from .._base.optional import require
from .._base.plotting import components, labelled, literal, panels
from .._base.reports import aligned
from .._base.tables import Named, flat_columns, split_columns
from .._runtime.events import event_records
from .._view import Sketch, Viewer
from ..estimation._spread import square_root
from ._bounds import Estimate, clopper_pearson, order_statistics, tail_of
from ._rows import STATUSES, RowLayout, Tables

_PERCENTILES = (1, 5, 50, 95, 99)


class Summary(str):
    """A table as text. It shows as itself at a prompt too."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


class MonteCarloResult:
    """The results of a study, as `MonteCarlo.run` and `load` return them.

    Every array has a row for each run. A name may be shortened to any ending that is unique, so that
    `final["position"]` serves for `final["drone.position"]`.

    Attributes:
        runs (ndarray): The indices of the runs.
        seed (int): The seed that they were run with.
        end_time (ndarray): The time at which each run ended, in seconds.
        varied (Mapping): The values that each name in `vary` took, of shape (runs,) for a number and otherwise (runs,
            dim). An orientation is the quaternion that the run started with.
        final (Mapping): Each true state at the end time, of shape (runs, dim). A run that diverged has its last finite
            state here.
        final_estimate (Mapping): Each of the filter's states at the end time, of shape (runs, dim).
        metrics (Mapping): Each metric, of shape (runs,). It is NaN for a run that diverged or is invalid.
        events (Mapping): For each event, its `time` and its `count`, of shape (runs,), and its `state[name]`, of shape
            (runs, dim).
        times (ndarray): The times of the history, in seconds, of shape (samples,).
        history (Mapping): Each recorded name at `times`, of shape (runs, samples, dim). It is NaN after a run's end.
        nees (ndarray | None): The normalised estimation error squared, eᵀP⁻¹e, at `times`, of shape (runs, samples). It
            covers the states that the truth and the filter share, less any directions without variance. It is NaN after
            a run's end, and None if the study has no estimator.
        complete (bool): False if the result was loaded from a folder that lacks some of the runs that were asked for.
    """

    _sketch: Sketch | None = None

    def __init__(
        self,
        layout: RowLayout,
        times: Array,
        seed: int,
        tables: Tables,
        *,
        complete: bool = True,
        signals: Iterable[str] = (),
    ) -> None:
        """`signals` names the world's inputs and outputs, recorded or not, where they are known."""
        self.seed, self.times, self.complete = seed, times, complete
        self.runs = tables.runs.view(np.int64)
        parts = layout.split(tables.rows, len(times))
        self._codes, self.end_time = parts["status"][:, 0], parts["end_time"][:, 0]
        varied = split_columns(tables.varied, layout.varied)
        others = dict.fromkeys([*layout.final, *signals], "not recorded; name it in the study's record=")
        others = dict.fromkeys(layout.varied, "in `varied`") | dict.fromkeys(layout.metrics, "in `metrics`") | others
        self.varied = Named("varied name", {name: x[:, 0] if x.shape[1] == 1 else x for name, x in varied.items()})
        self.final = Named("slot", split_columns(parts["final"], layout.final))
        self.final_estimate = Named("estimated slot", split_columns(parts["estimate"], layout.estimate))
        self.metrics = Named("metric", zip(layout.metrics, parts["metrics"].T, strict=True))
        self.events = event_records(layout.events, layout.final, parts["events"])
        history = split_columns(parts["slots"], layout.slots) | split_columns(parts["signals"], layout.signals)
        self.history = Named("recorded name", history, others)
        self.nees = parts["nees"][..., 0] if layout.estimate else None

    @cached_property
    def status(self) -> NDArray[np.str_]:
        """How each run ended: `"finished"`, `"stopped"`, `"diverged"` or `"invalid"`.

        A run is stopped by the study's `stop` or by a terminal event. It has diverged if its controller, its truth or
        its filter gave a number that is not finite. It is invalid, and never begins, if a draw is outside the
        bounds of its parameter or state, or gives an inertia a negative principal moment.
        """
        return np.array(STATUSES)[self._codes.astype(np.intp)]

    def _counts(self) -> str:
        counts = np.bincount(self._codes.astype(np.intp), minlength=len(STATUSES))
        listed = ", ".join(f"{count:,} {status}" for status, count in zip(STATUSES, counts, strict=True))
        return f"{len(self.runs):,} runs{'' if self.complete else ' (incomplete)'}: {listed}"

    def summary(self) -> Summary:
        """Returns a table, as text, of the count of each status and of each metric's spread.

        For each metric it gives the mean, the standard deviation, some percentiles, and the runs with the lowest and
        the highest value. Runs without a finite value of the metric are left out, and counted in a note.
        """
        table = [
            ["metric", "mean", "std", *(f"{level}%" for level in _PERCENTILES), "worst low (run)", "worst high (run)"]
        ]
        notes = []
        for name, values in self.metrics.items():
            is_finite = np.isfinite(values)
            runs, kept = self.runs[is_finite], values[is_finite]
            if len(kept) < len(values):
                notes.append(f"{name}: {len(values) - len(kept):,} runs have no finite value, and are left out.")
            if len(kept):
                with np.errstate(over="ignore", invalid="ignore"):
                    figures = [kept.mean(), kept.std(ddof=min(1, len(kept) - 1)), *np.percentile(kept, _PERCENTILES)]
                ends = [f"{kept[at]:.5g} ({runs[at]})" for at in (kept.argmin(), kept.argmax())]
                table.append([name, *(f"{figure:.5g}" for figure in figures), *ends])
        lines = aligned(table, "<".ljust(len(table[0]), ">"), indent="")
        return Summary("\n".join([self._counts(), *(lines if len(table) > 1 else []), *notes]))

    def _of_valid_runs(self, values: NDArray[Any], what: str) -> tuple[NDArray[Any], int]:
        """Their `values`, and how many others there are."""
        if values.shape != self.runs.shape:
            raise ValueError(f"{what} must have one value for each of the {len(self.runs):,} runs, not {values.shape}")
        if not (is_valid := self.status != "invalid").any():
            raise ValueError("every run is invalid")
        return values[is_valid], int(np.count_nonzero(~is_valid))

    def probability(self, mask: object, confidence: float = 0.95, *, unknown: object = None) -> Estimate:
        """Estimates the chance of an outcome, with the exact bounds of Clopper and Pearson.

        Invalid runs are left out. A run that the mask marks counts as having the outcome. If it does not mark a run
        that diverged or is `unknown`, that run might have had the outcome, and so raises the upper bound.

        Args:
            mask: For each run, whether it had the outcome, such as `result.metrics["miss"] > 1`.
            confidence: The least chance, between 0 and 1, that the bounds hold the true value.
            unknown: For each run, whether its outcome is not known, such as `result.events["landing"].count == 0`. A
                comparison with NaN is false, so by default these are the runs in which any metric is NaN.
        """
        tail = tail_of(confidence)
        marks, invalid = self._of_valid_runs(_booleans(mask, "mask"), "mask")
        if unknown is None:
            unknown = np.isnan([np.zeros(len(self.runs)), *self.metrics.values()]).any(axis=0)
        is_unknown = self._of_valid_runs(_booleans(unknown, "unknown"), "unknown")[0]
        is_unknown |= self.status[self.status != "invalid"] == "diverged"
        hits, maybe = int(marks.sum()), int(np.count_nonzero(is_unknown & ~marks))
        bounds = clopper_pearson(hits, hits + maybe, len(marks), tail)
        return Estimate(hits / len(marks), *bounds, confidence, len(marks), maybe, invalid)

    def percentile(self, values: object, percent: float, confidence: float = 0.95) -> Estimate:
        """Estimates a percentile, with bounds that assume nothing about the shape of the distribution.

        The bounds are two of the sorted values. A bound is infinite if there are too few runs for it. Invalid runs are
        left out. A diverged run or a NaN could have had any value, so it widens both bounds.

        Args:
            values: The name of a metric, or an array with a number for each run.
            percent: Which percentile, between 0 and 100.
            confidence: The least chance, between 0 and 1, that the bounds hold the true value.
        """
        share, tail = checks.number(percent, "percent") / 100, tail_of(confidence)
        if not 0 < share < 1:
            raise ValueError(f"percent must lie between 0 and 100, not {percent!r}")
        given = self.metrics[values] if isinstance(values, str) else _numbers(values)
        kept, invalid = self._of_valid_runs(given, "values")
        kept[self.status[self.status != "invalid"] == "diverged"] = np.nan
        known = kept[~np.isnan(kept)]
        value = float(np.quantile(known, share, method="inverted_cdf")) if len(known) else np.nan
        bounds = order_statistics(kept, share, tail)
        return Estimate(value, *bounds, confidence, len(kept), len(kept) - len(known), invalid)

    def scatter(
        self, slot: str, *, event: str | None = None, axes: str = "xy", shares: object = (0.5, 0.9, 0.99)
    ) -> Any:
        """Plots two components of a state, such as the landing point, with a dot for each run.

        Args:
            slot: The name of the state, such as `"rocket.position"`.
            event: The name of an event, at whose instant the state is taken. By default it is taken at the end of each
                run, and diverged runs are left out.
            axes: The letters of the two components.
            shares: An ellipse is drawn for each of these, which would hold that share of the dots if they were normally
                distributed. The legend says what share each really holds.

        Returns:
            A matplotlib figure. This needs the extra `plot`.
        """
        states = self.final if event is None else self.events[checks.instance(event, "event", str)].state
        values = states[checks.instance(slot, "slot", str)]
        letters, levels = components(values.shape[1]), checks.finite(shares, "shares").ravel()
        if len(checks.instance(axes, "axes", str)) != 2 or len({*axes} & {*letters}) != 2:
            raise ValueError(f"axes must be two of the components {''.join(letters)!r} of {slot!r}, not {axes!r}")
        if ((levels <= 0) | (levels >= 1)).any():
            raise ValueError(f"shares must lie between 0 and 1, not {shares!r}")
        points = values[:, [letters.index(letter) for letter in axes]]
        points = points[np.isfinite(points).all(axis=1) & ((self.status != "diverged") | (event is not None))]
        figure, (panel,) = panels(1, height=6.5)
        _draw_scatter(panel, points, levels)
        x, y = (literal(labelled(f"{slot} {letter}", slot, len(letters))) for letter in axes)
        panel.set(xlabel=x, ylabel=y, title=f"{len(points):,} of {len(self.runs):,} runs")
        return figure

    def to_pandas(self) -> Any:
        """Returns a DataFrame with a row for each run. This needs the extra `pandas`.

        Its columns are the status, the end time, the metrics, what varied, and the states under `final.` and
        `final_estimate.`. An event has the columns `events.<name>.time` and `events.<name>.count`.
        """
        pandas = require("pandas", "pandas")
        columns: dict[str, Any] = {"status": self.status, "end_time": self.end_time, **self.metrics}
        columns |= flat_columns(self.varied) | flat_columns(self.final, "final.")
        columns |= flat_columns(self.final_estimate, "final_estimate.")
        for name, event in self.events.items():
            columns |= {f"events.{name}.time": event.time, f"events.{name}.count": event.count}
        return pandas.DataFrame(columns, index=pandas.Index(self.runs, name="run"))

    def plot(self, name: str, *more: str) -> Any:
        """Plots a histogram of each metric that is named, and percentile bands over time of each recorded name.

        Args:
            name: A metric, a recorded name, or `"nees"`.
            *more: Further names, each of which gets panels of its own.

        Returns:
            A matplotlib figure. This needs the extra `plot`.
        """
        series = dict(self.history) | ({} if self.nees is None else {"nees": self.nees[..., None]})
        known = index_table("metric or recorded name", [*self.metrics, *series], self.history._table.others)
        drawings = []
        for full in map(known.resolve, (name, *more)):
            if full in list(self.metrics):
                drawings.append((_draw_histogram, full, self.metrics[full]))
            else:
                size = series[full].shape[2]
                labels = [labelled(f"{full} {x}".strip(), full, size) for x in components(size)]
                drawings += [(self._draw_bands, label, series[full][..., k]) for k, label in enumerate(labels)]
        figure, axes = panels(len(drawings))
        for (draw, label, values), panel in zip(drawings, axes, strict=True):
            draw(panel, literal(label), values)
        return figure

    def view(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        metric: str | None = None,
        speed: float | None = None,
        between: tuple[float, float] | None = None,
        host: str = "127.0.0.1",
        port: int = 0,
        launch_client: bool = True,
    ) -> Viewer:
        """Shows the cloud of the runs' paths in 3-D, or saves it as a page. It needs the `view` extra.

        It draws the paths of the first 200 runs, for each craft whose position the study recorded, and where the first
        10,000 end. Several crafts share those numbers. Invalid runs are left out.

        Args:
            path: The `.html` file to write, which plays offline. Without one, the page is served, or in a notebook it
                is shown as the result of the cell.
            metric: The name of a metric that colours the runs. The runs with its least and greatest value are then
                always drawn.
            speed: The simulated seconds that play in a real one. By default it is 1, or else as much more as makes the
                runs play within a minute.
            between: The first and the last time of the paths, in s. By default they are whole.
            host: The address at which the page is served. By default only this machine can reach it.
            port: The port on which the page is served. 0 takes any free one.
            launch_client: Whether to open the served page in a browser.

        Returns:
            The viewer, which has the page's `url` and `notes` on what could not be drawn.

        Raises:
            ValueError: If every craft is fixed, or no run is valid.
        """
        from .._view.cloud import Runs, view_cloud
        from .._view.page import Destination

        destination = Destination.checked(path, host, port, launch_client)
        name = None if metric is None else self.metrics._resolve(checks.instance(metric, "metric", str))
        colouring = None if name is None else (name, self.metrics[name])
        runs = Runs(self.times, self.history, self.final, self.end_time, self.status, colouring)
        return view_cloud(self._sketch, runs, destination, speed, between)

    def _draw_bands(self, panel: Any, label: str, values: Array) -> None:
        reached = np.isfinite(values).any(axis=0)
        finite = np.where(np.isfinite(values[:, reached]), values[:, reached], np.nan)
        levels = np.nanpercentile(finite, _PERCENTILES, axis=0).reshape(len(_PERCENTILES), -1) if finite.size else None
        if levels is not None:
            for low, high in ((0, 4), (1, 3)):
                band = f"{_PERCENTILES[low]}–{_PERCENTILES[high]}%"
                panel.fill_between(
                    self.times[reached], *levels[[low, high]], color="C0", alpha=0.2 + 0.15 * low, lw=0, label=band
                )
            panel.plot(self.times[reached], levels[2], color="C0", marker="o" * int(reached.sum() == 1), label="median")
            panel.legend(ncols=3, fontsize="small")
        panel.set(xlabel="time (s)", ylabel=label)

    def __repr__(self) -> str:
        return f"<MonteCarloResult of {self._counts()}>"


def _booleans(mask: object, what: str) -> NDArray[np.bool_]:
    is_array = isinstance(mask, np.ndarray)
    items: Any = mask if is_array else checks.listing(mask, what, "booleans")
    if not (items.dtype == bool if is_array else all(isinstance(each, bool | np.bool_) for each in items)):
        raise TypeError(f"{what} must be booleans, such as result.metrics[name] > 1")
    return np.asarray(items, bool)


def _numbers(values: Any) -> Array:
    try:
        return np.asarray(values).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise TypeError(f"values must be the name of a metric, or a number for each run, not {values!r}") from None


def _draw_scatter(panel: Any, points: Array, shares: Array) -> None:
    panel.scatter(*points.T, s=4, alpha=0.5)
    panel.set_aspect("equal", "datalim")
    if len(points) < 3 or not len(shares):
        return
    centre, root, angles = points.mean(axis=0), square_root(np.cov(points.T)), np.linspace(0, 2 * np.pi, 200)
    radii = np.linalg.norm((points - centre) @ np.linalg.pinv(root), axis=1)
    for index, (share, radius) in enumerate(zip(shares, np.sqrt(-2 * np.log1p(-shares)), strict=True), 1):
        outline = centre + radius * np.column_stack([np.cos(angles), np.sin(angles)]) @ root
        panel.plot(
            *outline.T, color=f"C{index}", label=f"{100 * share:g}% ellipse, with {np.mean(radii <= radius):.1%}"
        )
    panel.legend()


def _draw_histogram(panel: Any, label: str, values: Array) -> None:
    finite = values[np.isfinite(values)]
    # Bins narrower than the spacing of the numbers cannot be drawn.
    has_spread = finite.size and np.ptp(finite) > 1e-12 * np.abs(finite).max()
    panel.hist(finite, bins=min(60, max(5, int(np.sqrt(finite.size)))) if has_spread else 1)
    panel.set(xlabel=label, ylabel="runs")
