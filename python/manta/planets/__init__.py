"""Bodies that turn, and flat sites on the Earth. Each adds to a world's fields."""

from .._geo import Planet
from ..fields._waves import SeaWaves
from ._earth import Earth
from ._geodetic import Geodetic, LocalState
from ._moon import Moon
from ._orbit import Orbit
from ._site import Site

__all__ = ["Earth", "Geodetic", "LocalState", "Moon", "Orbit", "Planet", "SeaWaves", "Site"]
