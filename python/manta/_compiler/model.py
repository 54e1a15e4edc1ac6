"""A built world: its tick, and the names of what goes in and out. It is immutable, and holds no part."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from .. import _core
from .._base import checks
from .._base.blame import warn
from .._base.checks import Array
from .._base.names import NameTable, flattened, index_table
from .._base.tables import split_columns
from .._view import Sketch
from ..ir import Manifold, StateSpec
from ..ir._declare import Bounds
from ..ir.manifold import _flat, _point
from .derivatives import Derivatives
from .inertia import LiveInertia
from .kinematics import Kinematics
from .manifolds import load_manifold, load_spec, manifold_tapes, operations_key, store_manifold, store_spec
from .survey import Survey


class RatedPort(NamedTuple):
    """An input or an output, with the rate in Hz at which it is latched or published."""

    name: str
    size: int
    rate: float | None


class NoisePort(NamedTuple):
    """A white noise input, with the standard deviation at which it is drawn. The model's `noise_scale` then applies."""

    name: str
    size: int
    sigma: float


class LiveParameter(NamedTuple):
    """A promoted parameter, with its bounds."""

    name: str
    size: int
    lower: tuple[float, ...] | None
    upper: tuple[float, ...] | None
    is_quaternion: bool
    # A σ or a density, for all of whose axes one number may stand.
    is_noise_level: bool = False

    def checked(self, value: object) -> Array:
        """`value` as numbers that this parameter may take."""
        what = f"the parameter {self.name!r}"
        read = checks.for_each_axis if self.is_noise_level else checks.vector
        numbers = checks.unit_quaternion(value, what) if self.is_quaternion else read(value, what, self.size)
        return Bounds(self.lower, self.upper).checked(numbers, what)


class StepLimit(NamedTuple):
    """`cause` is unstable in steps longer than `seconds`, and `cure` says what else can be done."""

    seconds: float
    cause: str
    cure: str


class Entry(NamedTuple):
    """A state, an input or a noise input, with its place among the tick's arguments."""

    name: str
    kind: str
    span: slice
    manifold: Manifold

    def checked(self, value: object) -> Array:
        """`value` as numbers that this entry may take."""
        return _point(self.manifold, value, f"the {self.kind} {self.name!r}")


class _Port(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def size(self) -> int: ...


def sizes(ports: Iterable[_Port]) -> dict[str, int]:
    """The size of each port."""
    return {port.name: port.size for port in ports}


def spans(ports: Iterable[_Port], start: int = 0) -> dict[str, slice]:
    """The place of each port when they lie end to end."""
    return {port.name: slice(start, start := start + port.size) for port in ports}


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """`tick` takes the state, inputs, noise, switches' sides, parameters, t and dt, which start as `initial`.

    It gives the next state, the readings, and a flag for each output that is zero while it is not valid. `periods`
    has an entry for each number of the readings. Two tapes take the tick's arguments: `noise_scale` to the factor on
    each number of a draw of the noise, and `initial_spread` to the σ at which a noisy run draws its start.

    The core puts in the `delays` of the outputs and the `switches`, each of which is its owner and the places that it
    sets. `switching` gives their values, and then their new numbers. A model of format version 1 has no `flow`.
    """

    name: str
    crafts: list[str]
    spec: StateSpec
    inputs: list[RatedPort]
    noise: list[NoisePort]
    parameters: list[LiveParameter]
    outputs: list[RatedPort]
    output_frames: dict[str, list[str | None]]
    periods: list[float | None]
    tick: _core.Tape
    initial: list[float]
    delays: list[float]
    flow: _core.Flow | None
    switches: list[tuple[str, list[int]]]
    switching: _core.Tape | None = None
    kinematics: Kinematics | None = None
    sketch: Sketch | None = None
    survey: Survey = field(default_factory=Survey)
    inertias: tuple[LiveInertia, ...] = ()
    step_limits: tuple[StepLimit, ...] = ()
    # The slots that are a Lag. Only a fresh build knows them.
    lags: tuple[str, ...] = ()
    noise_scale: _core.Tape | None = None
    initial_spread: _core.Tape | None = None
    # The tape gives seven numbers for each of these outputs: gravity there, and its part's orientation.
    accelerometers: tuple[str, ...] = ()
    levelling: _core.Tape | None = None
    # By the name of each output whose residual is taken by ⊟.
    reading_manifolds: Mapping[str, Manifold] = field(default_factory=dict)
    # By the name of each State that declares any.
    state_bounds: Mapping[str, Bounds] = field(default_factory=dict)

    @cached_property
    def native(self) -> _core.Model:
        """The core's copy, which checks that the pieces fit."""
        manifolds = {operations_key(slot.manifold): slot.manifold for slot in self.spec.slots}
        index_of = {key: index for index, key in enumerate(manifolds)}
        return _core.Model(
            manifolds=[manifold_tapes(manifold) for manifold in manifolds.values()],
            slots=[(slot.name, index_of[operations_key(slot.manifold)]) for slot in self.spec.slots],
            inputs=self.inputs,
            noise=self.noise,
            noise_scale=self.noise_scale,
            parameters=[(port.name, port.size) for port in self.parameters],
            outputs=self.outputs,
            periods=self.periods,
            reading_manifolds=[
                (self.output_index[name], manifold_tapes(each)) for name, each in self.reading_manifolds.items()
            ],
            delays=self.delays,
            tick=self.tick,
            flow=self.flow,
            switches=self.switching and (self.switches, self.switching),
            initial=self.initial,
            initial_spread=self.initial_spread,
        )

    @cached_property
    def function(self) -> _core.Function:
        """The tick as machine code, with every noise input live."""
        return _core.Function(self.native.tick())

    @cached_property
    def derivatives(self) -> Derivatives:
        """The tick's rate of change and linear models."""
        return Derivatives(self.native, self.spec, NameTable("output", sizes(self.outputs).items(), self.kinds))

    @cached_property
    def entries(self) -> dict[str, Entry]:
        """The states, the inputs and the noise inputs, by full name and in the order of the tick's arguments."""
        entries = {slot.name: Entry(slot.name, "state", slot._ambient, slot.manifold) for slot in self.spec.slots}
        places = spans([*self.inputs, *self.noise], self.spec.ambient_dim)
        for kind, ports in (("input", self.inputs), ("noise input", self.noise)):
            entries |= {name: Entry(name, kind, places[name], _flat(size)) for name, size, _ in ports}
        return entries

    @cached_property
    def input_size(self) -> int:
        """How many numbers a vector of the inputs has."""
        return sum(port.size for port in self.inputs)

    @cached_property
    def input_spans(self) -> Mapping[str, slice]:
        """The place of each input in a vector of the inputs."""
        return spans(self.inputs)

    @cached_property
    def parameter_spans(self) -> Mapping[str, slice]:
        """The place of each live parameter among the tick's arguments, which end with them, t and dt."""
        return spans(self.parameters, len(self.initial) - 2 - sum(port.size for port in self.parameters))

    @cached_property
    def longest_step(self) -> float:
        """Above this many seconds, `check_step` warns."""
        return min((limit.seconds for limit in self.step_limits), default=math.inf)

    def check_step(self, dt: object) -> bool:
        """Warns if steps of `dt` seconds are unstable, and tells whether it did. The core refuses what is no step."""
        if not (isinstance(dt, float | int | np.floating) and self.longest_step < dt < math.inf):
            return False
        seconds, cause, cure = min(self.step_limits)
        warn(
            f"a step of {dt:g} s is too long for {cause}, so the run may gain energy or diverge. "
            f"Keep the step below {seconds:.2g} s, or {cure}."
        )
        return True

    def white_channels(self) -> list[bool]:
        """Whether each noise input is a signal itself, and not the driver of a state such as a bias."""
        drivers = {f"{slot.name}_driver" for slot in self.spec.slots}
        return [port.name not in drivers for port in self.noise]

    def arguments(self, parameters: Array, t: float, dt: float) -> Array:
        """A fresh vector of the tick's arguments at the start, but for these."""
        return np.array([*self.initial[: -2 - parameters.size], *parameters, t, dt])

    def noise_sigmas(self, parameters: Array, dt: float) -> dict[str, Array]:
        """The standard deviations of each noise input, at these live `parameters` and in steps of `dt` seconds."""
        sigmas = self.native.noise_sigmas(self.arguments(parameters, 0.0, dt).tolist())
        return split_columns(np.array(sigmas), sizes(self.noise))

    def gravity_at(self, accelerometer: str, state: Array, parameters: Array, t: float) -> tuple[Array, Array]:
        """Gravity in world axes at one of the `accelerometers`, and the orientation of its part."""
        arguments = self.arguments(parameters, t, self.initial[-1])
        arguments[: state.size] = state
        found = np.array(self.levelling.replay(arguments.tolist()) if self.levelling else []).reshape(-1, 7)
        gravity, orientation = np.split(found[self.accelerometers.index(accelerometer)], [3])
        return gravity, orientation

    def initial_state(self) -> Array:
        """A fresh vector of the state at the start."""
        return np.array(self.initial[: self.spec.ambient_dim])

    def initial_inputs(self) -> Array:
        """A fresh vector of the inputs at the start."""
        return np.array(self.initial[self.spec.ambient_dim :][: self.input_size])

    def checked_inputs(self, given: object, what: str) -> dict[str, Array]:
        """Inputs by full name, from a flat or nested dict of some of them or from a vector of all."""
        if isinstance(given, Mapping):
            named = ((self.input_index.resolve(key), value) for key, value in flattened(given))
            return {name: self.entries[name].checked(value) for name, value in named}
        vector = checks.vector(given, what, self.input_size)
        return {name: vector[span] for name, span in self.input_spans.items()}

    @cached_property
    def kinds(self) -> dict[str, str]:
        """What each name is, for the error when it is given in place of another kind."""
        kinds = dict.fromkeys(self.spec._names, "a state") | dict.fromkeys(sizes(self.parameters), "a parameter")
        for kind, ports in (("an input", self.inputs), ("a noise input", self.noise), ("an output", self.outputs)):
            kinds |= dict.fromkeys(sizes(ports), kind)
        return kinds

    @cached_property
    def input_index(self) -> NameTable[int]:
        """The position of each input."""
        return index_table("input", (port.name for port in self.inputs), self.kinds)

    @cached_property
    def output_index(self) -> NameTable[int]:
        """The position of each output."""
        return index_table("output", (port.name for port in self.outputs), self.kinds)

    @cached_property
    def parameter_index(self) -> NameTable[int]:
        """The position of each live parameter."""
        return index_table("live parameter", (port.name for port in self.parameters), self.kinds)

    def with_parameters(self, values: Array, changes: Mapping[str, object]) -> Array:
        """The vector `values` of the live parameters, after the `changes`."""
        places = spans(self.parameters)
        for key, value in checks.mapping(changes, "parameters", "names to values").items():
            port = self.parameters[self.parameter_index[key]]
            values[places[port.name]] = port.checked(value)
        for inertia in self.inertias:
            inertia.require_real({name: values[span] for name, span in places.items()})
        return values

    def layout(self) -> list[list[tuple[str, int]]]:
        """Every name and size. A run's state fits any model that has the same."""
        groups: list[Iterable[_Port]] = [self.inputs, self.noise, self.parameters, self.outputs]
        return [list(each.items()) for each in (self.spec._sizes, *map(sizes, groups))]

    def store(self) -> dict[str, Any]:
        """As built-in types only, so that loading needs neither the user's classes nor our private ones."""
        ports = {kind: [tuple(port) for port in getattr(self, kind)] for kind in _PORT_TYPES}
        tapes = {key: tape.to_bytes() for key in _OPTIONAL_TAPES if (tape := getattr(self, key)) is not None}
        return {
            "name": self.name,
            "crafts": self.crafts,
            "slots": store_spec(self.spec),
            "tick": self.tick.to_bytes(),
            "initial": self.initial,
            "kinematics": self.kinematics and self.kinematics.store(),
            "sketch": self.sketch,
            "survey": self.survey.store(),
            "output_frames": self.output_frames,
            "inertias": [tuple(each) for each in self.inertias],
            "step_limits": [tuple(each) for each in self.step_limits],
            "periods": self.periods,
            "reading_manifolds": {name: store_manifold(each) for name, each in self.reading_manifolds.items()},
            "delays": self.delays,
            "flow": self.flow and self.flow.to_bytes(),
            "switches": self.switches,
            "accelerometers": self.accelerometers,
            "state_bounds": {name: tuple(each) for name, each in self.state_bounds.items()},
            **ports,
            **tapes,
        }

    @classmethod
    def load(cls, stored: Mapping[str, Any]) -> "Model":
        """The inverse of `store`."""
        ports: dict[str, Any] = {kind: [make(*port) for port in stored[kind]] for kind, make in _PORT_TYPES.items()}
        spec = load_spec(stored["slots"])
        tick = _core.Tape.from_bytes(stored["tick"])
        tapes: dict[str, Any] = {key: _core.Tape.from_bytes(stored[key]) for key in _OPTIONAL_TAPES if key in stored}
        kinematics = Kinematics.load(stored["kinematics"]) if stored.get("kinematics") else None
        return cls(
            name=stored["name"],
            crafts=stored["crafts"],
            spec=spec,
            tick=tick,
            initial=stored["initial"],
            kinematics=kinematics,
            sketch=stored.get("sketch"),
            survey=Survey.load(stored.get("survey", {})),
            output_frames=stored.get("output_frames", {}),
            inertias=tuple(LiveInertia(*each) for each in stored.get("inertias", ())),
            step_limits=tuple(StepLimit(*each) for each in stored.get("step_limits", ())),
            periods=stored.get("periods", [None] * sum(sizes(ports["outputs"]).values())),
            reading_manifolds={name: load_manifold(each) for name, each in stored.get("reading_manifolds", {}).items()},
            delays=stored.get("delays", [0.0] * len(ports["outputs"])),
            flow=_core.Flow.from_bytes(stored["flow"]) if stored.get("flow") else None,
            switches=stored.get("switches", []),
            accelerometers=tuple(stored.get("accelerometers", ())),
            state_bounds={name: Bounds(*each) for name, each in stored.get("state_bounds", {}).items()},
            **ports,
            **tapes,
        )


_PORT_TYPES = {"inputs": RatedPort, "noise": NoisePort, "parameters": LiveParameter, "outputs": RatedPort}
_OPTIONAL_TAPES = ("noise_scale", "initial_spread", "switching", "levelling")


class Modelled:
    """Something that was built from a world, and shows the layout of its state and its inputs."""

    _model: Model

    @property
    def spec(self) -> StateSpec:
        """The layout of the state vector, which gives each slot's name, size and place."""
        return self._model.spec

    @property
    def input_names(self) -> list[str]:
        """The inputs' full names, in the order that a vector of commands has. A 3-vector input takes three places."""
        return list(self._model.input_index.names)
