"""Tracing and compiling bare functions, outside any craft."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self, TypeVar

import numpy as np

from .. import _core
from .._base import checks
from ._value import ACTIVE_GRAPHS, Number, Value, column, flatten, numbers_of

__all__ = ["Graph"]

_T = TypeVar("_T")


class Graph:
    """Records a bare function, to compile or differentiate it outside any world.

    Inside `with Graph() as graph:`, declare the inputs with `Scalar.input(name)` or `Vec3[F].input(name)`, compute with
    them, and name the results with `output`.

    Args:
        name: A name for messages.

    Attributes:
        inputs: The typed inputs by name, in the order of their declaration.
        outputs: The results by name, in the order of their declaration.
    """

    def __init__(self, name: str = "graph") -> None:
        self.name = name
        self.inputs: dict[str, Any] = {}
        self.outputs: dict[str, Any] = {}
        self._trace = _core.Trace()

    def __enter__(self) -> Self:
        ACTIVE_GRAPHS.set((*ACTIVE_GRAPHS.get(), self))
        return self

    def __exit__(self, *exception: object) -> None:
        ACTIVE_GRAPHS.set(ACTIVE_GRAPHS.get()[:-1])

    def _add_input(self, name: str, size: int, wrap: Callable[[list[Number]], _T]) -> _T:
        if checks.instance(name, "the name of an input", str) in self.inputs:
            raise ValueError(f"duplicate input {name!r} in the graph {self.name!r}")
        value = self.inputs[name] = wrap(self._trace.inputs(size))
        return value

    def output(self, value: _T, name: str) -> _T:
        """Makes a value a result of the function, and returns the value.

        Args:
            value: A typed value, or a NumPy array of Scalars.
            name: The result's name, which must be new.
        """
        if checks.instance(name, "the name of an output", str) in self.outputs:
            raise ValueError(f"duplicate output {name!r} in the graph {self.name!r}")
        flatten(value)
        self.outputs[name] = value
        return value

    def summary(self) -> str:
        """Returns text that lists the inputs and outputs with their types, and counts the operations."""
        lines = [f"Graph {self.name!r}: {self._tape(list(self.outputs.values())).operation_count} operations"]
        for kind, values in (("input", self.inputs), ("output", self.outputs)):
            for name, value in values.items():
                shown = repr(value).partition("(")[0] if isinstance(value, Value) else f"shape {flatten(value)[1]}"
                lines.append(f"  {kind} {name}: {shown}")
        return "\n".join(lines)

    def compile(self, defaults: Mapping[str, object] | None = None) -> Callable[..., dict[str, Any]]:
        """Compiles the function to machine code.

        Args:
            defaults: Values by name, for the inputs that a call leaves out.

        Returns:
            A function that takes the inputs as keywords, and returns a dict of floats and arrays.
        """
        if not self.outputs:
            raise ValueError(f"the graph {self.name!r} has no outputs; declare one with output(value, name)")
        shapes = {name: _plain_shape(value) for name, value in self.outputs.items()}
        given = {} if defaults is None else checks.mapping(defaults, "defaults", "inputs to values")
        return _Compiled(self._tape(list(self.outputs.values())), self._input_sizes(), shapes, given)

    def jacobian(self, of: Any, wrt: Any) -> Callable[..., dict[str, Any]]:
        """Compiles the exact derivative of an output with respect to an input.

        Args:
            of: The output, by its name or as the value itself.
            wrt: The input, by its name or as the value itself.

        Returns:
            A function that takes all the inputs as keywords, and returns a dict with the key `"jacobian"`. That array
                has a row for each number of `of` and a column for each number of `wrt`. A Scalar takes no axis.
        """
        if isinstance(of, str) and of not in self.outputs:
            raise ValueError(f"unknown output {of!r}; the graph has {list(self.outputs)}")
        name = wrt if isinstance(wrt, str) else next((key for key, x in self.inputs.items() if x is wrt), repr(wrt))
        sizes = self._input_sizes()
        _require_known([name], sizes)
        result = self.outputs[of] if isinstance(of, str) else of
        start = sum(list(sizes.values())[: list(sizes).index(name)])
        shape = tuple(size for size in (len(flatten(result)[0]), sizes[name]) if size > 1)
        return _Compiled(self._tape([result]).jacobian(start, start + sizes[name]), sizes, {"jacobian": shape}, {})

    def _input_sizes(self) -> dict[str, int]:
        return {name: len(flatten(value)[0]) for name, value in self.inputs.items()}

    def _tape(self, results: Sequence[object]) -> _core.Tape:
        inputs, outputs = (
            [x for value in values for x in flatten(value)[0]] for values in (self.inputs.values(), results)
        )
        return self._trace.tape(inputs, outputs)

    def __repr__(self) -> str:
        return f"Graph({self.name!r}, inputs={list(self.inputs)}, outputs={list(self.outputs)})"


class _Compiled:
    def __init__(
        self,
        tape: _core.Tape,
        sizes: dict[str, int],
        shapes: dict[str, tuple[int, ...]],
        defaults: Mapping[str, object],
    ) -> None:
        _require_known(defaults, sizes)
        self._function, self._sizes, self._shapes, self._defaults = _core.Function(tape), sizes, shapes, dict(defaults)

    def __call__(self, /, **inputs: object) -> dict[str, Any]:
        _require_known(inputs, self._sizes)
        given, arguments = self._defaults | inputs, [np.empty(0)]
        for name, size in self._sizes.items():
            if name not in given:
                raise ValueError(f"missing input {name!r}")
            arguments.append(checks.vector(given[name], f"the input {name!r}", size))
        flat, results = self._function(np.concatenate(arguments)), {}
        for name, shape in self._shapes.items():
            numbers, flat = np.split(flat, [int(np.prod(shape))])
            results[name] = checks.plain(numbers.reshape(shape or 1))
        return results

    def __repr__(self) -> str:
        return f"<compiled function from {list(self._sizes)} to {list(self._shapes)}>"


def _require_known(names: Any, inputs: Mapping[str, int]) -> None:
    for name in names:
        if name not in inputs:
            raise ValueError(f"unknown input {name!r}; the graph has {list(inputs)}")


def _plain_shape(value: object) -> tuple[int, ...]:
    return tuple(size for size in flatten(value)[1] if size != 1)


def _record(function: Callable[..., object], sizes: Sequence[int], what: str, size: int | None = None) -> _core.Tape:
    """The tape of `function` of columns of the given `sizes`. Its result, called `what`, must have `size` numbers."""
    with Graph(what) as graph:
        result = function(*(graph._add_input(str(index), length, column) for index, length in enumerate(sizes)))
    return graph._tape([column(numbers_of(result, what, size))])
