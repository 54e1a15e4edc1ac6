"""The traced inputs that stand for declarations, and the next states and derivatives written in their terms."""

from collections.abc import Collection, Mapping
from contextlib import nullcontext
from itertools import chain
from typing import Any, NamedTuple

from ..ir import Graph, Quat, Scalar, StateSpec
from ..ir._declare import DeclarationHost, Lag, NoiseLevel, NoiseMemory, StateUpdate
from ..ir._value import Number, column, flatten, like, numbers_of
from .continuous import ContinuousRecord, continuous_record


class SwitchRecord(NamedTuple):
    """A switch of the host `owner`: its value, the places in the state that it sets, and what it sets them to."""

    owner: str
    value: Number
    places: list[int]
    numbers: list[Number]


class Symbols:
    """The inputs of `graph`, by full name. The graph must be active."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.t, self.dt = Scalar.input("t"), Scalar.input("dt")
        self.continuous: list[ContinuousRecord] = []
        self.lags: list[str] = []
        self.switches: list[SwitchRecord] = []
        self._next: dict[str, list[Number]] = {}

    def declare(self, owner: str, host: DeclarationHost, live_parameters: Collection[str]) -> dict[str, Any]:
        """Makes the typed values that the attributes of `host` show during a trace."""
        frame = host._DEFAULT_FRAME
        manifolds = {slot.name: slot.manifold for slot in host._own_states() + host._input_slots()}
        promotable = host._promotables() if live_parameters else {}
        live = {name: each for name, each in promotable.items() if f"{owner}.{name}" in live_parameters}
        manifolds |= {name: each.manifold for name, each in live.items() if each.manifold is not None}
        values = {name: space.ir_input(f"{owner}.{name}", default_frame=frame) for name, space in manifolds.items()}
        levels = {name: values[name] for name, each in live.items() if isinstance(each, NoiseLevel | NoiseMemory)}
        with host._showing(levels) if levels else nullcontext():
            for name, noise in host.noise_declarations().items():
                full_name = f"{owner}.{name}"
                made = noise.synthesize(base_name=full_name, name=name, dt=self.dt, default_frame=frame, owner=host)
                values[name] = made.signal_sym
                if made.state_update is not None:
                    self._next[full_name] = flatten(made.state_update[1])[0]
        return values

    def numbers(self, name: str, size: int) -> list[Number]:
        """The numbers of an input. One that no code has asked for yet is made now."""
        if name not in self.graph.inputs:
            self.graph._add_input(name, size, column)
        return numbers_of(self.graph.inputs[name], name, size)

    def write_update(self, owner: str, host: DeclarationHost, update: StateUpdate, spec: StateSpec) -> None:
        """Takes the next values, derivatives and switches that `host` gave for its States, the slots of `spec`."""
        new_state, derivatives = update._split()
        self.write_states(owner, host, new_state)
        for name, value in derivatives.items():
            present, what = self._state(owner, host, name), f"{host!r}: the derivative of {name}"
            self.continuous.append(continuous_record(spec.slot(f"{owner}.{name}"), present, value, what))
            if isinstance(value, Lag):
                self.lags.append(f"{owner}.{name}")
        for switch in update.switches:
            numbers = [self._new_numbers(owner, host, *item) for item in switch.new_state.items()]
            spans = [spec.slot(f"{owner}.{name}")._ambient for name in switch.new_state]
            places = [place for span in spans for place in range(span.start, span.stop)]
            self.switches.append(SwitchRecord(owner, flatten(switch.value)[0][0], places, [*chain(*numbers)]))

    def write_states(self, owner: str, host: DeclarationHost, new_state: Mapping[str, object]) -> None:
        """Takes the next values that `host` gave for its States."""
        for name, value in new_state.items():
            self._next[f"{owner}.{name}"] = self._new_numbers(owner, host, name, value)

    def _new_numbers(self, owner: str, host: DeclarationHost, name: str, value: object) -> list[Number]:
        if isinstance(value, Lag):
            raise TypeError(f"{host!r}: the Lag of {name!r} belongs in derivatives, not in new_state")
        following = like(self._state(owner, host, name), value, f"{host!r}: the new {name}")
        return flatten(following.normalize() if isinstance(following, Quat) else following)[0]

    def _state(self, owner: str, host: DeclarationHost, name: str) -> Any:
        """The typed value of a State that `host` has written."""
        declared = host.state_declarations()
        if name not in declared:
            raise KeyError(f"{host!r} wrote the unknown state {name!r}; it declares {list(declared)}")
        return self.graph.inputs[f"{owner}.{name}"]

    def next_numbers(self, name: str, size: int) -> list[Number]:
        """The next value of a slot, which is its present one unless it was written."""
        following = self._next.get(name) or self.numbers(name, size)
        if len(following) != size:
            raise ValueError(f"the next value of {name!r} must have size {size}, not {len(following)}")
        return following
