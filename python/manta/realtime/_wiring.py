"""What the core is told of a link: its channels and signals in a model, and where the world is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from .._base.names import NameTable
from .._compiler import Model
from .._compiler.survey import SiteRecord
from .._geo.ellipsoid import PX4_RADIUS, WGS84
from ._channels import Channel

Source: TypeAlias = tuple[bool, int]
"""Whether it is an output and not a slot, and its index."""


class Signal(NamedTuple):
    """A state or a reading, and the `role` that it has for an autopilot.

    `sigma` is horizontal and vertical. A rangefinder has `limits`, and looks along `direction` in its craft's axes.
    """

    source: Source
    role: str | None = None
    sigma: Sequence[float] = (0.0, 0.0)
    limits: Sequence[float] = (0.0, 0.0)
    direction: Sequence[float] = (0.0, 0.0, 0.0)


class Chart(NamedTuple):
    """The latitude, longitude and altitude of the world's origin, and the metres in a radian to the north and east."""

    origin: Sequence[float] = (0.0, 0.0, 0.0)
    radii: Sequence[float] = (PX4_RADIUS, PX4_RADIUS)
    is_ned: bool = False
    date: float | None = None

    @classmethod
    def of(cls, site: SiteRecord) -> "Chart":
        """With the ellipsoid's radii of curvature there, so that coordinates are the Site's own."""
        e2 = WGS84.eccentricity_squared
        squeeze = 1 - e2 * math.sin(math.radians(site.lat_deg)) ** 2
        east = WGS84.radius / math.sqrt(squeeze)
        radii = (east * (1 - e2) / squeeze + site.alt, east + site.alt)
        return cls((site.lat_deg, site.lon_deg, site.alt), radii, site.axes == "ned", site.date)


@dataclass(frozen=True)
class Wiring:
    """For each channel what it drives, and what is sent. An error of the link starts with the `label`."""

    channels: Sequence[Sequence[Channel]]
    signals: Sequence[Signal]
    site: Chart = Chart()  # noqa: RUF009
    craft: str | None = None
    label: str = ""


def source_table(model: Model) -> NameTable[Source]:
    """The states and the outputs."""
    slots = [(slot.name, (False, index)) for index, slot in enumerate(model.spec.slots)]
    return NameTable("output or state", slots + [(port.name, (True, k)) for k, port in enumerate(model.outputs)])
