"""Traces controllers against a model."""

import json
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from ... import _core
from ..._base import checks
from ..._base.blame import blaming
from ..._base.names import flattened, nested
from ..._base.tables import Named
from ..._compiler import LiveParameter, Model, Modelled, promotables, spans
from ..._compiler.symbols import Symbols
from ...control._block import HOST, RecurrenceBlock
from ...control._controller import ControlContext, Controller
from ...control._lqr import LQR
from ...ir import CraftFrame, Graph, Manifold, Mat3, Quat, Scalar, SO3Manifold, Vec3, frames
from ...ir._declare import Bounds
from ...ir._scalar import scalar_or_column
from ...ir._value import Number, column, flatten, like, numbers_of

StateFunction: TypeAlias = Callable[[Any, Scalar], Any]
AnyController: TypeAlias = Controller | LQR | StateFunction

_ONLY_STATES = "x holds only the world's states; a metric, an event or stop sees more in a third parameter, ctx"


@dataclass(frozen=True)
class TracedController:
    """`tape` takes a state, all readings, t, the `parameters` and the `memory` to the commands and the next memory.

    `inputs` are the indices of the inputs that it commands. `variables` has the place of each named parameter or
    State among the parameters and the memory, its manifold, and its bounds.
    """

    tape: _core.Tape
    inputs: list[int]
    parameters: list[float]
    memory: list[float]
    rate: float | None
    identity: str
    variables: dict[str, tuple[slice, Manifold, LiveParameter | Bounds]]


def as_controller(given: AnyController) -> Controller:
    """`given` as a Controller, if it is an LQR or a function."""
    if isinstance(given, Controller):
        return given
    if isinstance(given, LQR):
        return _Function(lambda x, t: given.control(x))
    if isinstance(given, type) or not callable(given):
        hint = "; call the class to make one" if isinstance(given, type) else ""
        raise TypeError(f"controller must be a Controller, an LQR or a function of (x, t), not {given!r}{hint}")
    return _Function(given)


def kinds_of(controller: Controller | None) -> dict[str, str]:
    """What each of a controller's names is, for the error when it is given in place of another kind."""
    if controller is None:
        return {}
    unseen = "a controller's own State; a metric sees it in ctx.controller, and to record it, command it to an Input"
    kinds = controller._kinds() | dict.fromkeys(controller.state_declarations(), unseen)
    return {f"{controller.name}.{name}": kind for name, kind in kinds.items()}


class _Function(Controller):
    def __init__(self, function: StateFunction) -> None:
        super().__init__()
        self._function = function

    def update(self, x: Mapping[str, Any], ctx: ControlContext) -> Any:
        return self._function(x, ctx.t)


class _Blocks:
    """The blocks that a controller steps, each with its traced state before and after."""

    def __init__(self, graph: Graph, t: Scalar) -> None:
        self._graph, self.t = graph, t
        self.used: list[tuple[RecurrenceBlock, list[Number], list[Number]]] = []

    def memory_of(self, block: RecurrenceBlock) -> list[Number]:
        for known, _, after in self.used:
            if known is block:
                return after
        before = self._graph._trace.inputs(block.spec.ambient_dim)
        self.used.append((block, before, list(before)))
        return self.used[-1][2]


def trace_controller(
    feedback: AnyController, truth: Model, estimator: Modelled | None, dt: float, live: Sequence[str] = ()
) -> TracedController:
    """Traces `feedback` on the estimate, or else on the truth. The parameters with the full names `live` stay so."""
    controller, seen = as_controller(feedback), estimator._model if estimator else truth
    controller._check_values()
    name, rate = controller.name, None if controller.rate is None else float(controller.rate)
    promotable = promotables(name, controller)
    promoted = (promotable[key].promoted() for key in live)
    variables: list[tuple[str, Manifold, checks.Array, LiveParameter | Bounds]]
    variables = [(port.name, promotable[port.name].manifold, value, port) for port, value in promoted]
    states = [slot.under(name) for slot in controller._own_states()]
    variables += [(slot.name, slot.manifold, slot.initial, slot.bounds) for slot in states]

    with Graph(name) as graph, blaming(name):
        symbols, widths = Symbols(graph), (seen.spec.ambient_dim, sum(port.size for port in truth.outputs))
        state, readings = (graph._trace.inputs(width) for width in widths)
        period = Scalar(dt if rate is None else max(dt, 1 / rate))
        ctx, blocks = ControlContext(symbols.t, period, typed_readings(truth, readings)), _Blocks(graph, symbols.t)
        token = HOST.set(blocks)
        try:
            with controller._showing(symbols.declare(name, controller, live)):
                commands, new_state = _unpacked(controller, controller.update(typed_state(seen, state), ctx))
        finally:
            HOST.reset(token)
        symbols.write_states(name, controller, new_state)
        given = _commands(truth, commands)
        arguments = [*state, *readings, *symbols.t._numbers]
        arguments += [x for key, _, value, _ in variables for x in symbols.numbers(key, value.size)]
        results = [x for numbers in given.values() for x in numbers]
        results += [x for slot in states for x in symbols.next_numbers(slot.name, slot.initial.size)]

    values = [x for _, _, value, _ in variables for x in value.tolist()]
    held = len(values) - sum(slot.initial.size for slot in states)
    for block, before, after in blocks.used:
        arguments, results, values = arguments + before, results + after, values + block._native.state().tolist()
    owners = [slot.name for slot in states] + [block.name for block, _, _ in blocks.used]
    tape, start = graph._trace.tape(arguments, results), 0
    for key in live:
        _require_read(graph, key, arguments, results)
    # Plain functions have no class to tell them apart, so they are known by what they compute.
    kind = zlib.crc32(tape.to_bytes()) if isinstance(controller, _Function) else type(controller).__qualname__
    return TracedController(
        tape=tape,
        inputs=list(given),
        parameters=values[:held],
        memory=values[held:],
        rate=rate,
        identity=json.dumps([kind, rate, list(given), owners, values[held:]]),
        variables={key: (slice(start, start := start + x.size), space, port) for key, space, x, port in variables},
    )


def _require_read(graph: Graph, name: str, arguments: list[Number], results: list[Number]) -> None:
    """Refuses a live parameter that no result depends on, which shows in that the tape can be cut without it."""
    own = {id(number) for number in flatten(graph.inputs[name])[0]}
    try:
        graph._trace.tape([number for number in arguments if id(number) not in own], results)
    except ValueError:
        return
    raise ValueError(
        f"varying {name!r} would change nothing, since update does not read it. A value that __init__ copied, "
        "such as the gain of a block, is fixed; scale the block's output by the parameter instead."
    )


def _unpacked(controller: Controller, result: object) -> tuple[Mapping[str, Any], Mapping[str, Any]]:
    pair: tuple[Any, Any] = result if isinstance(result, tuple) and len(result) == 2 else (result, {})
    if not all(isinstance(each, Mapping) for each in pair):
        raise TypeError(f"{controller!r} must return a dict of commands, or (commands, new_state), not {result!r}")
    return pair


def _commands(truth: Model, commands: Mapping[str, Any]) -> dict[int, list[Number]]:
    """The numbers of each command, by the index of its input."""
    given: dict[int, list[Number]] = {}
    for key, value in flattened(commands):
        name, size, _ = truth.inputs[index := truth.input_index[key]]
        if index in given:
            raise ValueError(f"the controller commands the input {name!r} twice")
        given[index] = numbers_of(value, f"the command for {name!r}", size)
    return given


def typed_state(model: Model, state: list[Number]) -> Named[Named[Any]]:
    """The traced `state` vector as `x[owner][slot]`."""
    owners = nested((slot.name, typed_value(slot.manifold, state[slot._ambient])) for slot in model.spec.slots)
    kinds = model.kinds | dict.fromkeys(model.input_index.names, f"an input, and {_ONLY_STATES}")
    kinds |= dict.fromkeys(model.output_index.names, "an output, which is in ctx.readings")
    others = {f"{owner}.{rest}": f"at x[{owner!r}][{rest!r}]" for owner in owners for rest in owners[owner]}
    others["controller"] = f"not in the world, and {_ONLY_STATES}"
    by_owner = nested(kinds.items())
    tables = {owner: Named("state", slots, by_owner[owner]) for owner, slots in owners.items()}
    return Named("craft or disturbance", tables, kinds | others)


def typed_value(manifold: Manifold, numbers: list[Number]) -> Any:
    """Traced `numbers` as a value on `manifold`."""
    if isinstance(manifold, SO3Manifold) and not (manifold.from_frame and manifold.to_frame):
        return column(numbers)
    return like(manifold.ir_zero(default_frame=CraftFrame), column(numbers), "the state")


def typed_readings(model: Model, readings: list[Number]) -> Named[Any]:
    """A reading in frames of the user's own is a column, since a model does not keep those."""
    typed: dict[str, Any] = {}
    for name, span in spans(model.outputs).items():
        numbers, tags = column(readings[span]), model.output_frames.get(name, [])
        kind: Any = {(3, 1): Vec3, (4, 2): Quat, (9, 2): Mat3}.get((numbers.size, len(tags)))
        if kind is not None and all(tags):
            typed[name] = kind._of(readings[span], *(getattr(frames, str(tag)) for tag in tags))
        else:
            typed[name] = scalar_or_column(numbers)
    return Named("output", typed, model.kinds)
