"""Linear waves on deep water."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from .._base import checks
from .._base.checks import Array
from ..ir import Scalar, Vec3, clip, cos, exp, minimum, sin, where


@dataclass(frozen=True)
class SeaWaves:
    """One linear wave on deep water, for the `waves` of a `Water` or an `Earth`.

    With its unit direction e, and the position x in the planet's axes:

        k = 2π/wavelength      c = speed, or √(g/k)      φ = k·(x·e − c·t)
        height of the surface  η = amplitude·cos φ
        orbital flow           amplitude·k·c·exp(−k·depth)·(e·cos φ + up·sin φ),  with the depth below the mean surface
        pressure of the wave   density·g·η·exp(−k·depth),  with the depth below the moving surface

    Args:
        amplitude: Half the height from trough to crest, in m.
        wavelength: The distance between crests, in m.
        direction (vector): Where it travels to, in the planet's axes, which on a Site are the world's. It must be level
            where the crafts are. On an Earth the default is level at the poles.
        speed: The speed of the crests in m/s. By default it is that of deep water.
    """

    amplitude: float
    wavelength: float
    direction: tuple[float, ...] = (1.0, 0.0, 0.0)
    speed: float | None = None

    def __post_init__(self) -> None:
        vars(self).update(
            amplitude=checks.non_negative(self.amplitude, "SeaWaves: amplitude"),
            wavelength=checks.positive(self.wavelength, "SeaWaves: wavelength"),
            direction=tuple(checks.direction(self.direction, "SeaWaves: direction").tolist()),
            speed=None if self.speed is None else checks.non_negative(self.speed, "SeaWaves: speed"),
        )

    def _components(self, gravity: float) -> Array:
        """A row for each sinusoid: its amplitude, wave number, speed and phase."""
        k = math.tau / self.wavelength
        return np.array([(self.amplitude, k, math.sqrt(gravity / k) if self.speed is None else self.speed, 0.0)])


@dataclass(frozen=True)
class JonswapWaves:
    """An irregular sea with the JONSWAP spectrum, for the `waves` of a `Water` or of `Earth.wgs84`.

    It is a sum of linear waves of equal energy, which all travel one way.

    Args:
        significant_height: The significant wave height in m.
        peak_period: The period at the peak of the spectrum, in s.
        direction (vector): Where the waves travel to, as for `SeaWaves`.
        peakedness: The peak enhancement factor γ. With 1 the spectrum is Pierson and Moskowitz's.
        components: The number of waves, from 1 to 1,000. The cost of a step grows with it.
        seed: Chooses their phases. It is independent of a simulator's seed, so every run of a study meets the same sea.
    """

    significant_height: float
    peak_period: float
    direction: tuple[float, ...] = (1.0, 0.0, 0.0)
    _: KW_ONLY
    peakedness: float = 3.3
    components: int = 24
    seed: int = 0

    def __post_init__(self) -> None:
        vars(self).update(
            significant_height=checks.non_negative(self.significant_height, "JonswapWaves: significant_height"),
            peak_period=checks.positive(self.peak_period, "JonswapWaves: peak_period"),
            direction=tuple(checks.direction(self.direction, "JonswapWaves: direction").tolist()),
            peakedness=checks.positive(self.peakedness, "JonswapWaves: peakedness"),
            components=checks.count(self.components, "JonswapWaves: components", 1, 1000),
            seed=checks.count(self.seed, "JonswapWaves: seed"),
        )

    def _components(self, gravity: float) -> Array:
        """As for SeaWaves. Each stands at the middle of its share of the energy."""
        ratios = np.linspace(0.4, 8.0, 8000)
        peak = np.exp(-0.5 * ((ratios - 1) / np.where(ratios < 1, 0.07, 0.09)) ** 2)
        energy = np.cumsum(ratios**-5 * np.exp(-1.25 * ratios**-4) * self.peakedness**peak)
        shares = (np.arange(self.components) + 0.5) / self.components
        frequencies = np.interp(shares, energy / energy[-1], ratios) * math.tau / self.peak_period
        amplitudes = np.full(self.components, self.significant_height / math.sqrt(8 * self.components))
        phases = np.random.default_rng(self.seed).uniform(0, math.tau, self.components)
        return np.column_stack([amplitudes, frequencies**2 / gravity, gravity / frequencies, phases])


def airy_wave(
    amplitude: Scalar, k: Scalar, speed: Scalar, phase: Scalar, height: Scalar, along: Vec3, up: Vec3
) -> tuple[Scalar, Vec3]:
    """The height of the surface, and the water's flow at `height` above its mean level."""
    orbital_speed = amplitude * k * speed * exp(k * minimum(height, 0.0))
    return amplitude * cos(phase), (along * cos(phase) + up * sin(phase)) * orbital_speed


def felt_below(elevation: Scalar, k: Scalar, height: Scalar) -> Scalar:
    """How much of a wave's `elevation` the pressure feels, at `height` above the moving surface."""
    return elevation * exp(k * minimum(height, 0.0))


def share_below(height: Scalar, smoothing: float) -> Scalar:
    """1 below the surface and 0 above it, joined by a cubic over ±`smoothing`."""
    if not smoothing:
        return where(height < 0.0, 1.0, 0.0)
    x = clip(height / smoothing, -1.0, 1.0)
    return 0.5 - 0.25 * x * (3.0 - x * x)
