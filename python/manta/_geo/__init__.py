"""Where things are: planets, their shapes, and the local axes at a point. Fields and parts ask here for heights."""

from .datum import FLAT, Datum, FlatDatum, Place
from .planet import Planet

__all__ = ["FLAT", "Datum", "FlatDatum", "Place", "Planet"]
