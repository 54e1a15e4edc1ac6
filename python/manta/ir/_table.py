"""Functions that are given as tables, for traced values and for arrays alike."""

import math
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._base import checks
from .._base.checks import Array
from .._base.formats import FORMAT_VERSION, require_readable
from .._base.memory import require_room
from ._scalar import Scalar, scalar
from ._value import Value, numbers_of


class Table:
    """A function of one to six numbers that is given on a grid, and is linear along each axis in between.

    A table takes plain numbers, arrays and traced values, and is immutable. Its layout is that of SciPy's
    `RegularGridInterpolator`.

    At a breakpoint the value is exactly the one given. The slope there is that of the interval above, or at the last
    breakpoint that of the interval below. A repeated breakpoint is a step, at which the later value holds. An end that
    is a step is always level, and so is an axis with one breakpoint.

    The values are data and not code, so a million of them build in a fraction of a second, and all the models in a
    process share one copy. A lookup takes constant time on an evenly spaced axis, and at worst logarithmic time on any
    other. Each axis doubles the number of values that a lookup reads.

    Args:
        axes: A list that holds the increasing breakpoints of each axis.
        values: An array in which `values[i, j]` is the result at `axes[0][i]` and `axes[1][j]`, and likewise for more
            axes. Further dimensions make each result an array, at the cost of only one search.
        beyond: What happens beyond the ends of an axis. `"hold"` keeps the value at the end, and `"extend"` follows the
            line of the outermost interval.

    Raises:
        ValueError: Breakpoints decrease, a number is not finite, or the shapes do not fit.
    """

    __module__ = "manta.ir"

    def __init__(
        self, axes: Iterable[ArrayLike], values: ArrayLike, *, beyond: Literal["hold", "extend"] = "hold"
    ) -> None:
        self._beyond = checks.choice(beyond, "a Table's beyond", ("hold", "extend"))
        given = checks.listing(axes, "a Table's axes", "arrays of breakpoints")
        knots = [_numbers(axis, f"a Table's axis {index}") for index, axis in enumerate(given)]
        grid = _numbers(values, "a Table's values")
        _require_fit(knots, grid.shape)
        self._shape, self._axis_count = grid.shape, len(knots)
        self._native = _core.Interpolant(knots, grid.ravel(), beyond == "extend")

    @property
    def axes(self) -> tuple[Array, ...]:
        """A copy of the breakpoints of each axis."""
        return tuple(self._native.axes())

    @property
    def values(self) -> Array:
        """A copy of the values."""
        return self._native.values().reshape(self._shape)

    @property
    def beyond(self) -> str:
        """What the table does beyond its ends, as `"hold"` or `"extend"`."""
        return self._beyond

    def __call__(self, *point: Any) -> Any:
        """Looks up the result at a point.

        Args:
            *point: A coordinate for each axis, as a number, an array or a `Scalar`. Arrays broadcast, and a NaN gives
                NaN.

        Returns:
            A float for plain numbers, and a Scalar for Scalars. The further dimensions of `values` come last in the
                result, which for Scalars is then an object array that you can unpack.
        """
        if len(point) != self._axis_count:
            raise TypeError(f"the Table takes {self._axis_count} coordinate(s), one for each axis, not {len(point)}")
        coordinates = [_coordinate(x, f"the coordinate on a Table's axis {index}") for index, x in enumerate(point)]
        try:
            shape = np.broadcast_shapes(*(x.shape for x in coordinates))
        except ValueError:
            shapes = ", ".join(str(x.shape) for x in coordinates)
            raise ValueError(f"a Table's coordinates must have shapes that fit together, not {shapes}") from None
        shape += self._shape[len(point) :]
        require_room(math.prod(shape) * (1 + len(point)), "the Table's results", "ask for fewer at a time")
        points = np.stack(np.broadcast_arrays(*coordinates), axis=-1).reshape(-1, len(point))
        if points.dtype == object:
            found = (scalar(x) for row in points for x in self._native.at(numbers_of(row, "a Table's coordinates")))
            results = np.fromiter(found, object)
        else:
            self._native.at_each(points.ravel(), results := np.empty(math.prod(shape)))
        return results.reshape(shape) if shape else results.item()

    def __getstate__(self) -> dict[str, Any]:
        return {"version": FORMAT_VERSION, "axes": self.axes, "values": self.values, "beyond": self.beyond}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        require_readable(stored.get("version"), "pickled Table")
        Table.__init__(self, stored["axes"], stored["values"], beyond=stored["beyond"])

    def __repr__(self) -> str:
        grid, result = self._shape[: self._axis_count], self._shape[self._axis_count :]
        each = f" of shape {result}" if result else ""
        return f"<Table: {' × '.join(map(str, grid))} values{each}, beyond={self.beyond!r}>"


def _numbers(data: object, what: str) -> Array:
    """A fresh array of finite numbers. One that is too large is refused before it is copied."""
    if isinstance(data, np.ndarray):
        checks.count(data.size, f"the size of {what}", most=_core.MAX_TABLE_LEN)
        require_room(3 * data.size, what, "use a coarser grid")
    array = _core.numbers(data, what)
    if not (is_finite := np.isfinite(array)).all():
        place = [int(index) for index in np.unravel_index(is_finite.argmin(), array.shape)]
        raise ValueError(f"{what} must be finite, but the number at {place} is {array[tuple(place)]}")
    return array


def _require_fit(axes: list[Array], shape: tuple[int, ...]) -> None:
    for index, axis in enumerate(axes):
        if axis.ndim != 1:
            hint = "; give a single axis as [breakpoints]" if axis.ndim == 0 else ""
            raise ValueError(f"a Table's axis {index} must be flat, but has shape {axis.shape}{hint}")
        if shape[index : index + 1] != axis.shape:
            raise ValueError(f"a Table's axis {index} has {axis.size} breakpoint(s), but the values have shape {shape}")


def _coordinate(x: object, what: str) -> NDArray[Any]:
    """An array of floats, or an object array if there are Scalars."""
    if isinstance(x, Value) and not isinstance(x, Scalar):
        raise TypeError(f"{what} must be a Scalar, a number or an array, not a {type(x).__name__}")
    if isinstance(x, Scalar):
        return x.mx.reshape(())
    if isinstance(x, np.ndarray) and x.dtype == object and any(isinstance(item, Scalar) for item in x.flat):
        return x
    return _core.numbers(x, what)
