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
from ._verticals import bodies_of, verticals_of

if TYPE_CHECKING:
    from ._horizon import SigmaHorizonReport
    from .observability import ObservabilityReport

__all__ = ["EKF", "UpdateResult"]

_REMEMBERED_FUNCTIONS = 1024
_GATE_TIMEOUT = 3.0


@dataclass(frozen=True, eq=False)
class UpdateResult:
    """How a reading compared with its prediction.

    `innovation` is their difference, `S` its expected covariance, and `nis` its normalised square. `accepted` tells
    whether the reading was fused. On a manifold the difference is ⊟. A reading that is pinned at an end of its
    sensor's range is not fused, and its `nis` is NaN.
    """

    innovation: Array
    S: Array
    nis: float
    accepted: bool


class EKF(Runtime):
    """A filter derived from the same tick as a Sim, with exact Jacobians. A call that fails leaves it as it was.

    It starts at the world's initial state with P = 0.01·I, except that a state whose start a noisy run draws has the
    variance of that draw. `sensors` names the outputs to use, and `inputs` the inputs
    that can be set; both default to all. `track` maps crafts to the least that must be estimated of them: whatever
    those slots and the sensors depend on is added. `parameters` and `integrator` are as for a Sim.

    `gates` is the NIS beyond which a reading is rejected: one number for all sensors, or a dict by sensor. `history`
    is how many seconds are kept, so that `update(..., at=)` can fuse a late reading at its own time.

    With `robust`, the filter converges from any heading, learns nothing of one that no sensor observes, and lets a
    sensor back in once its gate has rejected it for `gate_timeout` seconds. `estimate` maps promotable parameters to
    their σs at the start, and makes them the last slots of the state.
    """

    _native: _core.Ekf
    _HOW_TO_SET: ClassVar[Mapping[str, str]] = {
        **Runtime._HOW_TO_SET,
        **dict.fromkeys(["x", "state"], "call ekf.reset(state)"),
        **dict.fromkeys(["sensors", "gates", "history", "track", "robust", "estimate"], "pass it to EKF(world, ...)"),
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
    ) -> None:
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
        native, inputs = self._for_loop()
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

    def _for_loop(self) -> tuple[_core.Ekf, list[int]]:
        """As a loop takes it, with the positions of those of its inputs that follow the truth's."""
        self._readings.warn_of(self.sensors)
        return self._native, [self._inputs[name] for name in self.input_names]

    def _options(self) -> dict[str, Any]:
        always = {"slots": list(self.spec._names), "sensors": self.sensors, "inputs": self.input_names}
        # Checkpoints are told apart by the options, so one that is not in use must leave no trace.
        optional = {"gates": self._gates, "history": self._history, "robust": self._verticals}
        optional |= {"gate_timeout": self._timeout != _GATE_TIMEOUT and self._timeout, "estimate": self._estimated}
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
        """The live inputs' full names, in the order of a vector `u`."""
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
        """How many groups of states are independent of each other. A craft's own states are always in one."""
        return self._native.block_count

    @property
    def x(self) -> Array:
        """A copy of the estimate. Editing it changes nothing until it is given to `reset`."""
        return self._native.state()[self._places]

    @property
    def P(self) -> Array:
        """A copy of the error's covariance. Editing it changes nothing until it is given to `reset`.

        An orientation's error is in radians and world axes.
        """
        return self._native.covariance(0, self.spec.tangent_dim)

    @property
    def Q(self) -> Array | None:
        """None, or a copy of the covariance added at each prediction in place of the automatic one. Assign the whole.

        While it is set, noise that both moves the state and reaches a sensor counts as plain measurement noise.
        """
        return self._native.process_noise()

    @Q.setter
    def Q(self, value: object) -> None:
        self._native.set_process_noise(self._covariance(value, "Q"))

    def _covariance(self, value: object, what: str) -> Array | None:
        return None if value is None else checks.covariance(value, what, self.spec.tangent_dim)

    def state_dict(self) -> dict[str, Any]:
        """A copy of the estimate as `{owner: {name: value}}`, in which a unique suffix of a name serves."""
        return by_owner(self.spec.unpack(self.x).items())

    def sigma(self, slot: str) -> Any:
        """The standard deviations of one slot's error: a float, or an array."""
        span = self.spec.slot(slot)._tangent
        return checks.plain(np.sqrt(np.maximum(np.diag(self._native.covariance(span.start, span.stop)), 0.0)))

    def reset(self, state: object = None, *, P: object = None, sigma: Mapping[str, object] | None = None) -> None:
        """Sets the estimate, its covariance, or both, and keeps the rest. With none, the filter starts again.

        `state` is nested, flat or a vector. `P` is a scalar, a diagonal or a matrix. `sigma` maps slots to one σ, or to
        one for each direction, and makes their errors independent. It applies after `P`. The history starts again.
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
        """Sets the estimate and its σs from the `readings` of a craft that is not accelerating.

        An output named `accel` gives the tilt, and makes the heading unknown. A fix gives the position or the velocity,
        however far off the estimate was. The other readings are fused, so a magnetometer gives the heading. Each may
        be a value or a stream. Of a stream, the first sample counts, and of an accelerometer's the first half second.
        """
        align(self, readings)

    def predict(self, dt: float, *, t: float | None = None, u: object = None, Q: object = None) -> None:
        """Advances by `dt` seconds. `t` and `u` are as for `Sim.step`. `Q` replaces the automatic one this once."""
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
        """Fuses the reading `z`. A reading from `sim.step(dt)` belongs to the start of that step, so update first.

        `target` is a sensor's name, or a function of the state vector as a column, which is traced once. `R` is a
        scalar, a diagonal or a matrix. It replaces a sensor's own noise, and a function needs it. `t` and `u` apply
        first. `at` is the time at which a late reading was taken, at most `history` seconds ago. The filter then ends
        up as if the reading had come on time.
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
        """One update for each of the `readings`, in the order of `sensors`, and then a prediction of `dt` seconds.

        It passes over outputs that are not its sensors, and with one warning over sensors that have no noise.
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
        """Filters a whole log, in which `readings` and `inputs` map names to `(times, values)` at any rates.

        The present estimate is taken to be that of the log's earliest time, and the filter ends at its latest. `dt`
        is the tick in seconds that the σs of white noise refer to; by default it is the fastest stream's median
        period. A density needs none. Rows with NaN are skipped. The result has the estimate after the updates at each
        time, or with `smooth` the Rauch-Tung-Striebel estimate, which draws on the whole log.

        A stream of readings may be `(times, values, sigmas)`, and those σs then replace its sensor's own noise.
        """
        result = replay(self, readings, {} if inputs is None else inputs, dt, checks.flag(smooth, "smooth"))
        self._warn_of_lockouts()
        return result

    def observability(self, **options: Any) -> "ObservabilityReport":
        """Which states the sensors reveal. It is `manta.estimation.observability` of this filter."""
        from .observability import observability

        return observability(self, **options)

    def sigma_horizon(self, **options: Any) -> "SigmaHorizonReport":
        """How the uncertainty will evolve. It is `manta.estimation.sigma_horizon` of this filter."""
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
