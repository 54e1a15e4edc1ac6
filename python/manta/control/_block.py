"""Small traced functions with memory."""

import copy
from collections.abc import Callable, Iterable, Mapping
from contextvars import ContextVar
from typing import Any, Protocol, Self

import numpy as np

from .. import _core
from .._base import checks
from .._base.checks import Array
from .._base.formats import FIRST_VERSION, require_readable
from .._base.names import NameTable
from .._base.tables import split_columns
from .._compiler import load_spec, store_spec
from ..ir import Graph, Manifold, Scalar, StateSpec
from ..ir._scalar import scalar_or_column
from ..ir._value import Column, Number, column, numbers_of
from ..ir.manifold import _point, manifold_from_shortcut

_Columns = dict[str, Column]
_Recurrence = Callable[[_Columns, _Columns, Scalar, Scalar], tuple[Mapping[str, Any], Mapping[str, Any]]]


class BlockHost(Protocol):
    """A controller that is being traced. It keeps the state of the blocks that it steps."""

    t: Scalar

    def memory_of(self, block: "RecurrenceBlock") -> list[Number]:
        """The block's traced state, to be read and changed in place."""


HOST: ContextVar[BlockHost | None] = ContextVar("block_host", default=None)


class RecurrenceBlock:
    """The base of blocks, which are small traced functions with memory and no world, such as a `PID`.

    A block runs sample by sample with `step`, over a whole recording with `run`, or inside a `Controller`. It can be
    copied, pickled and exported to C. A call that fails leaves it as it was.

    To write a block, call `self._build_recurrence` in your subclass's `__init__`, with these keywords:

    - `name` is an identifier.
    - `state` lists (name, manifold) pairs, where a manifold is `"R1"`, `"R3"` or a `Manifold`.
    - `inputs` and `outputs` list (name, size) pairs.
    - `x0` is a dict of initial values. A slot that it leaves out starts at its manifold's origin.
    - `recurrence(x, u, dt, t)` is traced once. `x` and `u` are dicts of columns, which are n×1 arrays of Scalars. It
        returns the dicts `(next_state, outputs)`, and a slot that it leaves out keeps its value.

    Attributes:
        name: The block's name.
        spec: The layout of its state.
        inputs: The size of each input, by name.
        outputs: The size of each output, by name.
    """

    __module__ = "manta.control"

    name: str
    spec: StateSpec
    inputs: dict[str, int]
    outputs: dict[str, int]

    def _build_recurrence(
        self,
        *,
        name: str,
        state: Iterable[tuple[str, Manifold | str]],
        inputs: Iterable[tuple[str, int]],
        outputs: Iterable[tuple[str, int]],
        x0: Mapping[str, object],
        recurrence: _Recurrence,
    ) -> None:
        """Traces `recurrence(x, u, dt, t)`, which takes dicts of columns and returns `(next_state, outputs)`.

        A slot that `x0` leaves out starts at its manifold's origin, and one that `next_state` leaves out is held.
        """
        self.name = checks.identifier(name, "a block")
        self.spec = StateSpec.from_layout((slot, manifold_from_shortcut(manifold)) for slot, manifold in state)
        self.inputs, self.outputs = _sizes(inputs, "input"), _sizes(outputs, "output")
        if reserved := self.inputs.keys() & {"dt", "t"}:
            raise ValueError(f"{self!r}: an input cannot be called {min(reserved)!r}, which `step` takes for itself")
        origin = [x for slot in self.spec.slots for x in np.ravel(slot.manifold.default_value())]
        self._initial = self._overlaid(np.array(origin, float), x0)
        self._tape = self._traced(recurrence)
        self._compile()

    def _traced(self, recurrence: _Recurrence) -> _core.Tape:
        """The tape from the state, the inputs, dt and t to the next state and the outputs."""
        slots = self.spec._sizes
        with Graph(self.name) as graph:
            x = {name: graph._add_input(f"x.{name}", size, column) for name, size in slots.items()}
            u = {name: graph._add_input(f"u.{name}", size, column) for name, size in self.inputs.items()}
            result = recurrence({name: x[name].copy() for name in x}, u, Scalar.input("dt"), Scalar.input("t"))
        if not (isinstance(result, tuple | list) and [isinstance(each, Mapping) for each in result] == [True, True]):
            raise TypeError(f"{self!r}: the recurrence must return two dicts, (next_state, outputs)")
        numbers: list[Number] = []
        for kind, given, sizes in (("state", x | dict(result[0]), slots), ("output", result[1], self.outputs)):
            self._require_exactly(kind, given, sizes)
            for name, size in sizes.items():
                numbers += numbers_of(given[name], f"{self!r}: the {kind} {name!r}", size)
        return graph._tape([column(numbers)])

    def _compile(self) -> None:
        results = list(self.spec._sizes.items()) + list(self.outputs.items())
        self._native = _core.Recurrence(self._tape, list(self.inputs.items()), results, self._initial.tolist())

    def _require_exactly(self, kind: str, given: Mapping[str, object], names: Mapping[str, int]) -> None:
        if given.keys() != names.keys():
            for name in given.keys() - names.keys():
                raise NameTable(kind, names.items()).unknown(name)
            raise KeyError(f"{self!r}: missing {kind} {next(name for name in names if name not in given)!r}")

    def _overlaid(self, vector: Array, state: Mapping[str, object]) -> Array:
        for name, value in checks.mapping(state, "a block's state", "slots to values").items():
            slot = self.spec.slot(name)
            vector[slot._ambient] = _point(slot.manifold, value, f"the state {slot.name!r}")
        return vector

    @property
    def time(self) -> float:
        """The clock, in seconds."""
        return self._native.time

    @property
    def state(self) -> dict[str, Any]:
        """A copy of the state, as a flat dict. Assign a dict to change some of the slots."""
        if host := HOST.get():
            return _traced_values(host.memory_of(self), self.spec._sizes)
        return self.spec.unpack(self._native.state())

    @state.setter
    def state(self, state: Mapping[str, object]) -> None:
        self._refuse_while_tracing("have its state assigned")
        self._native.assign(self._overlaid(self._native.state(), state).tolist(), self.time)

    def reset(self) -> None:
        """Goes back to the initial state, and to t = 0."""
        self._refuse_while_tracing("be reset")
        self._native.assign(self._initial.tolist(), 0.0)

    def _refuse_while_tracing(self, what: str) -> None:
        if HOST.get():
            raise RuntimeError(f"{self!r} cannot {what} inside a controller, whose code runs only once, to be traced")

    def step(self, dt: Any, *, t: Any = None, **inputs: object) -> dict[str, Any]:
        """Takes in one sample, and returns the outputs by name. An output of one number is a float.

        Inside a controller it takes and returns traced values, and the block's state joins the controller's.

        Args:
            dt: How long the sample lasts, in seconds. In a controller, pass `ctx.dt`.
            t: If given, the clock is set to this many seconds first.
            **inputs: The value of every input, by name.
        """
        self._require_exactly("input", inputs, self.inputs)
        if host := HOST.get():
            return self._step_traced(host, dt, host.t if t is None else t, inputs)
        sample: list[float] = []
        for name, size in self.inputs.items():
            value = inputs[name]
            if size == 1 and isinstance(value, float):
                sample.append(value)
            else:
                sample += checks.vector(value, f"the input {name!r}", size).tolist()
        outputs = split_columns(self._native.step(dt, sample, t), self.outputs)
        return {name: checks.plain(values) for name, values in outputs.items()}

    def _step_traced(self, host: BlockHost, dt: object, t: object, inputs: Mapping[str, object]) -> dict[str, Any]:
        memory = host.memory_of(self)
        sample = [
            x for name, size in self.inputs.items() for x in numbers_of(inputs[name], f"the input {name!r}", size)
        ]
        results = self._tape.replay(memory + sample + numbers_of(dt, "dt", 1) + numbers_of(t, "t", 1))
        memory[:] = results[: len(memory)]
        return _traced_values(results[len(memory) :], self.outputs)

    def run(self, dt: object, **arrays: object) -> dict[str, Array]:
        """Takes in a whole recording of K samples, with the same result as K calls of `step`.

        Args:
            dt: How long each sample lasts in seconds, as one number or K numbers.
            **arrays: Every input by name, as an array of shape (K, size). An input of one number may have shape (K,).

        Returns:
            An array of shape (K, size) for each output, by name.
        """
        self._refuse_while_tracing("run on a recording")
        self._require_exactly("input", arrays, self.inputs)
        steps = _core.numbers(dt, "dt")
        tables = {name: _recording(arrays[name], name, size) for name, size in self.inputs.items()}
        lengths = {name: len(table) for name, table in tables.items()} | ({"dt": len(steps)} if steps.ndim else {})
        if steps.ndim > 1 or len(set(lengths.values())) != 1:
            raise ValueError(f"the inputs, and dt if it is an array, must have one and the same length, not {lengths}")
        count = max(lengths.values())
        samples = np.hstack([np.empty((count, 0)), *tables.values()])
        results = self._native.run(np.full(count, steps), np.ascontiguousarray(samples))
        return split_columns(results.reshape(count, sum(self.outputs.values())), self.outputs)

    def _restarted(self) -> Self:
        fresh = copy.deepcopy(self)
        fresh.reset()
        return fresh

    def __getstate__(self) -> dict[str, Any]:
        slots = store_spec(self.spec)
        own = {name: value for name, value in vars(self).items() if name not in ("spec", "_tape", "_native")}
        run = self._native.save()
        return {"version": FIRST_VERSION, "slots": slots, "tape": self._tape.to_bytes(), "run": run, "own": own}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        require_readable(stored.get("version"), f"pickled {type(self).__name__}", FIRST_VERSION)
        vars(self).update(stored["own"])
        self.spec = load_spec(stored["slots"])
        self._tape = _core.Tape.from_bytes(stored["tape"])
        self._compile()
        self._native.restore(stored["run"])

    def __repr__(self) -> str:
        return f"{type(self).__name__}({getattr(self, 'name', '')!r})"


def _sizes(ports: Iterable[tuple[str, int]], kind: str) -> dict[str, int]:
    sizes: dict[str, int] = {}
    for name, size in ports:
        if checks.identifier(name, f"a block's {kind}") in sizes:
            raise ValueError(f"duplicate {kind} {name!r}")
        sizes[name] = checks.count(size, f"the size of the {kind} {name!r}")
    return sizes


def _recording(values: object, name: str, size: int) -> Array:
    table = _core.numbers(values, f"the input {name!r}")
    if table.shape[1:] != (size,) and not (size == 1 and table.ndim == 1):
        raise ValueError(f"the input {name!r} must have shape (K, {size}), not {table.shape}")
    table = table.reshape(len(table), size)
    if not np.isfinite(table).all():
        raise ValueError(f"the input {name!r} must be finite, but row {np.isfinite(table).all(axis=1).argmin()} is not")
    return table


def _traced_values(numbers: list[Number], sizes: Mapping[str, int]) -> dict[str, Any]:
    """Scalars for what has one number, and columns for the rest."""
    return {name: scalar_or_column(row.T) for name, row in split_columns(column(numbers).T, sizes).items()}
