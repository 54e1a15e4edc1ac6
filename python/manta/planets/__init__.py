"""Bodies that turn, and that add to a world's fields."""

from ._earth import Earth
from ._planet import Planet
from ._sea_and_air import SeaWaves

__all__ = ["Earth", "Planet", "SeaWaves"]
