"""Traces the functions that watch a run: metrics, events, conditions for stopping, observations and rewards."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from ... import _core
from ..._base.blame import blaming
from ..._base.tables import Named
from ..._compiler import Model
from ...ir import Graph, Scalar
from ...ir._scalar import scalar_or_column
from ...ir._value import Number, column, flatten, numbers_of
from .tracing import TracedController, typed_readings, typed_state, typed_value

Gauge: TypeAlias = Callable[..., Any]


@dataclass(frozen=True)
class RunContext:
    """What a function `f(x, t, ctx)` sees besides the truth, as the last step left it.

    `inputs[name]` is a command, `readings[name]` a sensor's latest reading, and `controller[name]` a State of the
    controller. Before the first step the readings are the noiseless ones of the start.
    """

    inputs: Mapping[str, Any]
    readings: Mapping[str, Any]
    controller: Mapping[str, Any]
    _estimate: Mapping[str, Any] | None

    @property
    def estimate(self) -> Mapping[str, Any]:
        """The filter's state, laid out as `x` is."""
        if self._estimate is None:
            raise ValueError("ctx.estimate needs a run with an estimator")
        return self._estimate


@dataclass(frozen=True)
class Gauges:
    """Traces functions of a loop with this `truth`, this model of its `filter`, and this `controller`."""

    truth: Model
    filter: Model | None = None
    controller: TracedController | None = None

    def trace(self, function: Gauge, what: str, size: int | None = 1) -> _core.Tape:
        """The tape of `function(x, t)` or `function(x, t, ctx)`, which must give `size` numbers unless that is None."""
        if not callable(function):
            raise TypeError(f"{what} must be a function of (x, t), not {function!r}")
        with Graph(what) as graph, blaming(what):
            state, t = graph._add_input("x", self.truth.spec.ambient_dim, list), Scalar.input("t")
            context, more = self._context(graph) if _takes_context(function) else ([], {})
            value = function(typed_state(self.truth, state), t, **more)
            is_listed = size is None and isinstance(value, list | tuple)
            result = [
                number
                for part in (value if is_listed else [value])
                for number in numbers_of(part, f"the value of {what}", size or len(flatten(part)[0]))
            ]
        return graph._trace.tape([*state, *t._numbers, *context], result)

    def _context(self, graph: Graph) -> tuple[list[Number], dict[str, RunContext]]:
        """The further inputs of the tape, and the keyword that shows them."""
        truth, controller = self.truth, self.controller
        widths = [truth.input_size, sum(port.size for port in truth.outputs), (self.filter or truth).spec.ambient_dim]
        commands, readings, seen = (graph._trace.inputs(width) for width in widths)
        memory, states = graph._trace.inputs(len(controller.memory) if controller else 0), {}
        if controller is not None:
            whole = [*controller.parameters, *memory]
            first = len(controller.parameters)
            own = ((key, span, space) for key, (span, space, _) in controller.variables.items() if span.start >= first)
            states = {name: typed_value(space, whole[span]) for name, span, space in own}
        inputs = {name: scalar_or_column(column(commands[span])) for name, span in truth.input_spans.items()}
        ctx = RunContext(
            Named("input", inputs, truth.kinds),
            typed_readings(truth, readings),
            Named("State of the controller", states),
            typed_state(self.filter, seen) if self.filter else None,
        )
        return [*commands, *readings, *seen, *memory], {"ctx": ctx}


def _takes_context(function: Gauge) -> bool:
    """A default would be a value that the function has captured, and not a request."""
    try:
        third = list(inspect.signature(function).parameters.values())[2:3]
    except ValueError:
        return False
    return any(each.name == "ctx" and each.default is each.empty for each in third)
