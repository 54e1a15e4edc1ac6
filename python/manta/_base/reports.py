"""Results as text."""

from abc import ABC, abstractmethod
from collections.abc import Sequence


class Report(ABC):
    """A result that prints as its summary."""

    @abstractmethod
    def summary(self) -> str:
        """The findings, as a few lines of text."""

    def __str__(self) -> str:
        return self.summary()


def aligned(rows: Sequence[Sequence[str]], sides: str, indent: str = "  ") -> list[str]:
    """The lines of a table. `sides` has a "<" or a ">" for each column."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    padded = ((f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True)) for row in rows)
    return [indent + "  ".join(cells).rstrip() for cells in padded]
