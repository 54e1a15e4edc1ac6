"""The set-up that every plot shares."""

import math
from typing import Any

from .optional import require

_MOST_ROWS = 4


def panels(count: int, *, xlabel: str | None = None, height: float = 2.2) -> tuple[Any, list[Any]]:
    """A pyplot figure and its `count` axes, which fill it column by column. `height` is that of one, in inches.

    With an `xlabel` they share their x axis.
    """
    columns = max(1, math.ceil(count / _MOST_ROWS))
    rows = max(1, math.ceil(count / columns))
    size = (max(7.5, 5.5 * columns), max(4.0, height * rows))
    figure = require("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained")
    axes: list[Any] = []
    for index in range(count):
        column, row = divmod(index, rows)
        shared = axes[0] if axes and xlabel else None
        axes.append(figure.add_subplot(rows, columns, row * columns + column + 1, sharex=shared))
        axes[-1].grid(alpha=0.3)
        if xlabel and (row == rows - 1 or index == count - 1):
            axes[-1].set_xlabel(xlabel)
    return figure, axes


def components(size: int) -> list[str]:
    """What legends and tables call the numbers of a value."""
    return {1: [""], 3: list("xyz"), 4: list("wxyz")}.get(size) or [str(index) for index in range(size)]


def literal(text: str) -> str:
    """A user's text, so that matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def title(panel: Any, text: str) -> None:
    """Names a panel with a user's text."""
    panel.set_title(literal(text), loc="left", fontsize="medium")


def legend(panel: Any) -> None:
    """A legend in one row, which hides little of a plot over time."""
    panel.legend(loc="upper right", ncols=4, fontsize="small")
