"""The set-up that every plot shares."""

import math
from typing import Any

from .optional import require

_MOST_ROWS = 4

# By the last piece of a name, and the size. Three numbers of an orientation are its error.
_UNITS = {
    ("position", 3): "m",
    ("orientation", 3): "rad",
    ("orientation", 4): "quaternion",
    ("velocity", 3): "m/s",
    ("angular_velocity", 3): "rad/s",
    ("angle", 1): "rad",
    ("gyro", 3): "rad/s",
    ("gyro_bias", 3): "rad/s",
    ("accel", 3): "m/s²",
    ("accel_bias", 3): "m/s²",
    ("B", 3): "T",
    ("pressure", 1): "Pa",
}


def panels(
    count: int, *, xlabel: str | None = None, height: float = 2.2, columns: int | None = None
) -> tuple[Any, list[Any]]:
    """A pyplot figure and its `count` axes, which fill it row by row. `height` is that of one, in inches.

    With an `xlabel` they share their x axis.
    """
    columns = columns or max(1, math.ceil(count / _MOST_ROWS))
    rows = max(1, math.ceil(count / columns))
    size = (max(7.5, 5.5 * columns), max(4.0, height * rows))
    figure = require("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained")
    axes: list[Any] = []
    for index in range(count):
        shared = axes[0] if axes and xlabel else None
        axes.append(figure.add_subplot(rows, columns, index + 1, sharex=shared))
        axes[-1].grid(alpha=0.3)
        if xlabel and index + columns >= count:
            axes[-1].set_xlabel(xlabel)
    return figure, axes


def components(size: int) -> list[str]:
    """What legends and tables call the numbers of a value."""
    return {1: [""], 3: list("xyz"), 4: list("wxyz")}.get(size) or [str(index) for index in range(size)]


def unit(name: str, size: int) -> str:
    """The unit of a craft's state or a stock sensor's reading, and else nothing: a declaration has none."""
    return _UNITS.get((name.rpartition(".")[2], size), "")


def labelled(quantity: str, name: str, size: int) -> str:
    """The label of an axis that shows a `quantity`, such as an error, in the unit of `name`."""
    return f"{quantity} ({known})" if (known := unit(name, size)) else quantity


def literal(text: str) -> str:
    """A user's text, so that matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def title(panel: Any, text: str) -> None:
    """Names a panel with a user's text."""
    panel.set_title(literal(text), loc="left", fontsize="medium")


def legend(panel: Any) -> None:
    """A legend in one row, which hides little of a plot over time."""
    panel.margins(y=0.2)
    panel.legend(loc="upper right", ncols=4, fontsize="small")
