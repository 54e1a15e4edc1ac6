"""Keplerian elements."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._base import checks
from .._base.checks import Array
from ._earth import Earth

# Below this eccentricity an orbit has no periapsis to speak of, and below this sine of its inclination no node.
_NEGLIGIBLE = 1e-11


@dataclass(frozen=True)
class Orbit:
    """The Keplerian elements of a two-body orbit about the world's origin, whose equator is the world's xy plane.

    Args:
        semi_major_axis: The semi-major axis in m. It is negative for a hyperbola.
        eccentricity: The eccentricity, which must not be 1.
        inclination: The inclination in rad, from 0 to π.
        raan: The right ascension of the ascending node in rad, which counts from the world's x axis.
        argument_of_periapsis: The angle from that node to the periapsis, in rad.
        true_anomaly: The angle from the periapsis to the craft, in rad.
        gravity_mu: The central body's gravitational parameter in m³/s², by default the Earth's.
    """

    semi_major_axis: float
    eccentricity: float = 0.0
    inclination: float = 0.0
    raan: float = 0.0
    argument_of_periapsis: float = 0.0
    true_anomaly: float = 0.0
    gravity_mu: float = Earth.MU

    def __post_init__(self) -> None:
        vars(self).update({name: checks.number(value, f"an Orbit's {name}") for name, value in vars(self).items()})
        checks.positive(self.gravity_mu, "an Orbit's gravity_mu")
        checks.within(np.array(self.inclination), "an Orbit's inclination, in radians,", 0.0, math.pi)
        if self.eccentricity < 0 or not 0 < self._parameter() < math.inf:
            raise ValueError(
                "an Orbit needs an eccentricity below 1 and a positive axis, or above 1 and a negative one"
            )
        if 1 + self.eccentricity * math.cos(self.true_anomaly) <= 0:
            raise ValueError("an Orbit's true_anomaly must lie between the asymptotes of its hyperbola")

    def _parameter(self) -> float:
        return self.semi_major_axis * (1 - self.eccentricity * self.eccentricity)

    @property
    def period(self) -> float:
        """The time of one revolution in s. That of a hyperbola is infinite."""
        size = self.semi_major_axis
        return math.tau * size * math.sqrt(size / self.gravity_mu) if size > 0 else math.inf

    def start(self) -> dict[str, Array]:
        """Returns the `position` (m) and the `velocity` (m/s) in world axes, as keywords of `add_craft`."""
        e, anomaly, tilt = self.eccentricity, self.true_anomaly, self.inclination
        node = np.array([math.cos(self.raan), math.sin(self.raan), 0.0])
        beyond = np.array([-node[1] * math.cos(tilt), node[0] * math.cos(tilt), math.sin(tilt)])
        angle = self.argument_of_periapsis + anomaly
        outward, onward = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]]) @ [
            node,
            beyond,
        ]
        closeness, speed = 1 + e * math.cos(anomaly), math.sqrt(self.gravity_mu / self._parameter())
        velocity = speed * (e * math.sin(anomaly) * outward + closeness * onward)
        return {"position": self._parameter() / closeness * outward, "velocity": velocity}

    @classmethod
    def from_state(cls, position: object, velocity: object, gravity_mu: float = Earth.MU) -> Self:
        """Finds the orbit through a position and a velocity.

        A circular orbit gets its periapsis at the node, and an equatorial one gets its node on x.

        Args:
            position (vector): The position, in m and world axes.
            velocity (vector): The velocity, in m/s and world axes.
            gravity_mu: The central body's gravitational parameter in m³/s².
        """
        r, v = checks.vector(position, "position"), checks.vector(velocity, "velocity")
        mu, normal = checks.positive(gravity_mu, "gravity_mu"), checks.direction(np.cross(r, v), "position × velocity")
        to_periapsis = np.cross(v, np.cross(r, v)) / mu - r / np.linalg.norm(r)
        e, sine = float(np.linalg.norm(to_periapsis)), math.hypot(normal[0], normal[1])
        node = np.array([-normal[1], normal[0], 0.0]) / sine if sine > _NEGLIGIBLE else np.array([1.0, 0.0, 0.0])

        def from_node(vector: Array) -> float:
            return math.atan2(np.cross(node, vector) @ normal, node @ vector)

        periapsis = from_node(to_periapsis) if e > _NEGLIGIBLE else 0.0
        raan, anomaly = math.atan2(node[1], node[0]) % math.tau, (from_node(r) - periapsis) % math.tau
        return cls(
            float(1 / (2 / np.linalg.norm(r) - v @ v / mu)),
            e,
            math.atan2(sine, normal[2]),
            raan,
            periapsis % math.tau,
            anomaly,
            mu,
        )
