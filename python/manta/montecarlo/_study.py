"""The closed-loop Monte-Carlo study."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _core
from .._base import checks
from .._base.formats import FORMAT_VERSION, require_readable
from .._base.memory import require_room
from .._base.names import flattened, index_table
from .._base.processors import available_threads
from .._compiler import Description, LiveInertia, Model, build_described, described, load_spec, promotables, store_spec
from .._runtime import Event, Trajectory
from .._runtime import loop as _loop
from .._runtime.events import event_records
from .._runtime.loop import (
    END_ONLY,
    EVERY_STEP,
    AnyController,
    Columns,
    StateFunction,
    Timing,
    TracedController,
    as_controller,
    kinds_of,
    trace_controller,
    trace_state_function,
)
from ..control._controller import Controller
from ..estimation.ekf import EKF
from ..world import World, builds_world
from ._campaign import Campaign, Draws
from ._folder import Folder
from ._progress import progress_bar
from ._result import MonteCarloResult
from ._rows import Indices, RowLayout, Tables, indices
from ._variation import Target, Variation
from ._workers import as_executor, packed, unpacked

_REDUCTIONS = ("min", "max", "mean", "rms", "final")
_MOST_THREADS = 4096


class MonteCarlo:
    """Many closed-loop runs of a snapshot of `world`, each of `duration` seconds in steps of `dt`.

    Run i depends only on the study, the seed and i, bit for bit. At each step the `controller` reads the estimate, or
    the truth if there is no `estimator`; the truth steps, with noise unless `noise` is false; and the estimator fuses
    the new readings and predicts. Every run's estimator starts as the given one stands now.

    `vary` maps promotable parameters, initial states, inputs and the controller's parameters to a frozen `scipy.stats`
    distribution, or to an array with a row for each run. An orientation's distribution is over a rotation vector in
    radians, applied with ⊞. `metrics` maps a name to (reduction, f), where f(x, t) is a number and the reduction is
    "min", "max", "mean", "rms" or "final". A run ends once `stop(x, t)` holds. Both see the truth, and are traced once.
    `events` maps names to Events, which are located within their step; a terminal one ends a run there, as "stopped".
    `record` names the states, inputs and outputs to keep, or is "all", at `record_rate` Hz or at every step.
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
        metrics: Mapping[str, tuple[str, StateFunction]] | None = None,
        stop: StateFunction | None = None,
        record: Iterable[str] | None = (),
        record_rate: float | None = None,
        noise: bool = True,
        events: Mapping[str, Event] | None = None,
    ) -> None:
        timing = Timing.checked(duration, dt, record_rate, END_ONLY)
        estimator = checks.optional(estimator, "estimator", EKF)
        feedback = None if controller is None else as_controller(controller)
        with described(world) as description:
            sources = _sources(description, feedback, vary)
            model = build_described(description, [name for name in description.parameters.names if name in sources])
        traced = None
        if feedback is not None:
            live = [name for name in promotables(feedback.name, feedback) if name in sources]
            traced = trace_controller(feedback, model, estimator, timing.dt, live)
            for name in sources.keys() & {model.inputs[index].name for index in traced.inputs}:
                raise ValueError(f"varying the input {name!r} would change nothing, since the controller commands it")
        self._inertias = model.inertias
        targets = _targets(description, model, traced)
        self._variations = [Variation(targets[name], source) for name, source in sources.items()]

        self._everything, tapes = Columns.everything(model), _metrics(model, metrics)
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
            _loop.setup(model, self._timing, traced, columns, stop, watched),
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
        """Does the `runs`, a count or a range of indices, without the GIL. Ctrl-C stops it.

        It uses so many `threads`, by default all. With an `executor`, which is a `concurrent.futures.Executor` or a
        Dask Client, `threads` is for each of its tasks, and by default one. `out` is a folder that keeps the runs as
        they finish, so that running again does only what is missing. `progress` shows a bar, by default on a terminal
        or in a notebook.
        """
        wanted, seed, layout = self._checked_runs(runs), checks.count(seed, "seed"), self._layout
        threads = None if threads is None else checks.count(threads, "threads", 1, _MOST_THREADS)
        progress = None if progress is None else checks.flag(progress, "progress")
        executor = None if executor is None else as_executor(executor)
        each = layout.head_width + layout.varied_width + 3 + self._timing.most_samples * layout.sample_width
        advice = "record fewer names, lower record_rate, or do fewer runs at a time with a range"
        require_room(len(wanted) * each + self._timing.most_samples, f"the results of {len(wanted):,} runs", advice)

        times = self._native.times(False)
        tables = Tables.empty(indices(wanted), layout, len(times))
        campaign = Campaign(self._native, self._draws, seed, tables, self._timing.steps)
        if out is not None:
            campaign.resume(Folder(Path(out), self._fingerprint(), seed, layout, times), wanted)
        with progress_bar(progress, len(wanted), campaign.done) as campaign.report:
            if executor is not None:
                campaign.run_on(executor, threads or 1)
            campaign.run_here(threads or available_threads())
        return MonteCarloResult(layout, times, seed, tables, signals=self._everything.signals)

    def _draws(self, seed: int, runs: Indices) -> Draws:
        return Draws(self._variations, self._inertias, seed, runs)

    def _checked_runs(self, runs: int | range) -> range:
        wanted = runs if isinstance(runs, range) else range(checks.count(runs, "runs"))
        if not wanted or wanted.step < 0 or wanted[0] < 0 or wanted[-1] >= 2**63 - 1:
            raise ValueError(
                f"runs must be a positive count, or a rising range of indices from 0 to 2**63, not {runs!r}"
            )
        for variation in self._variations:
            variation.require_runs(wanted[-1])
        return wanted

    def replay(self, i: int, *, seed: int) -> Trajectory:
        """Run `i` again, bit for bit, with every state, input and output at every step until it ended."""
        index, seed = checks.count(i, "i"), checks.count(seed, "seed")
        runs, width = indices(self._checked_runs(range(index, index + 1))), self._everything.width(self._estimated)
        draws = self._draws(seed, runs)
        for what, is_allowed in draws.allows.items():
            if not is_allowed.all():
                raise ValueError(f"run {index} is invalid, so it never began: its {what} is out of bounds")
        require_room((self._timing.steps + 1) * (width + 1), "a replay of every step", "shorten the study")
        times, head = self._native.times(True), self._layout.head_width
        row = np.empty((1, head + len(times) * width))
        self._native.run(seed, runs, draws.values, row, threads=1, replay=True)
        # A terminal event ends a run between two steps.
        times = np.append(times[times < row[0, 1]], row[0, 1])
        trajectory = self._everything.trajectory(times, row[0, head:][: len(times) * width].copy(), self._estimated)
        findings = self._layout.split(row[:, :head], 0)["events"][0].copy()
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
        } | {key: asdict(vars(self)[f"_{key}"]) for key in _STORED_RECORDS}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        require_readable(stored.get("version"), "pickled MonteCarlo")
        self._native, self._variations, slots = unpacked(stored["study"]), stored["variations"], stored["estimated"]
        self._inertias = tuple(LiveInertia(*each) for each in stored.get("inertias", ()))
        self._estimated = slots and load_spec(slots)
        vars(self).update({f"_{key}": make(**stored[key]) for key, make in _STORED_RECORDS.items()})

    def __repr__(self) -> str:
        varied = ", ".join(self._layout.varied) or "nothing"
        return f"<MonteCarlo: {self._timing.steps:,} steps of {self._timing.dt:g} s, varying {varied}>"


_STORED_RECORDS = {"timing": Timing, "layout": RowLayout, "everything": Columns}


def _sources(world: Description, controller: Controller | None, vary: Mapping[str, Any] | None) -> dict[str, Any]:
    """The entries of `vary` by full name."""
    vary = checks.mapping({} if vary is None else vary, "vary", "names to distributions or arrays")
    names = [slot.name for slot in world.states + world.inputs] + [*world.parameters.names]
    if controller is not None:
        own = [*promotables(controller.name, controller)]
        own += [f"{controller.name}.{key}" for key in controller.state_declarations()]
        if shared := set(own) & set(names):
            raise ValueError(f"duplicate name {min(shared)!r}: give the controller a name that the world does not use")
        names += own
    kinds = world.kinds | kinds_of(controller)
    table = index_table("promotable parameter, state or input", names, kinds, world.parameters.yielding)
    return table.resolve_items(flattened(vary), "vary")


def _targets(world: Description, model: Model, controller: TracedController | None) -> dict[str, Target]:
    initial = np.array(model.initial)
    targets = [Target(name, "truth", span, space, initial[span]) for name, _, span, space in model.entries.values()]
    places = model.parameter_spans
    for port in model.parameters:
        manifold = world.parameters[port.name].manifold
        targets.append(Target(port.name, "truth", places[port.name], manifold, initial[places[port.name]], port))
    if controller is not None:
        values = np.array(controller.parameters + controller.memory)
        for name, (span, manifold, bounds) in controller.variables.items():
            targets.append(Target(name, "controller", span, manifold, values[span], bounds))
    return {target.name: target for target in targets}


def _metrics(
    model: Model, metrics: Mapping[str, tuple[str, StateFunction]] | None
) -> dict[str, tuple[str, _core.Tape]]:
    metrics = checks.mapping({} if metrics is None else metrics, "metrics", "names to (reduction, function)")
    tapes = {}
    for name, metric in metrics.items():
        if not (isinstance(name, str) and isinstance(metric, tuple | list) and len(metric) == 2):
            raise TypeError(f"each metric must be a name with (reduction, function), not {name!r}: {metric!r}")
        if name in ("status", "end_time"):
            raise ValueError(f"a metric cannot be called {name!r}, which is a column of every result")
        reduction = checks.choice(metric[0], f"the reduction of the metric {name!r}", _REDUCTIONS)
        tapes[name] = (reduction, trace_state_function(metric[1], model, f"the metric {name}"))
    return tapes
