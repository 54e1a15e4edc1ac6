"""The error-state extended Kalman filter."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from .. import _core
from .._base import checks
from .._base.blame import warn
from .._base.checks import Array
from .._base.names import NameTable, by_owner, index_table, listed
from .._base.tables import Named
from .._compiler import Model, Overlay, build_described, described
from .._runtime import Runtime, Trajectory
from ..craft import Craft
from ..ir import SlotSet, StateSpec
from ..ir._value import Column
from ..world import World, builds_world
from ._align import align
from ._measurements import trace_measurement
from ._readings import ReadingTable
from ._replay import replay
from ._strapdown import checked_rates, strapdown_world, warn_of_slow_imus
from ._verticals import bodies_of, verticals_of

if TYPE_CHECKING:
    from ._horizon import SigmaHorizonReport
    from .observability import ObservabilityReport

__all__ = ["EKF", "UpdateResult"]

_REMEMBERED_FUNCTIONS = 1024
_GATE_TIMEOUT = 3.0


@dataclass(frozen=True, eq=False)
class UpdateResult:
    """How a reading compared with its prediction, as `EKF.update` returns it.

    Attributes:
        innovation: The reading less its prediction, in the reading's unit. For an orientation it is a rotation vector,
            in radians and world axes.
        S: The covariance that the filter expected of the innovation.
        nis: The normalised innovation squared, yᵀS⁻¹y. For a good reading it is χ² distributed, with a mean of the
            innovation's size. It is NaN for a reading that is pinned at an end of its sensor's range.
        accepted: Whether the reading was fused. One that is pinned, or is beyond its gate, is not.
    """

    innovation: Array
    S: Array
    nis: float
    accepted: bool


class EKF(Runtime):
    """An error-state extended Kalman filter, derived from the same model of a world that a `Sim` runs.

    Its Jacobians are exact, and its process noise Q and measurement noise R come from the σs of the world's parts. It
    takes a snapshot of the world. A call that fails leaves the filter as it was.

    The state is a list of slots, each a named piece such as `"drone.position"` or `"drone.imu.gyro_bias"`. The filter
    starts at the world's initial state with the covariance P = 0.01·I. A state whose start a noisy run draws, such as a
    turn-on bias, has the variance of that draw instead. Use `reset` or `align` to start elsewhere.

    A name may be shortened to any ending that is unique. A covariance may be given as a number, a diagonal or a matrix.
    Setting any attribute but `Q` raises `AttributeError`.

    Args:
        world: The filter's model, which need not be the world that is simulated.
        track: Maps a craft, or its name, to the least that must be estimated of it. That is a `SlotSet`: `POSE`,
            `TWIST`, `ALL`, or a union such as `SlotSet.POSITION | SlotSet.VELOCITY`. Whatever those slots and the
            sensors depend on is added, and the rest stays at its initial value. By default every slot is tracked.
        sensors: The names of the outputs to use as sensors, by default all. `step` and `run` fuse only those that some
            white noise reaches.
        inputs: The names of the inputs that can be set, by default all. The others keep their initial values.
        parameters: The names of the promotable parameters that `set_parameters` may change.
        integrator: `"rk4"` or `"euler"`, by default the world's.
        gates: The normalised innovation squared beyond which a reading is rejected: one number for all sensors, or a
            dict by sensor. For a reading of three numbers, 16.3 rejects one good reading in a thousand. By default
            there are no gates.
        history: How many seconds of the past are kept, so that `update(..., at=)` can fuse a late reading at its own
            time. A step that keeps history allocates memory.
        robust: Whether to use the robust update, which takes a few times as long. It converges from any heading, does
            not claim to learn a heading that no sensor observes, and lets a sensor back in when its gate has locked it
            out.
        gate_timeout: A gate has locked its sensor out once it has rejected every reading for so many seconds, and at
            least three readings. A filter that is not robust then warns once, except in a study or a paced loop.
        estimate: Maps promotable parameters to their σs at the start, and so makes them the last slots of the state.
            Each starts at its value in the world, stays within its bounds, and has no process noise.
        strapdown: Whether to follow each craft by its IMU, as an autopilot does, and leave out the loads that the model
            puts on its base. Contact, stall, burnout and waves then cannot mislead the filter, but it learns nothing
            from the loads either. The IMU should read at every step and have no delay. A craft without an `IMU` on its
            base keeps its model. A craft with an IMU gains the slots `strapdown.recent` and `strapdown.jolt`, with
            which the filter allows for what the accelerometer misses between its readings.
    """

    _native: _core.Ekf
    _HOW_TO_SET: ClassVar[Mapping[str, str]] = {
        **Runtime._HOW_TO_SET,
        **dict.fromkeys(["x", "state"], "call ekf.reset(state)"),
        **dict.fromkeys(["sensors", "gates", "history", "track", "robust", "estimate"], "pass it to EKF(world, ...)"),
        "strapdown": "pass it to EKF(world, ...)",
        "P": "call ekf.reset(P=P)",
        "R": "give the sensor a σ, or pass R= to update",
    }

    @builds_world
    def __init__(
        self,
        world: World,
        *,
        track: Mapping[Any, SlotSet] | None = None,
        sensors: Iterable[str] | None = None,
        inputs: Iterable[str] | None = None,
        parameters: Iterable[str] | None = None,
        integrator: str | None = None,
        gates: float | Mapping[str, float] | None = None,
        history: float = 0.0,
        robust: bool = False,
        gate_timeout: float = _GATE_TIMEOUT,
        estimate: Mapping[str, object] | None = None,
        strapdown: bool = False,
    ) -> None:
        world, imus = strapdown_world(world) if checks.flag(strapdown, "strapdown") else (world, {})
        with described(world) as description:
            unknown = {} if estimate is None else description.parameters.resolve_keys(estimate, "estimate")
            model = build_described(description, parameters, integrator, unknown)
            verticals = verticals_of(world, model) if checks.flag(robust, "robust") else None
        outputs = index_table("sensor", model.output_index.names)
        chosen = outputs.resolve_all(outputs.names if sensors is None else sensors)
        options = {
            "slots": list(model.spec._names) if track is None else [*_slots_to_track(model, track), *unknown],
            "sensors": chosen,
            "inputs": model.input_index.resolve_all(model.input_index.names if inputs is None else inputs),
            "gates": _gates_by_name(chosen, gates),
            "history": checks.non_negative(history, "history"),
            "robust": verticals,
            "gate_timeout": checks.positive(gate_timeout, "gate_timeout"),
            "estimate": {name: _sigmas(model.spec, name, sigma).tolist() for name, sigma in unknown.items()},
            "imu_rates": checked_rates(imus, chosen),
        }
        self._start(model, options)

    def _start(self, model: Model, options: dict[str, Any]) -> None:
        names = model.spec._names
        slot_index = index_table("slot", names)
        owners = index_table("owner", (name.partition(".")[0] for name in names))
        design = _core.Design(
            model.native,
            [slot_index[name] for name in options["slots"]],
            [model.output_index[name] for name in options["sensors"]],
            [owners[name.partition(".")[0]] for name in names],
        )
        tracked = [names[index] for index in design.slots]
        self._model, self._spec, self._overlay = model, StateSpec.subset(model.spec, tracked), Overlay(model, tracked)
        self._places = np.r_[tuple(model.spec.slot(name)._ambient for name in tracked)]
        self._sensors = NameTable("sensor", ((name, design.sensor(k)) for k, name in enumerate(options["sensors"])))
        self._inputs = NameTable("input", ((name, model.input_index[name]) for name in options["inputs"]))
        self._trace = partial(trace_measurement, design, self._spec)
        self._remembered = lru_cache(_REMEMBERED_FUNCTIONS)(self._trace)
        self._readings = ReadingTable(options["sensors"], model.output_index.names, self._lacking_sigma())
        self._may_guess_step = model.native.has_density()
        self._gates: dict[str, float] = dict(options.get("gates", {}))
        self._history: float = options.get("history", 0.0)
        gates, inputs = [self._gates.get(name) for name in self.sensors], list(self._inputs.values())
        self._verticals: dict[str, list[float]] | None = options.get("robust")
        self._timeout: float = options.get("gate_timeout", _GATE_TIMEOUT)
        self._estimated: dict[str, list[float]] = options.get("estimate", {})
        self._imu_rates: dict[str, float] = options.get("imu_rates", {})
        self._may_lock_out = bool(self._gates) and self._verticals is None
        bodies = (
            None
            if self._verticals is None
            else bodies_of(self._verticals, {name: slot_index[name] for name in tracked})
        )
        self._native = _core.Ekf(
            design, self._inputs, inputs, self._readings, (gates, self._timeout), self._history, bodies
        )
        if self._estimated:
            EKF.reset(self, sigma=self._estimated)

    @contextmanager
    def _on_trial(self, verticals: Mapping[str, list[float]]) -> Iterator["EKF"]:
        """A robust filter like this one, whose changes do not last. One that is not robust needs some `verticals`."""
        twin, saved, may_guess_step = self, self._native.save(), self._may_guess_step
        if self._verticals is None:
            twin, robust = (
                object.__new__(EKF),
                {craft: [0.0, 0.0, 1.0] for craft in self._model.crafts} | dict(verticals),
            )
            twin._start(self._model, self._options() | {"robust": robust})
            twin._native.restore(saved)
        twin._may_guess_step = False
        try:
            yield twin
        finally:
            self._native.restore(saved)
            self._may_guess_step = may_guess_step

    def _warn_of_lockouts(self) -> None:
        """Warns once, if the filter is not robust and a gate has locked its sensor out."""
        if self._may_lock_out and any(counts := self._native.lockouts()):
            self._may_lock_out = False
            names = listed([name for name, count in zip(self.sensors, counts, strict=True) if count])
            warn(
                f"the gate has rejected every reading of {names} for {self._timeout:g} s, so the estimate may have "
                "drifted away for good. With EKF(..., robust=True), a gate lets its sensor back in.",
                RuntimeWarning,
            )

    def _for_study(self, dt: float) -> tuple[_core.Ekf, list[int], list[float]]:
        """As a study in steps of `dt` seconds takes it: `_for_loop`, and the gates."""
        native, inputs = self._for_loop(dt)
        if self._model.native.has_density():
            native = self.__copy__()._native
            native.expect_step(dt)
        return native, inputs, self._gate_limits()

    def _gate_limits(self) -> list[float]:
        """Each sensor's gate, which is infinite if it has none."""
        return [self._gates.get(name, np.inf) for name in self.sensors]

    def _lacking_sigma(self) -> set[str]:
        """The sensors without noise, except those of a part that has every σ set, such as a camera's flags."""
        sigmas: dict[str, list[float]] = {}
        for port, is_white in zip(self._model.noise, self._model.white_channels(), strict=True):
            if is_white:
                sigmas.setdefault(port.name.rpartition(".")[0], []).append(port.sigma)
        noiseless = (name for name in self.sensors if not self._sensors[name].has_noise)
        return {name for name in noiseless if not all(sigmas.get(name.rpartition(".")[0], [0.0]))}

    def _warn_if_step_is_guessed(self, sensor: str) -> None:
        """Before the first prediction, nothing tells the period of a sensor that has a density and no rate."""
        model, parameters, part = self._model, self._native.parameters(), sensor.rpartition(".")[0]
        dt = model.initial[-1]
        sigmas, finer = model.noise_sigmas(parameters, dt), model.noise_sigmas(parameters, dt / 2)
        if self.time != 0:
            self._may_guess_step = False
        elif any(name.rpartition(".")[0] == part and (sigmas[name] != finer[name]).any() for name in sigmas):
            self._may_guess_step = False
            warn(
                f"{sensor!r} has a density but no rate, and the filter has not yet stepped, so it takes this reading "
                f"to last {dt:g} s: give the sensor a rate, or call step",
                RuntimeWarning,
            )

    def _for_loop(self, dt: float) -> tuple[_core.Ekf, list[int]]:
        """As a loop in steps of `dt` seconds takes it, with the positions of its inputs that follow the truth's."""
        warn_of_slow_imus(self._imu_rates, dt)
        self._readings.warn_of(self.sensors)
        return self._native, [self._inputs[name] for name in self.input_names]

    def _options(self) -> dict[str, Any]:
        always = {"slots": list(self.spec._names), "sensors": self.sensors, "inputs": self.input_names}
        # Checkpoints are told apart by the options, so one that is not in use must leave no trace.
        optional = {"gates": self._gates, "history": self._history, "robust": self._verticals}
        optional |= {"gate_timeout": self._timeout != _GATE_TIMEOUT and self._timeout, "estimate": self._estimated}
        optional["imu_rates"] = self._imu_rates
        return always | {key: value for key, value in optional.items() if value}

    @property
    def spec(self) -> StateSpec:
        """The tracked slots: the layout of `x`, and in tangent space that of `P`."""
        return self._spec

    @property
    def sensors(self) -> list[str]:
        """The sensors' full names, in the order in which `step` fuses them."""
        return list(self._sensors.names)

    @property
    def input_names(self) -> list[str]:
        """The full names of the inputs that can be set, in the order of a vector `u`."""
        return list(self._inputs.names)

    @property
    def rejected(self) -> Mapping[str, int]:
        """For each sensor, how many readings its gate has rejected since the start."""
        return Named("sensor", zip(self.sensors, self._native.rejected(), strict=True))

    @property
    def readmitted(self) -> Mapping[str, int]:
        """For each sensor, how often a robust filter has let it back in after its gate had locked it out."""
        return self._readmissions()

    def _readmissions(self) -> Mapping[str, int]:
        counts = [0] * len(self.sensors) if self._verticals is None else self._native.lockouts()
        return Named("sensor", zip(self.sensors, counts, strict=True))

    @property
    def n_blocks(self) -> int:
        """The number of groups of states that are independent of each other.

        A craft's own states are always in one block. A measurement, a P or a Q that spans two blocks merges them.
        """
        return self._native.block_count

    @property
    def x(self) -> Array:
        """A copy of the estimate, as a vector laid out by `spec`. To change the estimate, call `reset`."""
        return self._native.state()[self._places]

    @property
    def P(self) -> Array:
        """A copy of the covariance of the estimate's error. To change the covariance, call `reset`.

        An orientation's error has three numbers: a rotation vector in radians and world axes. A slot's rows start at
        `spec.slot(name).tangent_offset`.
        """
        return self._native.covariance(0, self.spec.tangent_dim)

    @property
    def Q(self) -> Array | None:
        """A copy of the covariance that each prediction adds in place of the automatic one, or None.

        Assign a number, a diagonal or a matrix to set it, and None to go back to the automatic Q. While it is set,
        noise that both moves the state and reaches a sensor counts as plain measurement noise.
        """
        return self._native.process_noise()

    @Q.setter
    def Q(self, value: object) -> None:
        self._native.set_process_noise(self._covariance(value, "Q"))

    def _covariance(self, value: object, what: str) -> Array | None:
        return None if value is None else checks.covariance(value, what, self.spec.tangent_dim)

    def state_dict(self) -> dict[str, Any]:
        """Returns a copy of the estimate as `{owner: {name: value}}`, such as `["drone"]["position"]`."""
        return by_owner(self.spec.unpack(self.x).items())

    def sigma(self, slot: str) -> Any:
        """Returns the standard deviations of one slot's error: a float for a number, and otherwise an array.

        Args:
            slot: The name of the slot. An orientation's σs are in radians, about the world's axes.
        """
        span = self.spec.slot(slot)._tangent
        return checks.plain(np.sqrt(np.maximum(np.diag(self._native.covariance(span.start, span.stop)), 0.0)))

    def reset(self, state: object = None, *, P: object = None, sigma: Mapping[str, object] | None = None) -> None:
        """Sets the estimate, its covariance, or both, and keeps whatever is not given. The history starts again.

        With no argument, the whole filter goes back to how it was when it was built.

        Args:
            state: New values for some or all of the slots: nested, as `{"drone": {"position": p}}`, flat, as
                `{"drone.position": p}`, or a whole vector.
            P: The whole covariance, including that of any estimated parameters: a number, a diagonal or a matrix.
            sigma: Maps a slot to its standard deviation, as one number or one for each direction. It makes that slot's
                errors independent of all others, and applies after `P`.
        """
        if state is None and P is None and sigma is None:
            self._native.reset()
            self._may_lock_out = bool(self._gates) and self._verticals is None
            if not (sigma := self._estimated):
                return
        mean = None if state is None else self._overlay.apply(np.full(self._model.spec.ambient_dim, np.nan), state)
        covariance = self._covariance(P, "P")
        if sigma is not None:
            covariance = self.P if covariance is None else covariance.copy()
            for name, given in index_table("slot", self.spec._names).resolve_keys(sigma, "sigma").items():
                span = self.spec.slot(name)._tangent
                covariance[span] = covariance[:, span] = 0.0
                covariance[span, span] = np.diag(_sigmas(self.spec, name, given) ** 2)
        self._native.assign(mean, covariance)

    def align(self, readings: Mapping[str, Any]) -> None:
        """Sets the estimate and its σs from the first readings of a craft that is not accelerating.

        - An output named `accel` gives the tilt, with the σ that its noise and its bias allow. The heading becomes
            unknown.
        - A sensor that reads the position, the velocity, the orientation or the angular velocity one for one gives that
            state, however far off the estimate was.
        - Any other reading is fused as a robust filter would fuse it, so a magnetometer gives the heading.

        Args:
            readings: Maps a sensor to a value, or to a stream `(times, values)`. Of a stream the first sample counts,
                and of an accelerometer's stream the mean of the first half second.

        Raises:
            ValueError: If no reading can be used, or if an accelerometer reads less than half or more than 1.5 times
                the local gravity.
        """
        align(self, readings)

    def predict(self, dt: float, *, t: float | None = None, u: object = None, Q: object = None) -> None:
        """Advances the estimate and its covariance by one step.

        Args:
            dt: The length of the step, in seconds.
            t: The time at the start of the step, in seconds. By default the filter's clock goes on.
            u: The inputs, as a dict by name or a vector in the order of `input_names`. They persist.
            Q: A covariance to add in this one step, in place of the automatic one. The filter then drops what its
                sensors have told it of this step's process noise.
        """
        self._native.predict(dt, t, u, self._covariance(Q, "Q"))

    def update(
        self,
        target: str | Callable[[Column], object],
        z: object,
        R: object = None,
        *,
        t: float | None = None,
        u: object = None,
        at: float | None = None,
    ) -> UpdateResult:
        """Fuses one reading.

        A reading from `sim.step(dt)` describes the start of that step, so update first and then predict.

        Args:
            target: The name of a sensor, or a function that predicts the reading from the state vector. The function
                gets the state as a column, so that `x[2, 0]` is its third number. It is traced once and remembered, so
                define it outside your loop. A function has no gate.
            z: The reading.
            R: The covariance of the reading's noise: a number, a diagonal or a matrix. It replaces a sensor's own
                noise, and a function needs it.
            t: The time in seconds, to which the clock is set first.
            u: Inputs, which are set first.
            at: For a late reading, the time at which it was taken. The filter goes back to that time, fuses the reading
                and repeats all that came after, so it ends as if the reading had come on time.

        Returns:
            How the reading compared with its prediction, and whether it was fused.

        Raises:
            ValueError: If `at` is in the future, or further back than the filter's `history`.
            FilterError: If the prediction is not finite, or the innovation's covariance is not positive definite.
        """
        if isinstance(target, str):
            measurement = self._sensors[target]
            if self._may_guess_step and R is None:
                self._warn_if_step_is_guessed(self._sensors.resolve(target))
        elif not callable(target):
            raise TypeError(f"update takes a sensor's name or a function of the state, not {target!r}")
        elif R is None:
            raise TypeError("update needs R when the target is a function")
        else:
            measurement = self._remembered(target) if isinstance(target, Hashable) else self._trace(target)
        taken = None if at is None else checks.number(at, "at")
        noise = None if R is None else checks.covariance(R, "R", measurement.rows)
        result = UpdateResult(*self._native.update(measurement, z, noise, t, u, taken))
        if not result.accepted:
            self._warn_of_lockouts()
        return result

    def step(
        self, dt: float, readings: Mapping[str, object] | None = None, *, t: float | None = None, u: object = None
    ) -> None:
        """Fuses each of the readings, in the order of `sensors`, and then predicts one step ahead.

        This is the fastest way to run a filter from Python.

        Args:
            dt: The length of the step, in seconds.
            readings: Maps sensors to their readings, as `sim.readings()` does. An output that is not one of the
                filter's sensors is passed over. So is a sensor without noise, with one `RuntimeWarning`.
            t: The time of the readings and of the start of the step, in seconds. By default the clock goes on.
            u: The inputs, as a dict by name or a vector in the order of `input_names`. They persist.
        """
        self._native.step(dt, readings, t, u)
        if self._may_lock_out:
            self._warn_of_lockouts()

    def run(
        self,
        readings: Mapping[str, Any],
        *,
        inputs: Mapping[str, Any] | None = None,
        dt: float | None = None,
        smooth: bool = False,
    ) -> Trajectory:
        """Filters a whole log in one call.

        The log is made of streams. A stream is `(times, values)`, with a row of values for each time, at any rate and
        with any jitter. Times are seconds of any epoch, `datetime64` or `timedelta64`. Rows are sorted by time, an
        exact repeat counts once, and a row with a NaN is skipped.

        The present estimate is taken to be that of the log's earliest time, and the filter ends at its latest.

        Args:
            readings: Maps sensors to streams. A stream may be `(times, values, sigmas)`, whose σs replace the sensor's
                own noise. There may be one σ for all, one for each reading, or a row for each reading.
            inputs: Maps inputs to streams. Each holds until its next sample. Of two samples at one time, the later row
                wins.
            dt: The step, in seconds, that the σs of white noise and an assigned `Q` refer to. By default it is the
                median period of the fastest stream. Noise that is given as a density does not depend on it.
            smooth: Whether to return the estimates of the Rauch-Tung-Striebel smoother, each of which draws on the
                whole log. The rest of the result, and the filter afterwards, are the same either way.

        Returns:
            A trajectory with the `estimate` and its `sigma` after the updates at each time of the log. By sensor it
            also has `nis`, `innovations`, and the counts `rejected`, `readmitted` and `skipped`. Its `log_likelihood`
            is that of the readings that were fused.

        Raises:
            ValueError: If a stream holds an infinity, or has times that are too coarse for its rate, such as float32
                seconds since 1970, or if the streams seem to be on different clocks.
        """
        result = replay(self, readings, {} if inputs is None else inputs, dt, checks.flag(smooth, "smooth"))
        self._warn_of_lockouts()
        return result

    def observability(self, **options: Any) -> "ObservabilityReport":
        """Tests which states the sensors reveal. It takes the keywords of `manta.estimation.observability`."""
        from .observability import observability

        return observability(self, **options)

    def sigma_horizon(self, **options: Any) -> "SigmaHorizonReport":
        """Predicts how the uncertainty will evolve. It takes the keywords of `manta.estimation.sigma_horizon`."""
        from ._horizon import sigma_horizon

        return sigma_horizon(self, **options)

    def __repr__(self) -> str:
        sizes = f"{self.spec.tangent_dim} states, {len(self.sensors)} sensors"
        return f"<EKF of {self._model.name!r}: {sizes}, {self._moment()}>"


def _gates_by_name(sensors: list[str], gates: float | Mapping[str, float] | None) -> dict[str, float]:
    if gates is None:
        return {}
    if not isinstance(gates, Mapping):
        return dict.fromkeys(sensors, checks.positive(gates, "gates"))
    given = index_table("sensor", sensors).resolve_keys(gates, "gates")
    return {name: checks.positive(gate, f"the gate of {name!r}") for name, gate in given.items()}


def _sigmas(spec: StateSpec, name: str, sigma: object) -> Array:
    """One σ for each direction of a slot."""
    what = f"the σ of {name!r}"
    sigmas = checks.for_each_axis(sigma, what, spec.slot(name).tangent_dim)
    checks.within(sigmas, what, 0.0, 1e150)
    return sigmas


def _slots_to_track(model: Model, track: Mapping[Any, SlotSet]) -> list[str]:
    checks.mapping(track, "track", "crafts to SlotSets")
    crafts, names = index_table("craft", model.crafts), []
    for key, chosen in track.items():
        craft = crafts.resolve(key.name if isinstance(key, Craft) else key)
        if not isinstance(chosen, int) or not 0 <= chosen <= SlotSet.ALL:
            raise TypeError(f"track[{craft!r}] must be a SlotSet such as POSE, not {chosen!r}")
        names += [f"{craft}.{str(flag.name).lower()}" for flag in SlotSet(chosen)]
    return [name for name in names if name in model.spec]
