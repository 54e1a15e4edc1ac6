"""What all typed values share: their numbers, their tags, and how plain data becomes one."""

from collections.abc import Iterable
from contextvars import ContextVar
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._base.blame import user_line
from .._core import Node
from ._hints import no_attribute, no_constructor
from .frames import _require_same, _Tag, _tag

if TYPE_CHECKING:
    from .graph import Graph

Number: TypeAlias = float | Node
Column: TypeAlias = NDArray[np.object_]

ACTIVE_GRAPHS: ContextVar[tuple["Graph", ...]] = ContextVar("active_graphs", default=())


def active_graph() -> "Graph":
    """The innermost Graph that is open."""
    graphs = ACTIVE_GRAPHS.get()
    if not graphs:
        raise RuntimeError("No active Graph: declare inputs inside `with Graph() as graph:`")
    return graphs[-1]


class Value:
    """An immutable array of traced numbers of a fixed shape, with frame tags."""

    __slots__ = ("_numbers", "_tags")

    shape: ClassVar[tuple[int, int]]
    _PLAIN_SHAPE: ClassVar[tuple[int, ...]]
    _numbers: tuple[Number, ...]
    _tags: tuple[_Tag, ...]

    def __init__(self, data: object, *tags: object) -> None:
        self._tags = tuple(_tag(tag) for tag in tags)
        name, size = type(self).__name__, self.shape[0] * self.shape[1]
        if isinstance(data, Value):
            self._require_like(name, data)
        numbers, shape = flatten(data)
        if shape not in (self.shape, self._PLAIN_SHAPE, (size,)):
            raise ValueError(f"{name} needs {size} number(s), of shape {self.shape} or flat, but got shape {shape}")
        self._numbers = tuple(numbers)

    @classmethod
    def _of(cls, numbers: Iterable[Number], *tags: _Tag) -> Self:
        """Skips the checks, for results that are right by construction."""
        value = object.__new__(cls)
        value._numbers, value._tags = tuple(numbers), tags
        return value

    def _with(self, numbers: Iterable[Number]) -> Self:
        return self._of(numbers, *self._tags)

    def _require_like(self, op: str, other: object) -> None:
        if type(other) is not type(self):
            hint = f"; make one with {Tagged(type(self), self._tags)}(...)" if self._tags else ""
            if not self._tags and type(other).__name__ == "Vec3":
                hint = "; to apply a function by component, write Vec3[F]([f(x) for x in v])"
            raise TypeError(f"{op} needs a {type(self).__name__}, not {type(other).__name__}{hint}")
        for expected, got in zip(self._tags, other._tags, strict=True):
            _require_same(op, expected, got)

    @property
    def _is_constant(self) -> bool:
        return not any(isinstance(number, Node) for number in self._numbers)

    @property
    def mx(self) -> Column:
        """The numbers without their tags, as a 2-D NumPy object array."""
        return column(self._numbers).reshape(self.shape)

    if not TYPE_CHECKING:  # which would then take any member for granted

        def __getattr__(self, name: str) -> Any:
            raise no_attribute(type(self), name)

    def __bool__(self) -> bool:
        if not self._is_constant:
            raise TypeError(
                f"{user_line()}: a traced {type(self).__name__} cannot be used in `if`, `and` or `or`. "
                "Write manta.ir.math.where(condition, a, b), with a Scalar as the condition."
            )
        return True

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        array = np.array(self._numbers) if self._is_constant and dtype != np.dtype(object) else self.mx
        return np.asarray(array.reshape(self._PLAIN_SHAPE), dtype)

    def __repr__(self) -> str:
        tags = f"[{', '.join(tag.__name__ for tag in self._tags)}]" if self._tags else ""
        numbers = ", ".join("traced" if isinstance(number, Node) else repr(number) for number in self._numbers)
        return f"{type(self).__name__}{tags}({numbers})"


V = TypeVar("V", bound=Value)


@dataclass(frozen=True)
class Tagged(Generic[V]):
    """A type together with its tags, such as `Vec3[WorldFrame]`. It makes values of that type."""

    _type: type[V]
    _tags: tuple[_Tag, ...]

    def __call__(self, *components: object) -> V:
        """From its components, given one by one or as one sequence."""
        return self.from_mx(components[0] if len(components) == 1 else components)

    def from_mx(self, mx: object) -> V:
        """From a column."""
        return self._type(mx, *self._tags)

    def constant(self, value: object) -> V:
        """From plain numbers. It needs no Graph."""
        return self.from_mx(value)

    def input(self, name: str) -> V:
        """A new input of the active Graph."""
        rows, columns = self._type.shape
        return active_graph()._add_input(name, rows * columns, lambda numbers: self._type._of(numbers, *self._tags))

    def coerce(self, value: object) -> V:
        """A value of this type as it is, or plain data as a constant."""
        if type(value) is self._type and value._tags == self._tags:
            return value
        return self.from_mx(value)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            raise no_constructor(name)

    def __repr__(self) -> str:
        return f"{self._type.__name__}[{', '.join(tag.__name__ for tag in self._tags)}]"


def tagged(cls: type[V], tags: object, count: int) -> Tagged[V]:
    """`cls[tags]`, which must be `count` frames."""
    given = tags if isinstance(tags, tuple) else (tags,)
    if len(given) != count:
        raise TypeError(f"{cls.__name__}[...] takes {count} Frame tag(s), not {len(given)}")
    return Tagged(cls, tuple(_tag(tag) for tag in given))


def flatten(data: object) -> tuple[list[Number], tuple[int, ...]]:
    """The numbers and the shape of a typed value, a column, or any nest of numbers and Scalars."""
    if isinstance(data, Value):
        return list(data._numbers), data._PLAIN_SHAPE
    if isinstance(data, float | int | Real | np.bool_):
        return [float(data)], ()
    if isinstance(data, np.ndarray):
        return flatten(data.ravel().tolist())[0], data.shape
    if not isinstance(data, list | tuple | range):
        raise TypeError(f"expected numbers or Scalars, not {data!r}")
    items = [flatten(item) for item in data]
    shapes = {shape if len(numbers) != 1 else () for numbers, shape in items}
    if len(shapes) > 1:
        raise ValueError(f"the rows have different shapes: {sorted(shapes)}")
    return [number for numbers, _ in items for number in numbers], (len(items), *next(iter(shapes), ()))


def numbers_of(data: object, what: str, size: int | None = None) -> list[Number]:
    """The numbers of `data`, of which there must be `size` if that is given."""
    numbers, shape = flatten(data)
    if size is not None and len(numbers) != size:
        raise ValueError(f"{what} must have size {size}, but has shape {shape}")
    return numbers


def column(numbers: Iterable[Number]) -> Column:
    """An n×1 object array of Scalars."""
    from ._scalar import Scalar

    return np.fromiter((Scalar._of((number,)) for number in numbers), dtype=object).reshape(-1, 1)


def like(model: Any, data: object, what: str) -> Any:
    """`data` as the same kind of thing as `model`: a typed value with its tags, or a column of its size."""
    if isinstance(model, Value):
        return Tagged(type(model), model._tags).coerce(data)
    return column(numbers_of(data, what, np.size(model)))
