"""Noise channels. The framework uses only their public methods, so a user can add a kind."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..._base import checks
from ..frames import _Tag
from ..manifold import Manifold, manifold_from_shortcut
from ..math import exp, sqrt, tanh
from ..types import Scalar
from .declarations import Declaration


@dataclass(frozen=True, eq=False)
class SynthesizedNoise:
    """What `update` reads of a channel, and for a channel with a state, that slot's name and its next value."""

    signal_sym: Any
    state_update: tuple[str, Any] | None = None


class Noise(Declaration, ABC):
    """A random signal in `signal_manifold` ("R1", "R3" or an instance); `frame` tags an R3.

    It gives its owner the keyword and attribute `<name>_sigma`, which defaults to `sigma`. Every kind is driven by one
    white input of that standard deviation per tick.
    """

    kind: ClassVar[str]
    contributes_state: ClassVar[bool] = False

    def __init__(
        self, signal_manifold: Manifold | str = "R3", *, frame: _Tag | None = None, sigma: float = 0.0
    ) -> None:
        self.signal_manifold = manifold_from_shortcut(signal_manifold, frame=frame)
        self.frame = frame
        self.sigma = checks.non_negative(sigma, "a Noise's sigma")

    def _settings(self, name: str, owner: object) -> dict[str, float]:
        """The keywords that the channel `name` gives its owner, with their checked present values."""
        return {f"{name}_sigma": self._sigma(name, owner)}

    def _sigma(self, name: str, owner: object) -> float:
        return checks.non_negative(getattr(owner, f"{name}_sigma", self.sigma), f"{owner!r}: {name}_sigma")

    def resolved_signal_manifold(self, *, default_frame: _Tag | None = None) -> Manifold:
        """The signal's manifold, with an untagged R3 in `default_frame`."""
        return manifold_from_shortcut(self.signal_manifold, frame=default_frame)

    def state_manifold(self, *, default_frame: _Tag | None = None) -> Manifold | None:
        """The manifold of the channel's state, or None if it has none."""
        return self.resolved_signal_manifold(default_frame=default_frame) if self.contributes_state else None

    def is_active(self, owner: object, name: str) -> bool:
        """Whether the channel `name` of `owner` has σ > 0."""
        return self._sigma(name, owner) > 0

    def driver_input_name(self, name: str) -> str:
        """The name of the white input that drives the channel `name`."""
        return f"{name}_driver" if self.contributes_state else name

    def initial_state_entries(self, name: str, owner: object) -> dict[str, Any]:
        """Zeros for the channel's state and its input, by name. A channel with a state and σ = 0 has neither."""
        if self.contributes_state and not self.is_active(owner, name):
            return {}
        size = self.signal_manifold.ambient_dim
        if size != self.signal_manifold.tangent_dim:
            raise ValueError(
                f"{owner!r}: the noise {name} must be in a vector space, not in {self.signal_manifold}. "
                "Declare it in the tangent space, and apply it with boxplus."
            )
        return {key: checks.plain(np.zeros(size)) for key in (name, self.driver_input_name(name))}

    @abstractmethod
    def synthesize(
        self, *, base_name: str, name: str, dt: Scalar, default_frame: _Tag, owner: object
    ) -> SynthesizedNoise:
        """Declares the channel's state and input in the active Graph, under its full name `base_name`."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.signal_manifold}, sigma={self.sigma})"


class WhiteNoise(Noise):
    """A draw that is independent at each tick, with standard deviation σ per tick."""

    kind = "white"

    def synthesize(
        self, *, base_name: str, name: str, dt: Scalar, default_frame: _Tag, owner: object
    ) -> SynthesizedNoise:
        """The input itself."""
        return SynthesizedNoise(self.signal_manifold.ir_input(base_name, default_frame=default_frame))


class _Recursive(Noise):
    """A state b that starts at zero, with b⁺ = decay·b + gain·driver."""

    contributes_state = True

    @abstractmethod
    def _decay_and_gain(self, dt: Scalar, name: str, owner: object) -> tuple[Scalar, Scalar]: ...

    def synthesize(
        self, *, base_name: str, name: str, dt: Scalar, default_frame: _Tag, owner: object
    ) -> SynthesizedNoise:
        """The state, or zero if σ is zero."""
        manifold = self.signal_manifold
        if not self.is_active(owner, name):
            return SynthesizedNoise(manifold.ir_zero(default_frame=default_frame))
        names = (base_name, self.driver_input_name(base_name))
        state, driver = (manifold.ir_input(key, default_frame=default_frame) for key in names)
        decay, gain = self._decay_and_gain(dt, name, owner)
        return SynthesizedNoise(state, (base_name, state * decay + driver * gain))


class RandomWalkNoise(_Recursive):
    """A bias that wanders: b⁺ = b + √dt·driver. σ is in the signal's unit per √s."""

    kind = "random_walk"

    def _decay_and_gain(self, dt: Scalar, name: str, owner: object) -> tuple[Scalar, Scalar]:
        return Scalar(1.0), sqrt(dt)


class GaussMarkovNoise(_Recursive):
    """A signal that forgets over `tau` seconds: b⁺ = φb + √(1 − φ²)·driver, with φ = exp(−dt/τ).

    σ is its standard deviation once settled. It also gives its owner the keyword and attribute `<name>_tau`.
    """

    kind = "gauss_markov"

    def __init__(
        self, signal_manifold: Manifold | str = "R3", *, frame: _Tag | None = None, sigma: float = 0.0, tau: float
    ) -> None:
        super().__init__(signal_manifold, frame=frame, sigma=sigma)
        self.tau = checks.positive(tau, "a GaussMarkovNoise's tau")

    def _settings(self, name: str, owner: object) -> dict[str, float]:
        """`<name>_sigma` and `<name>_tau`."""
        tau = checks.positive(getattr(owner, f"{name}_tau", self.tau), f"{owner!r}: {name}_tau")
        return super()._settings(name, owner) | {f"{name}_tau": tau}

    def _decay_and_gain(self, dt: Scalar, name: str, owner: object) -> tuple[Scalar, Scalar]:
        periods = dt / self._settings(name, owner)[f"{name}_tau"]
        decay = exp(-periods)
        # This is 1 − φ², without the cancellation when τ is far longer than dt.
        return decay, sqrt(tanh(periods) * (1.0 + decay * decay))

    def __repr__(self) -> str:
        return f"{super().__repr__().removesuffix(')')}, tau={self.tau})"
