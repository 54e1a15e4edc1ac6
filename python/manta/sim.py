"""The simulator."""

import os
import re
from collections.abc import Iterable, Mapping, MutableMapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self
from weakref import WeakValueDictionary

import numpy as np

from . import _core
from ._base import checks
from ._base.checks import Array
from ._base.memory import require_room
from ._base.names import SuffixDict, by_owner
from ._compiler import Model, Overlay, build, spans
from ._runtime import LiveArrays, LiveState, Runtime, Signals, Trajectory
from ._runtime import loop as _loop
from ._runtime.events import Event, event_records
from ._runtime.loop import AnyController, trace_controller
from .checkpoint import Checkpoint
from .craft import Craft
from .estimation.ekf import EKF
from .ir._declare.yielding import yielding_property
from .world import World, builds_world

__all__ = ["NoiseDriver", "Sim"]

# In the CBOR of a stored run, the integer between the keys "steps" and "noise".
_STEP_COUNT = re.compile(rb"(?<=\x65steps).{1,9}?(?=\x65noise)", re.DOTALL)


@dataclass(frozen=True, init=False)
class NoiseDriver:
    """One history of noise. A draw depends only on `seed`, `run`, the channel's name and the number of the step.

    Without a seed it picks one, and keeps it in `seed`.
    """

    seed: int
    run: int

    def __init__(self, seed: int | None = None, run: int = 0) -> None:
        chosen = int.from_bytes(os.urandom(8)) >> 1 if seed is None else seed
        vars(self).update(seed=checks.count(chosen, "seed"), run=checks.count(run, "run"))

    @cached_property
    def _attached_to(self) -> "WeakValueDictionary[int, Sim]":
        """The simulators that have taken this driver. Some may have another by now."""
        return WeakValueDictionary()

    def reset(self) -> None:
        """Starts the noise again from its first draw, in every simulator that has this driver.

        Those simulators keep their state, inputs and clock, and have no readings until their next step. To start a
        whole run again, call `Sim.reset`, which restarts the noise too.
        """
        driven = [sim for sim in list(self._attached_to.values()) if sim._present_driver() is self]
        for sim in driven:
            sim._restart_noise()

    def __getstate__(self) -> dict[str, int]:
        return {"seed": self.seed, "run": self.run}


class Sim(Runtime):
    """Simulates a snapshot of `world` as machine code. A call that fails leaves it as it was.

    Without a `seed` there is no noise. `parameters` names the promotable parameters that `set_parameters` may change.
    `integrator` overrides the world's. Wherever a name is taken, a unique suffix of it serves.
    """

    _native: _core.Sim
    _attached_driver: NoiseDriver | None = None
    _source_crafts: tuple[Craft, ...] | None = None
    _HOW_TO_SET: ClassVar[Mapping[str, str]] = {
        **Runtime._HOW_TO_SET,
        "x": "edit sim.state, or assign a vector to it",
        "seed": "call attach_driver(NoiseDriver(seed))",
        "driver": "call attach_driver",
    }

    @builds_world
    def __init__(
        self,
        world: World,
        *,
        seed: int | None = None,
        parameters: Iterable[str] | None = None,
        integrator: str | None = None,
    ) -> None:
        driver = None if seed is None else NoiseDriver(seed)
        self._start(build(world, parameters, integrator), {})
        self._source_crafts = world.crafts
        self.attach_driver(driver)

    def _start(self, model: Model, options: dict[str, Any]) -> None:
        self._model, self._native = model, _core.Sim(model.native, model.input_index, None)
        self._live = LiveArrays(model, self._native)
        self._state = LiveState(self._live, model.crafts)
        self._live_arrays = self._live.arrays
        self._watches_step = bool(model.step_limits)

    def _options(self) -> dict[str, Any]:
        return {}

    @property
    def state(self) -> MutableMapping[str, Any]:
        """The states and inputs as a live `{owner: {name: value}}`.

        Assign to an item or to the whole, or edit an array in place. An array is live until the next step or until
        its item is assigned, and a detached copy after that. `copy.deepcopy` gives plain dicts.
        """
        return self._state

    @state.setter
    def state(self, state: object) -> None:
        self._live.write(state)

    @property
    def x(self) -> Array:
        """A copy of the state vector. Editing it changes nothing until it is assigned to `state`."""
        self._live.apply_edits()
        return self._native.values(0, self.spec.ambient_dim)

    def initial_state(self) -> dict[str, Any]:
        """The states and inputs at the start, as plain nested dicts."""
        initial, taken = np.array(self._model.initial), self._live.overlay.taken
        return by_owner((name, checks.plain(initial[taken[name].span])) for name in taken.names)

    def reset(self) -> None:
        """Goes back to the initial state, inputs and time, and starts the noise again. Parameters keep their values."""
        self._native.reset()
        self._live_arrays.clear()

    def attach_driver(self, driver: NoiseDriver | None) -> NoiseDriver | None:
        """Takes noise from `driver` from now on, or none if it is None. Returns the driver."""
        checks.optional(driver, "driver", NoiseDriver)
        self._native.set_noise(None if driver is None else (driver.seed, driver.run))
        self._keep_driver(driver)
        return driver

    def _keep_driver(self, driver: NoiseDriver | None) -> None:
        self._attached_driver = driver
        if driver is not None:
            driver._attached_to[id(self)] = self

    def _present_driver(self) -> NoiseDriver | None:
        """A checkpoint, a copy or a pickle brings only the seed and the run, so a driver may have to be made."""
        noise, kept = self._native.noise(), self._attached_driver
        if kept is None or noise != (kept.seed, kept.run):
            self._keep_driver(None if noise is None else NoiseDriver(*noise))
        return self._attached_driver

    def _restart_noise(self) -> None:
        """A draw is a function of the count of steps, so this sets that count to zero in the stored run."""
        stored = self._native.save()
        self._native.restore(_STEP_COUNT.sub(b"\0", stored, count=1))

    @yielding_property
    def driver(self) -> NoiseDriver | None:
        """The source of the noise, or None if there is no noise. It is read-only; `attach_driver` changes it."""
        return self._present_driver()

    @yielding_property
    def crafts(self) -> tuple[Craft, ...]:
        """The crafts that the simulator was built from, in the world's order. It is read-only.

        They are the world's own objects, and editing them does not change the simulator. A pickle holds no crafts, so
        an unpickled simulator raises an `AttributeError`.
        """
        if self._source_crafts is None:
            raise AttributeError(f"an unpickled Sim has no Craft objects; their names are {self._model.crafts}")
        return self._source_crafts

    def step(self, dt: float, *, t: float | None = None, u: object = None) -> MutableMapping[str, Any]:
        """Advances by `dt` seconds, and returns `state`.

        `t` sets the clock first. `u` sets inputs, which persist: a dict, or a vector in the order of `input_names`.
        The readings after a step describe the state before it.
        """
        if self._watches_step and self._model.check_step(dt):
            self._watches_step = False
        if self._live_arrays:
            self._live.apply_edits()
            self._native.step(dt, t, u)
            self._live_arrays.clear()
        else:
            self._native.step(dt, t, u)
        return self._state

    def step_n(self, dt: float, n: int, *, t: float | None = None, u: object = None) -> MutableMapping[str, Any]:
        """Takes `n` steps without the GIL, and returns `state`. Ctrl-C stops it between steps; a failure undoes all."""
        steps = checks.count(n, "n")
        if self._watches_step and self._model.check_step(dt):
            self._watches_step = False
        with self._live.stepping():
            self._native.step_n(dt, steps, t, u)
        return self._state

    def run(
        self,
        duration: float,
        *,
        dt: float,
        controller: AnyController | None = None,
        estimator: EKF | None = None,
        record: Iterable[str] | None = None,
        record_rate: float | None = None,
        stop: _loop.Gauge | None = None,
        events: Mapping[str, Event] | None = None,
    ) -> Trajectory:
        """Advances this simulation and the `estimator` by `duration` seconds, in a closed loop and without the GIL.

        At each step the `controller` reads the estimate, or else the truth; the simulation steps; and the estimator
        fuses the new readings and predicts. It ends early once `stop(x, t)` holds for the truth. Ctrl-C stops it
        between steps, and a failure undoes all. A later run with a like controller goes on with this one's States.

        `events` maps names to Events, which are located within their step. A terminal one ends the run there.

        `record` names states, inputs and outputs, by default every state; "all" is every one of each. There is a row
        for each step, or at `record_rate` Hz, and one for the end. A row holds the state and the estimate at its time,
        and the inputs and readings of the step from there, which are NaN in the last.
        """
        model, timing = self._model, _loop.Timing.checked(duration, dt, record_rate, _loop.EVERY_STEP)
        ekf = checks.optional(estimator, "estimator", EKF)
        columns, estimated = _loop.Columns.of(model, record), ekf.spec if ekf else None
        size = timing.most_samples * (columns.width(estimated) + 1)
        require_room(size, "the trajectory", "record fewer names, or give a lower record_rate")

        traced = None if controller is None else trace_controller(controller, model, ekf, timing.dt)
        watched = _loop.checked_events(events)
        setup = _loop.setup(model, timing, traced, columns, stop, watched, estimator._model if estimator else None)
        with self._live.stepping():
            times, rows, fresh, findings = self._native.run(setup, ekf._for_loop() if ekf else None)
        if ekf:
            ekf._warn_of_lockouts()
        trajectory = columns.trajectory(times, rows, estimated)
        is_new = dict(zip(columns.outputs, fresh.reshape(len(times), len(columns.outputs)).T, strict=True))
        trajectory._signals = Signals(self.spec._names, self.input_names, is_new)
        trajectory.events = event_records(watched, self.spec._sizes, findings)
        return trajectory

    def outputs(self) -> dict[str, dict[str, Any]]:
        """The latest published readings as `{craft: {"part.output": value}}`. It is empty before the first step."""
        latest = ((port.name, self._native.reading(index)) for index, port in enumerate(self._model.outputs))
        return by_owner((name, value) for name, value in latest if value is not None)

    def reading(self, name: str) -> Any:
        """The latest published reading of one output, or None before the first step."""
        if not isinstance(name, str):
            raise self._model.output_index.unknown(name)
        return self._native.reading(self._model.output_index[name])

    def readings(self) -> dict[str, Any]:
        """The readings that the last step newly published and that are valid, by full name: what a filter takes."""
        return self._native.readings()

    @cached_property
    def _tick_overlay(self) -> Overlay:
        return Overlay(self._model, self._model.entries, also_passed=self._model.output_index.names)

    def tick(self, dt: float, t: float = 0.0, **flat: object) -> dict[str, Any]:
        """One step as a pure function, which leaves the simulation alone.

        `flat` gives states, inputs and noise inputs by name; the others have their initial values. The result has the
        next states and the outputs, by full name. As in a filter, a switch acts at the end of the step, and a delayed
        sensor reads the state stepped back.
        """
        model, times = self._model, (checks.number(t, "t"), checks.positive(dt, "dt"))
        results = model.function(self._tick_overlay.apply(model.arguments(self._native.parameters(), *times), flat))
        following = {slot.name: results[slot._ambient] for slot in self.spec.slots}
        for name, value in following.items():
            if not np.isfinite(value).all():
                raise _core.SimulationError(f"{name!r} is not finite after the tick from t = {t} s")
        readings = {name: results[span] for name, span in spans(model.outputs, self.spec.ambient_dim).items()}
        states = {name: checks.plain(x) for name, x in following.items()}
        return SuffixDict(states | {name: checks.reading(x) for name, x in readings.items()})

    def derivatives(self) -> Array:
        """The rate per second of the present state, in tangent space, with the present inputs and no noise.

        A State that is written in `new_state` has the rate that it tends to as the step shrinks. One with no such rate
        counts as held, with a warning.
        """
        self._live.apply_edits()
        derivatives = self._model.derivatives
        rate, jumps = derivatives.rate.of(self._native)
        if jumps:
            derivatives.warn_of_jumps(jumps)
        return rate

    def linearize(self, dt: float | None = None, *, outputs: Iterable[str] | None = None) -> tuple[Array, ...]:
        """The exact linear model at the present state and inputs, in tangent space and with no noise.

        With `dt` it is (F, B), of a step of that many seconds. Without, it is the continuous (A, B), which are the
        limits of (F − I)/dt and B/dt. With `outputs`, which names outputs or states, C and D follow, with their rows in
        that order.
        """
        if self._live_arrays:
            self._live.apply_edits()
        derivatives = self._model.derivatives
        if outputs is not None:
            matrices, jumps = derivatives.state_space(self._native, dt, outputs)
        else:
            matrices, jumps = (derivatives.continuous if dt is None else derivatives.discrete).of(self._native, dt)
        if jumps:
            derivatives.warn_of_jumps(jumps)
        return matrices

    def checkpoint(self) -> Checkpoint:
        """Everything that changes during a run: state, clock, inputs, parameters, noise and held values."""
        self._live.apply_edits()
        return super().checkpoint()

    def restore(self, checkpoint: Checkpoint) -> None:
        """Goes on from a checkpoint, bit for bit. It must come from a Sim with the same names and sizes."""
        super().restore(checkpoint)
        self._live_arrays.clear()

    def __copy__(self) -> Self:
        twin = super().__copy__()
        twin._source_crafts = self._source_crafts
        return twin

    def __repr__(self) -> str:
        return f"<Sim of {self._model.name!r}: {self.spec.tangent_dim} states, {self._moment()}>"
