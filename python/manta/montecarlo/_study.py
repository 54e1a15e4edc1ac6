"""The closed-loop Monte-Carlo study."""

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import _core
from .._base import checks
from .._base.checks import Array
from .._base.formats import FORMAT_VERSION, require_readable
from .._base.memory import require_room
from .._base.names import index_table
from .._base.processors import MOST_THREADS, available_threads
from .._compiler import LiveInertia, build_described, described, load_spec, promotables, store_spec
from .._runtime import Event, Trajectory
from .._runtime import loop as _loop
from .._runtime.events import event_records
from .._runtime.loop import (
    END_ONLY,
    EVERY_STEP,
    AnyController,
    Columns,
    Gauge,
    Gauges,
    Timing,
    as_controller,
    kinds_of,
    trace_controller,
)
from ..estimation._overconfidence import check_study
from ..estimation.ekf import EKF
from ..world import World, builds_world
from ._campaign import Campaign
from ._draws import Draws
from ._folder import Folder
from ._progress import progress_bar
from ._result import MonteCarloResult
from ._rows import Indices, RowLayout, Tables, indices
from ._sensitivity import Mixture, Sensitivity, sobol_indices
from ._targets import sources_of, start_errors, variations_of
from ._workers import as_executor, packed, unpacked

_REDUCTIONS = ("min", "max", "mean", "rms", "final")


class MonteCarlo:
    """A study: many closed-loop runs of one world, each with its own noise and its own draws of what varies.

    The study takes a snapshot of the world, the controller and the estimator, so later changes to those do not reach
    it. It can be pickled. The result of run i depends only on the study, the seed and i, bit for bit.

    In each step the controller reads the estimate, or the true state if there is no estimator. The simulator then
    advances, and the estimator fuses the new readings and predicts.

    Each value in `vary` is one of the following:

    - A frozen `scipy.stats` distribution, such as `stats.norm(1.5, 0.05)`. The components of a vector are drawn
        independently. The distribution's arguments may be vectors, and a scale of zero fixes a component, as in
        `stats.norm((0, 0, 1), (0, 0, 0.03))`. With SciPy's newer classes, write that as `stats.Normal() * sigma + mu`.
    - A joint distribution, such as `stats.multivariate_normal`, whose components are drawn together. It is slower,
        because it is called once for each run.
    - An array, of which run i takes row i. Use an array for sweeps, Latin hypercubes and values that depend on each
        other.

    A distribution for an orientation is over a rotation vector, in radians and world axes, which turns the initial
    orientation. For a noise level (a σ or a density), one number for each run serves all axes, unless the
    distribution's arguments or the array's rows are vectors.

    Metrics, events and `stop` are functions `f(x, t)` of the true state `x[craft][name]` and the time in seconds. Each
    is traced: it is called once, on symbolic values, and what it computes is compiled. It may have a third parameter
    named `ctx`, with no default, which shows what the last step left. `ctx.inputs[name]` is a command.
    `ctx.readings[name]` is a sensor's latest reading, which before the first step is the noiseless one.
    `ctx.estimate[craft][name]` is a state of the filter, and `ctx.controller[name]` is a `State` of the controller.

    Args:
        world: The world that each run simulates.
        dt: The length of a step, in seconds.
        duration: The length of a run, in seconds.
        controller: What commands the inputs, as in `Sim.run`. Without a controller the inputs keep their initial
            values.
        estimator: A filter. Each run has its own copy, which starts with this filter's present estimate, covariance and
            gates. The filter is told the inputs, but it keeps its own model whatever `vary` does to the truth.
        vary: Maps a name to the values that it takes in the runs. A name is that of a promotable parameter, an initial
            state or an input. It may also be `controller.<parameter>`, or `estimator.<state>` for where the filter
            starts.
        metrics: Maps a name to `(reduction, f)`. The function gives a number at every step and at the end. The
            reduction, which is `"min"`, `"max"`, `"mean"`, `"rms"` or `"final"`, makes one number of those.
        stop: A function that gives a condition. A run ends, with the status `"stopped"`, once the condition holds.
        record: The names of the states, inputs and outputs whose history is kept, or `"all"`.
        record_rate: The rows of history in each second. By default there is a row for each step. If nothing is recorded
            and there is no rate, only the end is sampled.
        noise: Whether the simulated truth has noise.
        events: Maps a name to an `Event`, whose instant is located within its step. A terminal event ends a run at that
            instant, with the status `"stopped"`.
        sampling: `"random"`, or `"sobol"` to take the draws from a scrambled Sobol' sequence. That covers their range
            more evenly, above all when the number of runs is a power of two. Its draws depend on the order of `vary`.
            Noise, joint distributions and `initial_error` stay pseudo-random.
        initial_error: Whether to draw each filter's start from the filter's own covariance, around its estimate. This
            skips a state that `vary` names as `estimator.<state>`, and a state whose true start is random already, such
            as a bias with a turn-on σ.

    Raises:
        ValueError: If `vary` names something that could not change a run: an input that the controller commands, or a
            controller's parameter that its `update` never reads.
    """

    __module__ = "manta.montecarlo"

    @builds_world
    def __init__(
        self,
        world: World,
        *,
        dt: float,
        duration: float,
        controller: AnyController | None = None,
        estimator: EKF | None = None,
        vary: Mapping[str, Any] | None = None,
        metrics: Mapping[str, tuple[str, Gauge]] | None = None,
        stop: Gauge | None = None,
        record: Iterable[str] | None = (),
        record_rate: float | None = None,
        noise: bool = True,
        events: Mapping[str, Event] | None = None,
        sampling: str = "random",
        initial_error: bool = False,
    ) -> None:
        is_sobol = checks.choice(sampling, "sampling", ("random", "sobol")) == "sobol"
        timing = Timing.checked(duration, dt, record_rate, END_ONLY)
        estimator = checks.optional(estimator, "estimator", EKF)
        feedback = None if controller is None else as_controller(controller)
        with described(world) as description:
            sources = sources_of(description, vary, feedback, estimator)
            model = build_described(description, [name for name in description.parameters.names if name in sources])
        traced = None
        if feedback is not None:
            live = [name for name in promotables(feedback.name, feedback) if name in sources]
            traced = trace_controller(feedback, model, estimator, timing.dt, live)
            for name in sources.keys() & {model.inputs[index].name for index in traced.inputs}:
                raise ValueError(f"varying the input {name!r} would change nothing, since the controller commands it")
        self._inertias, self._sketch = model.inertias, model.sketch
        if checks.flag(initial_error, "initial_error"):
            sources |= {name: error for name, error in start_errors(estimator, model).items() if name not in sources}
        self._variations = variations_of(sources, description, model, traced, estimator, is_sobol=is_sobol)

        gauges = Gauges(model, estimator._model if estimator else None, traced)
        self._everything, tapes = Columns.everything(model), _metrics(gauges, metrics)
        columns = Columns.of(model, record, description.kinds | kinds_of(feedback))
        self._timing = replace(timing, rate=EVERY_STEP) if columns.width(None) and record_rate is None else timing
        self._estimated, watched = estimator.spec if estimator else None, _loop.checked_events(events)
        self._layout = RowLayout(
            varied={variation.name: variation.size for variation in self._variations},
            final=self._everything.slots,
            estimate=estimator.spec._sizes if estimator else {},
            metrics=list(tapes),
            slots=columns.slots,
            signals=columns.signals,
            events=list(watched),
        )
        self._native = _core.Study(
            model.native,
            _loop.setup(model, self._timing, traced, columns, stop, watched, gauges.filter),
            estimator=estimator._for_study(timing.dt) if estimator else None,
            metrics=list(tapes.values()),
            varied=[place for variation in self._variations for place in variation.places],
            noisy=checks.flag(noise, "noise"),
        )

    def run(
        self,
        runs: int | range,
        *,
        seed: int,
        threads: int | None = None,
        executor: Any = None,
        out: str | os.PathLike[str] | None = None,
        progress: bool | None = None,
    ) -> MonteCarloResult:
        """Does the runs, without holding the GIL. Ctrl-C stops it.

        It gives a `RuntimeWarning` if the estimator ends grossly overconfident in a twentieth of the runs or more.

        Args:
            runs: The number of runs, which then have the indices from 0 on, or a `range` of indices.
            seed: The seed of the noise and of the draws, a non-negative integer.
            threads: The number of threads. By default there is one for each core. With an `executor` it is the number
                for each task, and by default one.
            executor: A `concurrent.futures.Executor` or a Dask `Client`, which does the runs in chunks. Its workers
                need the same release of manta, and none of your code.
            out: A folder to which each chunk of runs is written as it finishes. A later call with the same folder does
                only the runs that are missing.
            progress: Whether to show a progress bar. By default it shows on a terminal and in a notebook.

        Returns:
            The results, with a row for each run.

        Raises:
            ValueError: If an array in `vary` has no row for a run, or if `out` holds another study or another seed.
            MemoryError: If the results would not fit in memory.
        """
        result = self._run(self._checked_runs(runs), self._draws, seed, threads, executor, out, progress)
        if self._estimated and result.nees is not None:
            check_study(result.nees, result.runs, self._estimated.tangent_dim, partial(self.replay, seed=seed))
        return result

    def _run(
        self,
        wanted: range,
        draw: Callable[[int, Indices], Draws],
        seed: int,
        threads: int | None,
        executor: Any,
        out: str | os.PathLike[str] | None,
        progress: bool | None,
    ) -> MonteCarloResult:
        seed, layout = checks.count(seed, "seed"), self._layout
        threads = None if threads is None else checks.count(threads, "threads", 1, MOST_THREADS)
        progress = None if progress is None else checks.flag(progress, "progress")
        executor = None if executor is None else as_executor(executor)
        each = layout.head_width + layout.varied_width + 3 + self._timing.most_samples * layout.sample_width
        advice = "record fewer names, lower record_rate, or do fewer runs at a time with a range"
        require_room(len(wanted) * each + self._timing.most_samples, f"the results of {len(wanted):,} runs", advice)

        times = self._native.times(False)
        tables = Tables.empty(indices(wanted), layout, len(times))
        campaign = Campaign(self._native, draw, seed, tables, self._timing.steps)
        if out is not None:
            campaign.resume(Folder(Path(out), self._fingerprint(), seed, layout, times), wanted)
        with progress_bar(progress, len(wanted), campaign.done) as campaign.report:
            if executor is not None:
                campaign.run_on(executor, threads or 1)
            campaign.run_here(threads or available_threads())
        result = MonteCarloResult(layout, times, seed, tables, signals=self._everything.signals)
        result._sketch = self._sketch
        return result

    def _draws(self, seed: int, runs: Indices) -> Draws:
        return Draws(len(runs), {each: each.values(seed, runs) for each in self._variations}, self._inertias)

    def sensitivity(
        self,
        metric: str,
        runs: int = 1024,
        *,
        seed: int,
        confidence: float = 0.95,
        threads: int | None = None,
        executor: Any = None,
    ) -> Sensitivity:
        """Finds how much of a metric's variance is caused by each thing that varies: the Sobol' indices.

        The factors are the names in `vary`, the `"noise"`, and the `"initial_error"` if the study has that. They are
        taken to be independent, so the rows of each array in `vary` are drawn at random.

        Args:
            metric: The name of one of the study's metrics.
            runs: The size of a sample, at best a power of two. So many runs are done once for each factor, and twice
                more.
            seed: The seed of the noise and of the draws.
            confidence: The chance, between 0 and 1, that the bounds of an index hold its true value.
            threads: As in `run`.
            executor: As in `run`.

        Raises:
            ValueError: If a run is invalid or diverges, since leaving it out would bias the indices, or if the metric
                is the same in every run.
        """
        name = index_table("metric", self._layout.metrics).resolve(checks.instance(metric, "metric", str))
        count, seed = checks.count(runs, "runs", 2), checks.count(seed, "seed")
        require_room(2 * count * (self._layout.varied_width + 1), f"the draws of {count:,} runs", "do fewer runs")

        def measure(mixture: Mixture) -> Array:
            def draw(_: int, runs: Indices) -> Draws:
                return Draws(len(runs), mixture.columns_of(runs), self._inertias)

            return np.asarray(self._run(mixture.runs, draw, seed, threads, executor, None, False).metrics[name])

        return sobol_indices(name, self._variations, measure, count, seed, confidence)

    def _checked_runs(self, runs: int | range) -> range:
        wanted = runs if isinstance(runs, range) else range(checks.count(runs, "runs"))
        if not wanted or wanted.step < 0 or wanted[0] < 0 or wanted[-1] >= 2**63 - 1:
            raise ValueError(
                f"runs must be a positive count, or a rising range of indices from 0 to 2**63, not {runs!r}"
            )
        for variation in self._variations:
            variation.require_runs(wanted[-1])
            if variation.is_sobol and len(wanted) > 1 and wanted.step > 1:
                raise ValueError(
                    f"Sobol' points that are {wanted.step} apart do not fill the space, so {runs!r} would be biased; "
                    "divide a study into ranges of consecutive runs"
                )
        return wanted

    def replay(self, i: int, *, seed: int) -> Trajectory:
        """Does one run again, bit for bit, and records all of it.

        Args:
            i: The index of the run.
            seed: The seed that was given to `run`.

        Returns:
            Every state, input and output at every step until the run ended, with the estimate and the events.

        Raises:
            ValueError: If the run is invalid, and so never began.
        """
        index, seed = checks.count(i, "i"), checks.count(seed, "seed")
        runs, width = indices(self._checked_runs(range(index, index + 1))), self._everything.width(self._estimated)
        draws = self._draws(seed, runs)
        if what := draws.out_of_bounds():
            raise ValueError(f"run {index} is invalid, so it never began: its {what} is out of bounds")
        require_room((self._timing.steps + 1) * (width + 1), "a replay of every step", "shorten the study")
        times, head = self._native.times(True), self._layout.head_width
        row = np.empty((1, head + len(times) * width))
        self._native.run(seed, runs, draws.values, row, threads=1, replay=True)
        # A terminal event ends a run between two steps.
        times = np.append(times[times < row[0, 1]], row[0, 1])
        trajectory = self._everything.trajectory(times, row[0, head:][: len(times) * width].copy(), self._estimated)
        findings = self._layout.split(row[:, :head], 0)["events"][0].copy()
        trajectory._sketch = self._sketch
        trajectory.events = event_records(self._layout.events, self._layout.final, findings)
        return trajectory

    def _fingerprint(self) -> str:
        described = json.dumps([self._layout.store(), [variation.fingerprint for variation in self._variations]])
        return hashlib.sha256(self._native.to_bytes() + described.encode()).hexdigest()

    def __getstate__(self) -> dict[str, Any]:
        estimated = self._estimated and store_spec(self._estimated)
        return {
            "version": FORMAT_VERSION,
            "study": packed(self._native),
            "variations": self._variations,
            "inertias": [tuple(each) for each in self._inertias],
            "estimated": estimated,
            "sketch": self._sketch,
        } | {key: asdict(vars(self)[f"_{key}"]) for key in _STORED_RECORDS}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        require_readable(stored.get("version"), "pickled MonteCarlo")
        self._native, self._variations, slots = unpacked(stored["study"]), stored["variations"], stored["estimated"]
        self._inertias = tuple(LiveInertia(*each) for each in stored.get("inertias", ()))
        self._estimated, self._sketch = slots and load_spec(slots), stored.get("sketch")
        vars(self).update({f"_{key}": make(**stored[key]) for key, make in _STORED_RECORDS.items()})

    def __repr__(self) -> str:
        varied = ", ".join(self._layout.varied) or "nothing"
        return f"<MonteCarlo: {self._timing.steps:,} steps of {self._timing.dt:g} s, varying {varied}>"


_STORED_RECORDS = {"timing": Timing, "layout": RowLayout, "everything": Columns}


def _metrics(gauges: Gauges, metrics: Mapping[str, tuple[str, Gauge]] | None) -> dict[str, tuple[str, _core.Tape]]:
    metrics = checks.mapping({} if metrics is None else metrics, "metrics", "names to (reduction, function)")
    tapes = {}
    for name, metric in metrics.items():
        if not (isinstance(name, str) and isinstance(metric, tuple | list) and len(metric) == 2):
            raise TypeError(f"each metric must be a name with (reduction, function), not {name!r}: {metric!r}")
        if name in ("status", "end_time"):
            raise ValueError(f"a metric cannot be called {name!r}, which is a column of every result")
        reduction = checks.choice(metric[0], f"the reduction of the metric {name!r}", _REDUCTIONS)
        tapes[name] = (reduction, gauges.trace(metric[1], f"the metric {name}"))
    return tapes
