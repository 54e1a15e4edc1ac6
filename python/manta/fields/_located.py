"""Disturbances that depend on the height, or on where north is."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._base.blame import warn
from .._geo import FLAT, Datum
from .._geo.datum import datum_under
from ._field import Disturbance, WorldView
from ._gravity import GravityField, UniformGravity


def datum_of(planets: Iterable[object], gravity: GravityField | None, user: object) -> Datum:
    """A world's first Earth, Moon or Site, or the plane through its origin that is level in its uniform gravity."""
    for planet in planets:
        if isinstance(planet, Datum):
            return planet
    pulls = () if gravity is None else gravity.disturbances
    uniform = [each for each in pulls if isinstance(each, UniformGravity)]
    if not uniform and any(each._source_part is None for each in pulls):
        warn(f"{user!r} takes world z for the height, as gravity is not uniform and the world has no Earth or Site")
    # A live gravity keeps the direction that it was built with.
    vectors = [(each._hidden or vars(each))["g_vec"] for each in uniform]
    return datum_under(np.sum([np.ravel(each) for each in vectors], axis=0)) if uniform else FLAT


class Located(Disturbance):
    """It measures heights and directions on `planet`, an Earth or a Site. By default that is its world's."""

    _datum: Datum = FLAT

    def __init__(self, name: str | None, planet: Any, **overrides: Any) -> None:
        super().__init__(name, **overrides)
        if not isinstance(planet, Datum | None):
            raise TypeError(f"{self!r}: planet must be an Earth, a Moon, a Site or None, not {planet!r}")
        self._planet, self._datum = planet, planet or FLAT

    def _enter(self, world: WorldView) -> None:
        self._datum = self._planet or datum_of(world.planets, world.get_field(GravityField), self)
