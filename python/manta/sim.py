"""The simulator."""

import os
from collections.abc import Iterable, Mapping, MutableMapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, ClassVar, Self
from weakref import WeakValueDictionary

import numpy as np

from . import _core
from ._base import checks
from ._base.checks import Array
from ._base.memory import require_room
from ._base.names import SuffixDict, by_owner
from ._base.tables import split_columns
from ._compiler import Model, Overlay, build, spans
from ._runtime import LiveArrays, LiveState, Runtime, Signals, Trajectory
from ._runtime import loop as _loop
from ._runtime.events import Event, event_records
from ._runtime.loop import AnyController, trace_controller
from .checkpoint import Checkpoint
from .craft import Craft
from .estimation._overconfidence import check_run
from .estimation.ekf import EKF
from .ir._declare.yielding import yielding_property
from .world import World, builds_world

__all__ = ["NoiseDriver", "Sim"]


@dataclass(frozen=True, init=False)
class NoiseDriver:
    """One history of noise, which `Sim.attach_driver` gives to a simulator.

    A draw depends only on the seed, the run, the full name of the noise channel and the number of the step. Adding a
    sensor therefore does not change the noise of the others.

    Args:
        seed: A whole number that is not negative. By default the driver picks one at random.
        run: Which of that seed's histories to use. Run `i` of a study has the noise of `run=i`.

    Attributes:
        seed: The seed that was given or picked.
        run: The run that was given.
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
            sim._native.restart_noise()

    def __getstate__(self) -> dict[str, int]:
        return {"seed": self.seed, "run": self.run}


class Sim(Runtime):
    """Simulates a world as machine code.

    The simulator takes a snapshot of the world and compiles it, so later edits to the parts do not reach it. A call
    that fails leaves the simulator as it was. Every name of a state, input, output or parameter can be shortened to a
    unique ending, such as `"throttle"` for `"drone.lift.throttle"`. A copy or a pickle goes on bit for bit.

    Args:
        world: What to simulate. Afterwards the world takes no more crafts or fields.
        seed: The seed of the noise. Without a seed there is no noise.
        parameters: The names of the promotable parameters to keep live, so that `set_parameters` can change them. All
            other parameters are compiled in.
        integrator: `"rk4"` or `"euler"`. By default it is the world's.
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
        """The states and the inputs, as a live mapping `{owner: {name: value}}`. An owner is usually a craft.

        To change the simulation, assign to an item, edit an array in place, or assign a dict or a vector to `state`
        itself. What a dict does not name keeps its value. A value of one number is a float.

        An array is live until the next step, or until its item is assigned. After that it is a detached copy, so you
        can log it without copying. `copy.deepcopy(sim.state)` gives plain dicts.
        """
        return self._state

    @state.setter
    def state(self, state: object) -> None:
        self._live.write(state)

    @property
    def x(self) -> Array:
        """A copy of the state as one vector, laid out as `spec` says. To change the state, assign to `state`."""
        self._live.apply_edits()
        return self._native.values(0, self.spec.ambient_dim)

    def initial_state(self) -> dict[str, Any]:
        """Returns the states and the inputs at the start of the run, as plain nested dicts."""
        initial, taken = np.array(self._model.initial), self._live.overlay.taken
        return by_owner((name, checks.plain(initial[taken[name].span])) for name in taken.names)

    def reset(self) -> None:
        """Goes back to the initial state, inputs and time, and starts the noise again.

        It also clears what a controller remembered from earlier runs. Live parameters keep their values.
        """
        self._native.reset()
        self._live_arrays.clear()

    def attach_driver(self, driver: NoiseDriver | None) -> NoiseDriver | None:
        """Takes noise from a driver from now on, and returns that driver.

        Args:
            driver: The source of the noise, or None to turn the noise off.
        """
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

    @yielding_property
    def driver(self) -> NoiseDriver | None:
        """The source of the noise, or None if there is none. `attach_driver` changes it."""
        return self._present_driver()

    @yielding_property
    def crafts(self) -> tuple[Craft, ...]:
        """The crafts that the simulator was built from, in the world's order.

        They are the world's own objects, and editing them does not change the simulator. A pickle holds no crafts, so
        an unpickled simulator raises an `AttributeError`.
        """
        if self._source_crafts is None:
            raise AttributeError(f"an unpickled Sim has no Craft objects; their names are {self._model.crafts}")
        return self._source_crafts

    def step(self, dt: float, *, t: float | None = None, u: object = None) -> MutableMapping[str, Any]:
        """Advances the simulation by one step.

        The readings after a step describe the instant at which the step began.

        Args:
            dt: The length of the step, in seconds.
            t: If given, the clock is set to this many seconds before the step.
            u: Commands, as a dict by input name or as a vector in the order of `input_names`. Each input keeps its
                value until it is changed again.

        Returns:
            The live `state`.

        Raises:
            SimulationError: The step gave a number that is not finite, or its switches fired too often.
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
        """Takes many steps in one call, without the GIL.

        Ctrl-C stops the call between two steps. If a step fails, all the steps of the call are undone.

        Args:
            dt: The length of each step, in seconds.
            n: The number of steps.
            t: If given, the clock is set to this many seconds before the first step.
            u: Commands for all the steps, as for `step`.

        Returns:
            The live `state`.
        """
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
        """Simulates for a time without the GIL, with an optional controller and filter, and records the flight.

        In each step the controller sets inputs, the simulation steps, and the estimator fuses the new readings and
        predicts. The call advances both this simulator and the estimator. Ctrl-C stops it between two steps, and a
        failure undoes the whole call.

        The simulator keeps the controller's States. A later run goes on with them if its controller has the same class,
        rate, commanded inputs and initial States.

        Args:
            duration: How long to run, in seconds. The run takes the fewest whole steps that cover it.
            dt: The length of a step, in seconds.
            controller: A `Controller`, an `LQR`, or a traced function `f(x, t)` that returns commands by name. It reads
                the estimate if there is an estimator, and otherwise the truth.
            estimator: An `EKF`, whose clock is set to the simulator's. It may be built from another world. It fuses the
                sensors that both worlds have, and is told the inputs that both have. If it ends grossly wrong
                about a recorded state, and sure of itself, the run gives a `RuntimeWarning`.
            record: The names of the states, inputs and outputs to keep. By default it is every state, and `"all"` adds
                every input and output.
            record_rate: How many rows to keep a second. By default there is a row for each step. The end of the run
                always has a row.
            stop: A traced condition `f(x, t)` on the truth. The run ends at the first state for which it holds, which
                may be the start.
            events: `Event`s by name. Each is located within its step, and a terminal event ends the run there.

        Returns:
            The recording. A row holds the state and the estimate at its time, and the inputs and the readings of the
                step that starts there. The inputs and readings of the last row are NaN.
        """
        model, timing = self._model, _loop.Timing.checked(duration, dt, record_rate, _loop.EVERY_STEP)
        ekf = checks.optional(estimator, "estimator", EKF)
        columns, estimated = _loop.Columns.of(model, record), ekf.spec if ekf else None
        pairs = _loop.position_pairs(estimated)
        size = timing.most_samples * (columns.width(estimated) + 3 * len(pairs) + 1)
        require_room(size, "the trajectory", "record fewer names, or give a lower record_rate")

        traced = None if controller is None else trace_controller(controller, model, ekf, timing.dt)
        watched = _loop.checked_events(events)
        setup = _loop.setup(model, timing, traced, columns, stop, watched, estimator._model if estimator else None)
        with self._live.stepping():
            native_filter = ekf._for_loop(timing.dt) if ekf else None
            tables, fresh = self._native.run(setup, native_filter, [*chain(*pairs.values())])
        times, rows, findings, covariances = tables
        if ekf:
            ekf._warn_of_lockouts()
        trajectory = columns.trajectory(times, rows, estimated)
        is_new = dict(zip(columns.outputs, fresh.reshape(len(times), len(columns.outputs)).T, strict=True))
        trajectory._signals = Signals(self.spec._names, self.input_names, is_new)
        trajectory._sketch = model.sketch
        trajectory._covariances = split_columns(covariances.reshape(len(times), -1), dict.fromkeys(pairs, 3))
        trajectory.events = event_records(watched, self.spec._sizes, findings)
        if ekf:
            check_run(trajectory, timing.dt)
        return trajectory

    def outputs(self) -> dict[str, dict[str, Any]]:
        """Returns the latest reading of every output, as `{craft: {"part.output": value}}`.

        The reading of a slow sensor is held between its samples. The result is empty before the first step.
        """
        latest = ((port.name, self._native.reading(index)) for index, port in enumerate(self._model.outputs))
        return by_owner((name, value) for name, value in latest if value is not None)

    def reading(self, name: str) -> Any:
        """Returns the latest reading of one output, as a float or an array. It is None before the first step.

        Args:
            name: The output's name, such as `"gps.position"`.
        """
        if not isinstance(name, str):
            raise self._model.output_index.unknown(name)
        return self._native.reading(self._model.output_index[name])

    def readings(self) -> dict[str, Any]:
        """Returns the valid readings that the last step newly published, by full name. Give these to a filter."""
        return self._native.readings()

    @cached_property
    def _tick_overlay(self) -> Overlay:
        return Overlay(self._model, self._model.entries, also_passed=self._model.output_index.names)

    def tick(self, dt: float, t: float = 0.0, **flat: object) -> dict[str, Any]:
        """Computes one step as a pure function, and leaves the simulation alone.

        As in a filter, a switch acts at the end of the step, and a delayed sensor reads the state stepped back.

        Args:
            dt: The length of the step, in seconds.
            t: The time at its start, in seconds.
            **flat: States, inputs and noise inputs by name. The others have their initial values. A noise input is in
                its signal's unit, whatever its channel's standard deviation is.

        Returns:
            The next states and the readings, by full name.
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
        """Returns the rate of change of the present state, per second, with the present inputs and no noise.

        The result is in tangent space, so an orientation has three numbers: its angular velocity in world axes.

        A State that a part writes in `new_state` has the rate that it tends to as the step shrinks. If it changes even
        in a step of no length, it has no such rate. It then counts as held, with a `ModelWarning`.

        Raises:
            SimulationError: A rate is infinite, as that of a lag is whose time constant is 0.
        """
        self._live.apply_edits()
        derivatives = self._model.derivatives
        rate, jumps = derivatives.rate.of(self._native)
        if jumps:
            derivatives.warn_of_jumps(jumps)
        return rate

    def linearize(self, dt: float | None = None, *, outputs: Iterable[str] | None = None) -> tuple[Array, ...]:
        """Returns the exact linear model at the present state, inputs, parameters and time.

        The model is in tangent space. It leaves out noise, and the rates at which inputs are latched and outputs are
        published. It is compiled at the first call, unless it has over half a million operations, as that of a chain of
        twenty joints has. It is then interpreted.

        Args:
            dt: The step of a discrete model, in seconds. By default the model is continuous.
            outputs: The names of the outputs or states that give the rows of C and D, in that order. A name that fits
                both an output and a state means the output.

        Returns:
            The matrices (F, B) of one step of `dt`, or else the continuous (A, B), which are the limits of (F − I)/dt
                and B/dt. With `outputs`, C and D follow.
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
        """Saves all that changes during a run: the state, clock, inputs, parameters, noise and held readings."""
        self._live.apply_edits()
        return super().checkpoint()

    def restore(self, checkpoint: Checkpoint) -> None:
        """Goes on from a checkpoint, bit for bit.

        Args:
            checkpoint: What `checkpoint` returned, on a `Sim` whose states, inputs and outputs have the same names and
                sizes.
        """
        super().restore(checkpoint)
        self._live_arrays.clear()

    def __copy__(self) -> Self:
        twin = super().__copy__()
        twin._source_crafts = self._source_crafts
        return twin

    def __repr__(self) -> str:
        return f"<Sim of {self._model.name!r}: {self.spec.tangent_dim} states, {self._moment()}>"
