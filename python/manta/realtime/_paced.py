"""Loops that keep time with the wall clock."""

import atexit
import itertools
import os
import threading
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from .. import _core
from .._base import checks
from .._base.blame import warn
from .._base.checks import Array
from .._base.memory import require_room
from .._base.names import nested
from .._base.tables import Named, split_columns
from .._compiler import sizes
from .._runtime import loop as _loop
from .._runtime.loop import AnyController, trace_controller
from .._view import Instant, Viewer
from .._view.viewer import Address
from ..estimation import EKF
from ..sim import Sim
from ._channels import input_places
from ._links import Link
from ._report import Durations, TimingReport
from ._wiring import Wiring

_ON_OVERRUN = ("catch_up", "skip", "stop")
_SLOWEST, _FASTEST = 1e-6, 1e9


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A copy of a loop's values, all from one and the same step, as `Loop.latest` returns it.

    Attributes:
        time: The simulated time, in seconds.
        state: The states and the inputs, as `{owner: {name: value}}`.
        readings: The latest published value of each output, by name. It is empty before the first step.
        estimate: The estimator's states, nested as `state` is, or None if the loop has no estimator.
    """

    time: float
    state: dict[str, Any]
    readings: Mapping[str, Any]
    estimate: dict[str, Any] | None


class Status(NamedTuple):
    """The overruns so far, and for each link the seconds of its peer's silence, or None if it has no peer."""

    overruns: int
    silences: list[float | None]


@dataclass(frozen=True)
class _Options:
    rate: float
    speed: float | None
    substeps: int
    on_overrun: str
    record_capacity: int | None
    priority: int | None
    cpu: int | None


class Loop:
    """Steps a simulator against the wall clock, on a native thread that never takes the GIL or waits for Python.

    `run` blocks until the loop ends. `start` and `stop`, or a `with` block, run it in the background. While it runs,
    any other use of its simulator, its estimator or its links raises `RuntimeError`. When it ends, they are left as
    they were after the last good step, and the next run goes on from there. The end of the interpreter stops every
    loop.

    A step of the loop does not allocate. An error on the thread is raised by `run`, or by the next call of `stop`,
    `latest`, `command` or `start`.

    Args:
        sim: The simulator.
        rate: The loop's steps in each simulated second, in Hz.
        substeps: The simulator's steps in each step of the loop, so that dt is 1/(rate·substeps).
        link: A link to a test rig or an autopilot, which sets inputs and is sent readings, or a list of links. A link
            in lockstep sets the pace: each step waits for its peer. No input may be driven twice among the links and
            the controller.
        controller: As for `Sim.run`, with the same results bit for bit. It runs at every substep.
        estimator: As for `Sim.run`, likewise. It cannot keep a `history`.
        on_overrun: What follows an overrun, which is a step that ends after the next step's deadline. `"catch_up"` runs
            the late steps back to back. `"skip"` gives up the missed deadlines, so that simulated time falls behind.
            `"stop"` ends the run.
        record: The names of the states, inputs and outputs to record, True for every state, or `"all"` for everything.
            The record has a row for each step and one for the end.
        record_capacity: The most rows that the record keeps. The oldest give way.
        priority: A SCHED_FIFO priority for the thread, from 1 to 99. It is a request to Linux, and a refusal gives a
            `RuntimeWarning`.
        cpu: The index of a processor for the thread to stay on, which is a request too.
        speed: The simulated seconds in each real second. It scales a loop that the clock paces, which by default runs
            in real time. It caps a loop in lockstep, which by default is as fast as its peers.

    Attributes:
        report (TimingReport | None): The report of the last run that has ended, even if an error or Ctrl-C ended it.
    """

    def __init__(
        self,
        sim: Sim,
        *,
        rate: float,
        substeps: int = 1,
        link: Link | Sequence[Link] | None = None,
        controller: AnyController | None = None,
        estimator: EKF | None = None,
        on_overrun: str = "catch_up",
        record: Iterable[str] | bool | None = None,
        record_capacity: int = 1_000_000,
        priority: int | None = None,
        cpu: int | None = None,
        speed: float | None = None,
    ) -> None:
        checks.instance(sim, "sim", Sim)
        links = _checked_links(link)
        checks.choice(on_overrun, "on_overrun", _ON_OVERRUN)
        capacity = checks.count(record_capacity, "record_capacity", 1, 2**53)
        self._options = options = _Options(
            rate=_checked_rate(rate),
            speed=None if speed is None else checks.positive(speed, "speed"),
            substeps=checks.count(substeps, "substeps", 1, 1_000_000),
            on_overrun=on_overrun,
            record_capacity=None if record is None or record is False else capacity,
            priority=None if priority is None else checks.count(priority, "priority", 1, 99),
            cpu=None if cpu is None else checks.count(cpu, "cpu"),
        )
        checks.within(np.array([options.rate * (options.speed or 1)]), "rate times speed", _SLOWEST, _FASTEST)
        self._sim, self._ekf, model = sim, checks.optional(estimator, "estimator", EKF), sim._model
        if self._ekf and self._ekf._history:
            raise ValueError("the estimator of a Loop cannot keep a history, since that allocates at every step")
        self._columns = _loop.Columns.of(model, None if isinstance(record, bool) else record)

        timing = _loop.Timing(1 / (options.rate * options.substeps), 1, _loop.EVERY_STEP)
        traced = None if controller is None else trace_controller(controller, model, self._ekf, timing.dt)
        self._setup = _loop.setup(model, timing, traced, self._columns)
        self._links = _labelled([(each._native, each._wire(sim, timing.dt)) for each in links])
        self._has_warned_of_rate = False
        self._places = {name: input_places(model, name) for name in model.input_index.names}
        self._refuse_two_drivers(traced.inputs if traced else [])

        self.report: TimingReport | None = None
        self._run: _core.PacedRun | None = None
        # Guards the start and the end of a run, which different threads may ask for.
        self._lock = threading.RLock()

    def _refuse_two_drivers(self, controlled: list[int]) -> None:
        driven = [Counter(x.place for channel in wiring.channels for x in channel) for _, wiring in self._links]
        for index, (name, places) in enumerate(self._places.items()):
            counts = [each[places[0]] for each in driven]
            if sum(counts) + (index in controlled) > 1:
                by = "two of the link's channels" if max(counts) > 1 else "two of the links"
                by = "both the link and the controller" if index in controlled else by
                raise ValueError(f"the input {name!r} is driven by {by}")

    def _status(self) -> Status | None:
        """How the run is going, if there is one. It warns, once, of a peer that wants more steps than it gets."""
        with self._lock:
            return None if self._run is None else self._heed(self._run)

    def _heed(self, run: _core.PacedRun) -> Status:
        (overruns, contacts), rate = run.status(), self._options.rate
        wanted = max((rate for _, rate in contacts), default=0.0)
        # ArduPilot's suggestion creeps up from the rate that it gets by 1 Hz at a time.
        if wanted > rate + 1 and not self._has_warned_of_rate:
            self._has_warned_of_rate = True
            warn(
                f"ArduPilot suggests {wanted:g} Hz, but the Loop's rate is {rate:g}. At too low a rate it does not "
                'arm, and says "main loop slow". Raise the rate, or lower its SIM_RATE_HZ.',
                RuntimeWarning,
            )
        return Status(overruns, [silence for silence, _ in contacts])

    @property
    def running(self) -> bool:
        """Whether the loop has been started and has not yet ended."""
        run = self._run
        return run is not None and not run.has_ended

    def run(self, duration: float | None = None) -> TimingReport:
        """Runs the loop, waits for it to end, and returns its report.

        Ctrl-C stops the loop cleanly and raises `KeyboardInterrupt`. The report is then in `report`.

        Args:
            duration: The simulated seconds to run for. By default the loop runs until it is stopped.

        Raises:
            LinkTimeout: If a link's peer falls silent.
        """
        earlier = self._run
        try:
            run = self._start(duration)
            while not run.wait():
                self._status()
        finally:
            if self._run not in (None, earlier):
                self.stop()
        return self.stop()

    def start(self, duration: float | None = None) -> Self:
        """Starts the loop in the background, and returns the loop. Entering a `with` block does the same.

        Args:
            duration: The simulated seconds to run for. By default the loop runs until `stop`.

        Raises:
            RuntimeError: If it is running already.
        """
        self._start(duration)
        return self

    def _start(self, duration: float | None) -> _core.PacedRun:
        options, ekf = self._options, self._ekf
        periods = _periods(options.rate, duration)
        if options.record_capacity:
            rows = options.record_capacity if periods is None else min(options.record_capacity, periods + 1)
            size = rows * (self._columns.width(ekf.spec if ekf else None) + 1)
            require_room(size, "the record", "record fewer names, or give a lower record_capacity")
        with self._lock:
            self._collect_if_ended()
            if self._run is not None:
                raise RuntimeError("the loop is already running; stop it first")
            self._sim._live.apply_edits()
            estimator = ekf._for_loop(1 / (options.rate * options.substeps)) if ekf else None
            run = _core.PacedRun(self._sim._native, self._setup, estimator, self._links, options, periods)
            self._sim._live_arrays.clear()
            # If a warning is raised as an error, nothing is left running.
            with ExitStack() as undo:
                undo.callback(run.finish)
                for refusal in run.refusals:
                    warn(f"{refusal}. The loop runs without it.", RuntimeWarning)
                undo.pop_all()
            self._run = run
            _STARTED.add(self)
        return run

    def stop(self) -> TimingReport:
        """Ends the run after its present step, and returns its report. Leaving a `with` block does the same.

        If an error ended the run, that error is raised here.
        """
        with self._lock:
            run, self._run = self._run, None
            if run is not None:
                _STARTED.discard(self)
                fields, log, error = run.finish()
                fields |= {name: Durations(*fields[name]) for name in ("lateness", "compute")}
                trajectory = log and self._columns.trajectory(*log, self._ekf.spec if self._ekf else None)
                if trajectory is not None:
                    trajectory._sketch = self._sim._model.sketch
                self.report = TimingReport(rate=self._options.rate, trajectory=trajectory, **fields)
                self._keep_for_next_step(dict(run.unheard()))
                if error is not None:
                    raise error
                self._heed(run)
            if self.report is None:
                raise RuntimeError("the loop has not been started")
            return self.report

    def _keep_for_next_step(self, commands: dict[int, float]) -> None:
        """Hands the simulation what was commanded after the last step of a run had begun."""
        if late := {
            name: [commands[k] for k in places] for name, places in self._places.items() if places[0] in commands
        }:
            self.command(late)

    def _collect_if_ended(self) -> None:
        if self._run is not None and self._run.has_ended:
            self.stop()

    def __enter__(self) -> Self:
        return self.start() if self._run is None else self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def latest(self) -> Snapshot:
        """Returns the loop's values after its last step, without holding the loop up.

        If an error has ended the run, that error is raised here.
        """
        with self._lock:
            self._collect_if_ended()
            if self._links:
                self._status()
            numbers = self._resting_numbers() if self._run is None else self._run.latest()
        state, readings, estimate = self._named(numbers)
        return Snapshot(
            float(numbers[0]),
            nested((name, checks.plain(values)) for name, values in state.items()),
            Named("output", {name: checks.reading(x) for name, x in readings.items()}),
            self._ekf.spec.to_nested(estimate) if self._ekf else None,
        )

    def _named(self, numbers: Array) -> tuple[dict[str, Array], dict[str, Array], Array]:
        """The states and inputs, the readings and the estimator's vector, among the `numbers` that a loop publishes."""
        model = self._sim._model
        own, outputs = model.spec._sizes | sizes(model.inputs), sizes(model.outputs)
        state, readings, estimate = np.split(numbers[2:], np.cumsum([sum(own.values()), sum(outputs.values())]))
        published = split_columns(readings, outputs) if numbers[1] else {}
        return split_columns(state, own), published, estimate[self._ekf._places] if self._ekf else estimate

    def view(
        self, *, follow: str | bool = True, host: str = "127.0.0.1", port: int = 0, launch_client: bool = True
    ) -> Viewer:
        """Shows the loop's state in 3-D as it runs, in a browser or a notebook. It needs the `view` extra.

        Call it before or during a run. A Python thread reads what the loop last published, up to 30 times a second,
        and the loop never waits for it. An estimate is drawn as a ghost.

        Args:
            follow: The name of the craft that the camera follows. True is the first that is not fixed, and False shows
                all from one place.
            host: The address at which the page is served. By default only this machine can reach it.
            port: The port on which the page is served. 0 takes any free one.
            launch_client: Whether to open the page in a browser.

        Returns:
            The viewer, which goes on through later runs until it is closed.
        """
        from .._view.live import view_live

        address = Address.checked(host, port)
        with self._lock:
            first = self._latest_instant() or self._instant(self._resting_numbers())
        return view_live(self._sim._model.sketch, first, self._latest_instant, follow, address, launch_client)

    def _latest_instant(self) -> Instant | None:
        """What a run last published. Unlike `latest`, it leaves the simulation and a run's error to their owner."""
        with self._lock:
            numbers = None if self._run is None else self._run.latest()
        return None if numbers is None else self._instant(numbers)

    def _instant(self, numbers: Array) -> Instant:
        state, _, estimate = self._named(numbers)
        estimated = split_columns(estimate, self._ekf.spec._sizes) if self._ekf else {}
        return Instant(float(numbers[0]), state, estimated, sigma={}, covariances={})

    def _resting_numbers(self) -> Array:
        """What a running loop would publish, taken from the objects themselves."""
        sim, outputs = self._sim, self._sim._model.outputs
        sim._live.apply_edits()
        readings = [sim.reading(port.name) for port in outputs]
        has_read = all(reading is not None for reading in readings)
        flat = [np.ravel(x) if has_read else np.zeros(port.size) for port, x in zip(outputs, readings, strict=True)]
        estimate = self._ekf._native.state() if self._ekf else np.empty(0)
        values = sim._native.values(0, sim.spec.ambient_dim + sim._model.input_size)
        return np.concatenate([[sim.time, has_read], values, *flat, estimate])

    def command(self, u: object) -> None:
        """Sets inputs, all at once and from the next step on, even if that step is in the next run.

        The inputs persist until they are set again by this method, a link or the controller.

        Args:
            u: A dict that maps inputs' names to values, or a vector in the order of `sim.input_names`.
        """
        given = self._sim._model.checked_inputs(u, "u")
        with self._lock:
            self._collect_if_ended()
            if self._run is None:
                self._sim.state = given
            else:
                self._run.command([x for name in given for x in zip(self._places[name], given[name], strict=True)])

    def __repr__(self) -> str:
        return f"<Loop of {self._sim._model.name!r} at {self._options.rate:g} Hz{', running' * self.running}>"


_STARTED: set[Loop] = set()
"""The loops whose threads have not been joined. They run on even if the user keeps no reference to them."""


@atexit.register
def _stop_all() -> None:
    with ExitStack() as stops:
        for loop in list(_STARTED):
            stops.callback(loop.stop)


if hasattr(os, "register_at_fork"):
    # The child of a fork has none of their threads, and would wait for them for ever.
    os.register_at_fork(after_in_child=_STARTED.clear)


def pace(rate: float, duration: float | None = None) -> Iterator[float]:
    """Paces a loop that is written in Python, as in `for t in pace(50): ...`.

    Deadlines are absolute, so the loop catches up after a slow pass.

    Args:
        rate: The passes in each second, in Hz.
        duration: The seconds after which it ends. By default it never does.

    Returns:
        An iterator of the times 0, 1/rate, 2/rate and so on. It yields each so many seconds after the first.
    """
    hertz = _checked_rate(rate)
    periods, pacer = _periods(hertz, duration), _core.Pacer(hertz)

    def times() -> Iterator[float]:
        for index in itertools.count() if periods is None else range(periods):
            pacer.wait()
            yield index / hertz

    return times()


def _checked_links(given: object) -> list[Link]:
    links: list[Any] = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(each, Link) for each in links):
        raise TypeError(
            "link must be a UdpLink, a PX4Link, an ArduPilotLink, a BetaflightLink, a list of those or None, "
            f"not {given!r}"
        )
    if len(set(links)) < len(links):
        raise ValueError("link must not hold the same link twice")
    return links


def _labelled(links: list[tuple[_core.Link, Wiring]]) -> list[tuple[_core.Link, Wiring]]:
    """Of several links, each names itself in its errors."""
    if len(links) == 1:
        return links
    return [
        (native, replace(wiring, label=f"link[{index}]{f' to {wiring.craft!r}' * bool(wiring.craft)}: "))
        for index, (native, wiring) in enumerate(links)
    ]


def _checked_rate(rate: object) -> float:
    hertz = checks.positive(rate, "rate")
    checks.within(np.array([hertz]), "rate", _SLOWEST, _FASTEST)
    return hertz


def _periods(rate: float, duration: float | None) -> int | None:
    return None if duration is None else _loop.Timing.checked(duration, 1 / rate, None, _loop.EVERY_STEP).steps
