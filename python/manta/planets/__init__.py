"""Bodies that turn, and that add to a world's fields."""

from ._planet import Planet

__all__ = ["Planet"]
