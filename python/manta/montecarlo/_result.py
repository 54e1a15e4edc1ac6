"""What a study found."""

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
    """The results of a study, each with a row for each of the `runs`. Wherever a name is taken, a suffix serves.

    `status` is "finished", "stopped", "diverged" or "invalid", and `end_time` is in seconds. `varied[name]` is (runs,)
    for a number, else (runs, dim). `final[slot]` and `final_estimate[slot]` are (runs, dim) at the end time: a run
    that diverged has its last finite state there, and NaN in `metrics[name]`, which is (runs,). `history[name]` is
    (runs, samples, dim) at `times`, and NaN after a run's end. So is `nees`, (runs, samples), which is None without an
    estimator. `events[name]` has each run's `time`, `state` and `count` of an Event. `complete` is false if a folder
    lacks some of the runs that were asked for.
    """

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
        """How each run ended."""
        return np.array(STATUSES)[self._codes.astype(np.intp)]

    def _counts(self) -> str:
        counts = np.bincount(self._codes.astype(np.intp), minlength=len(STATUSES))
        listed = ", ".join(f"{count:,} {status}" for status, count in zip(STATUSES, counts, strict=True))
        return f"{len(self.runs):,} runs{'' if self.complete else ' (incomplete)'}: {listed}"

    def summary(self) -> Summary:
        """The count of each status, and each metric's spread over the runs that have a finite value of it.

        Whether more or less is worse depends on the metric, so it names the runs at both ends.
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

    def probability(self, mask: object, confidence: float = 0.95) -> Estimate:
        """The chance of what the boolean `mask` marks in each run, with the bounds of Clopper and Pearson.

        Invalid runs are left out. A diverged run that is not marked might have been, so it raises the upper bound.
        """
        tail = tail_of(confidence)
        given = mask if isinstance(mask, np.ndarray) else np.array(checks.listing(mask, "mask", "booleans"))
        if given.dtype != bool:
            raise TypeError(f"mask must be booleans, such as result.metrics[name] > 1, but is {given.dtype}")
        marks, invalid = self._of_valid_runs(given, "mask")
        hits, unknown = int(marks.sum()), int(np.count_nonzero(~given & (self.status == "diverged")))
        bounds = clopper_pearson(hits, hits + unknown, len(marks), tail)
        return Estimate(hits / len(marks), *bounds, confidence, len(marks), unknown, invalid)

    def percentile(self, values: object, percent: float, confidence: float = 0.95) -> Estimate:
        """A percentile of the metric of that name, or of an array with a number for each run.

        The bounds are order statistics, and one is infinite if there are too few runs for it. Invalid runs are left
        out. A diverged run or a NaN counts against each bound.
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
        """Returns a matplotlib figure of two `axes` of a vector, at the end of each run or at an `event`.

        The ellipses would hold those `shares` of the points if they were normal. The legend says how many they do hold.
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
        """A DataFrame with a row for each run: its status, end time, metrics, what varied, and the `final.` states.

        An event has the columns `events.<name>.time` and `events.<name>.count`.
        """
        pandas = require("pandas", "pandas")
        columns: dict[str, Any] = {"status": self.status, "end_time": self.end_time, **self.metrics}
        columns |= flat_columns(self.varied) | flat_columns(self.final, "final.")
        columns |= flat_columns(self.final_estimate, "final_estimate.")
        for name, event in self.events.items():
            columns |= {f"events.{name}.time": event.time, f"events.{name}.count": event.count}
        return pandas.DataFrame(columns, index=pandas.Index(self.runs, name="run"))

    def plot(self, name: str, *more: str) -> Any:
        """Returns a matplotlib figure: a metric's histogram, or percentile bands of a recorded name or of "nees"."""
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
