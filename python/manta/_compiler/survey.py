"""What a built model keeps for an autopilot: where its world is on the Earth, and what its sensors are."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..ir import PartFrame, Quat
from ..parts import GNSS, Airspeed, AttitudeSensor, Battery, OpticalFlow, Part, Rangefinder
from ..planets import Site

_KINDS = (GNSS, Airspeed, AttitudeSensor, Battery, OpticalFlow, Rangefinder)


class SiteRecord(NamedTuple):
    """A Site as plain numbers. Its `date` is a Unix time in seconds."""

    lat_deg: float
    lon_deg: float
    alt: float
    axes: str
    date: float

    @classmethod
    def of(cls, site: Site) -> "SiteRecord":
        """A snapshot."""
        return cls(site.lat_deg, site.lon_deg, site.alt, site.axes, site.date.timestamp())


class Datasheet(NamedTuple):
    """A stock sensor. `mount` is the matrix from its axes to its craft's, with any joints at zero.

    `limits` is the range in m within which it sees the ground, and `drift` the σ in m of a receiver's wandering error.
    """

    kind: str
    mount: list[list[float]]
    limits: list[float]
    drift: list[float]

    @classmethod
    def of(cls, part: Part, kind: str) -> "Datasheet":
        """A snapshot."""
        mount, carrier = np.eye(3), part
        while carrier.parent is not None:
            turn = Quat[PartFrame, PartFrame](carrier.mount_orientation).normalize()
            mount, carrier = np.asarray(turn.to_rotmat()) @ mount, carrier.parent
        limits = (part.min_range, part.max_range) if isinstance(part, Rangefinder) else (0.0, 0.0)
        drift = part._noise_sigma("position_drift", 1.0) if isinstance(part, GNSS) else 0.0
        return cls(kind, mount.tolist(), np.ravel(limits).astype(float).tolist(), np.full(3, drift, float).tolist())


class Survey(NamedTuple):
    """The world's Site if it has one, and by full name the sensors that an autopilot knows by their class."""

    site: SiteRecord | None = None
    sensors: Mapping[str, Datasheet] = {}

    @classmethod
    def of(cls, planets: Iterable[object], hosts: Iterable[tuple[str, object]]) -> "Survey":
        """A snapshot."""
        site = next((SiteRecord.of(each) for each in planets if isinstance(each, Site)), None)
        known = ((name, host, kind) for name, host in hosts for kind in _KINDS if isinstance(host, kind))
        return cls(site, {name: Datasheet.of(part, kind.__name__) for name, part, kind in known})

    def store(self) -> dict[str, Any]:
        """As built-in types only."""
        return {"site": self.site and tuple(self.site), "sensors": {k: tuple(x) for k, x in self.sensors.items()}}

    @classmethod
    def load(cls, stored: Mapping[str, Any]) -> "Survey":
        """The inverse of `store`."""
        site, sensors = stored.get("site"), stored.get("sensors", {})
        return cls(site and SiteRecord(*site), {name: Datasheet(*each) for name, each in sensors.items()})
