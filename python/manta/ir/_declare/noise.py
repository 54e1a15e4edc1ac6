"""Noise channels. The framework calls only their public methods, so a user can add a kind."""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from ..._base import checks
from .._value import Value
from ..frames import _Tag
from ..manifold import Manifold, _flat, manifold_from_shortcut
from ..math import exp, sqrt, tanh
from ..types import Scalar
from .declarations import Declaration, Parameter
from .yielding import own_names

Level: TypeAlias = float | tuple[float, ...]
"""A σ or a density: one number for all axes, or one for each if they differ. So it is true unless all are zero."""

LEVELS = ("sigma", "density", "initial_sigma")
# The pairs of settings of which a channel may have only one.
EXCLUSIVE = (("sigma", "density"), ("initial_sigma", "stationary"))


class NoiseInput(NamedTuple):
    """The white input that drives `channel`, with that channel's settings."""

    name: str
    channel: str
    size: int
    sigma: Level = 0.0
    density: Level = 0.0
    initial_sigma: Level = 0.0
    stationary: bool = False

    def under(self, owner: str) -> "NoiseInput":
        """The same, with the names `<owner>.<name>`."""
        return self._replace(name=f"{owner}.{self.name}", channel=f"{owner}.{self.channel}")


class NoiseLevel(Parameter):
    """One of a channel's `LEVELS`, as a promotable parameter. One number serves for all of its axes."""

    _yields_short_names = True

    def __init__(self, default: Level, size: int, frame: _Tag | None) -> None:
        self.default, self.frame, self.lower, self.upper = default, frame, 0.0, None
        self.manifold = manifold_from_shortcut(_flat(size), frame=frame)


class NoiseMemory(Parameter):
    """A channel's correlation time in seconds, as a promotable parameter."""

    _yields_short_names = True

    def __init__(self, default: float) -> None:
        super().__init__(default, manifold="R1", lower=sys.float_info.min)


@dataclass(frozen=True, eq=False)
class SynthesizedNoise:
    """What a noise channel's `synthesize` returns.

    Args:
        signal_sym: The typed value that `update` reads for the channel.
        state_update: For a channel with a state, that slot's full name and its value after the step.
    """

    signal_sym: Any
    state_update: tuple[str, Any] | None = None


class Noise(Declaration, ABC):
    """The base of the declarations of noise channels. For a new kind, subclass it and write `synthesize`.

    Every kind is driven by one white input. A channel `n` gives its owner the promotable keywords `n_sigma` and either
    `n_density` or `n_initial_sigma`, whose defaults are the arguments here. Each is one number, or one for each axis.

    If the owner's class has its own attribute `n_density`, `n_initial_sigma` or `n_stationary`, or its `__init__`
    assigns one, the channel does not read it. So to give a subclass a density, pass the keyword to `super().__init__`,
    or declare the channel again.

    Args:
        signal_manifold: `"R1"` for a number, `"R3"` for a vector, or a `Manifold` that is a vector space.
        frame: The frame of an `"R3"`. In a part it is `CraftFrame` by default.
        sigma: The standard deviation of the white input's draw at each step.
        density: In place of `sigma`, the density in the signal's unit per √Hz. Only a kind without a state has it.
        initial_sigma: The standard deviation of the draw at which each noisy run starts. Only a kind with a state has
            it.

    Attributes:
        kind: A short name for the kind of noise.
        contributes_state: Whether the kind has a state, which a filter estimates.
    """

    kind: ClassVar[str]
    contributes_state: ClassVar[bool] = False
    # The defaults of the settings whose names an owner's class, or a subclass of this one, may have for its own.
    _yielding_defaults: Mapping[str, Any] = {}

    def __init__(
        self,
        signal_manifold: Manifold | str = "R3",
        *,
        frame: _Tag | None = None,
        sigma: Any = 0.0,
        density: Any = 0.0,
        initial_sigma: Any = 0.0,
    ) -> None:
        self.signal_manifold = manifold_from_shortcut(signal_manifold, frame=frame)
        self.frame = frame
        self.sigma = self._checked_setting("sigma", sigma, "a Noise's sigma")
        given = {"density": density, "initial_sigma": initial_sigma}
        levels = {key: self._checked_setting(key, value, f"a Noise's {key}") for key, value in given.items()}
        if levels.pop("density" if self.contributes_state else "initial_sigma"):
            raise ValueError("only a white noise has a density, and only one with a state has an initial_sigma")
        self._yielding_defaults = levels
        _refuse_both({"sigma": self.sigma, **levels}, "a Noise", "")

    @cached_property
    def density(self) -> Level:
        """The default of the owner's keyword `<name>_density`."""
        return self._yielding_defaults.get("density", 0.0)  # type: ignore[no-any-return]

    @cached_property
    def initial_sigma(self) -> Level:
        """The default of the owner's keyword `<name>_initial_sigma`."""
        return self._yielding_defaults.get("initial_sigma", 0.0)  # type: ignore[no-any-return]

    def _checked_setting(self, key: str, value: object, what: str) -> Any:
        """`value` as the setting `key` takes it."""
        if key not in LEVELS:
            return checks.flag(value, what) if key == "stationary" else checks.positive(value, what)
        numbers = checks.for_each_axis(value, what, self.signal_manifold.tangent_dim)
        checks.non_negative(numbers.min(), what)
        return tuple(numbers.tolist()) if np.ptp(numbers) else float(numbers[0])

    def _setting_defaults(self) -> dict[str, Any]:
        """Of all its settings, by the endings of their names."""
        return {"sigma": self.sigma, **self._yielding_defaults}

    def _setting_keywords(self, name: str, owner: object) -> dict[str, str]:
        """The keyword and attribute that the channel `name` gives its owner for each setting."""
        taken, keywords = own_names(type(owner)), {key: f"{name}_{key}" for key in self._setting_defaults()}
        return {key: word for key, word in keywords.items() if key not in self._yielding_defaults or word not in taken}

    def _settings(self, name: str, owner: object) -> dict[str, Any]:
        """The checked present value of each setting. One that is live is a typed value."""
        settings = self._setting_defaults()
        for key, keyword in self._setting_keywords(name, owner).items():
            value = getattr(owner, keyword, settings[key])
            # A build asks often, and nearly every level is a plain float.
            is_plain = type(value) is float and key in LEVELS and 0 <= value < math.inf
            if not (is_plain or _is_live(owner, keyword, value)):
                value = self._checked_setting(key, value, f"{owner!r}: {keyword}")
            settings[key] = value
        return settings

    def _check_settings(self, name: str, owner: object) -> None:
        _refuse_both(self._settings(name, owner), repr(owner), f"{name}_")

    def _with_keywords(self, name: str, owner: object, given: Mapping[str, object]) -> dict[str, Any]:
        """The values of its keywords for a constructor that was `given` some. A σ and a density displace each other."""
        keywords, settings = self._setting_keywords(name, owner), self._settings(name, owner)
        if "density" in keywords and (found := given.keys() & {keywords["sigma"], keywords["density"]}):
            _refuse_both({key: keywords[key] in found for key in ("sigma", "density")}, repr(owner), f"{name}_")
            settings |= {"sigma": 0.0, "density": 0.0}
        return {keyword: settings[key] for key, keyword in keywords.items()}

    def _promotable_settings(self, name: str, owner: object) -> dict[str, Parameter]:
        """Its promotable settings, by keyword."""
        size, defaults = self.signal_manifold.tangent_dim, self._setting_defaults()
        keywords = self._setting_keywords(name, owner).items()
        return {keyword: NoiseLevel(defaults[key], size, self.frame) for key, keyword in keywords if key in LEVELS}

    def _white_input(self, name: str, owner: object) -> NoiseInput | None:
        """Its white input, if it has one."""
        driver, entries = self.driver_input_name(name), self.initial_state_entries(name, owner)
        if driver not in entries:
            return None
        settings = self._settings(name, owner) if self.is_active(owner, name) else {}
        settings.pop("tau", None)
        return NoiseInput(driver, name, np.size(entries[driver]), **settings)

    def resolved_signal_manifold(self, *, default_frame: _Tag | None = None) -> Manifold:
        """The signal's manifold, with an untagged R3 in `default_frame`."""
        return manifold_from_shortcut(self.signal_manifold, frame=default_frame)

    def state_manifold(self, *, default_frame: _Tag | None = None) -> Manifold | None:
        """The manifold of the channel's state, or None if it has none."""
        return self.resolved_signal_manifold(default_frame=default_frame) if self.contributes_state else None

    def is_active(self, owner: object, name: str) -> bool:
        """Whether the channel `name` of `owner` has a σ, a density or an initial σ that is live or not zero."""
        settings = self._settings(name, owner)
        return any(isinstance(settings[key], Value) or settings[key] for key in LEVELS if key in settings)

    def driver_input_name(self, name: str) -> str:
        """The name of the white input that drives the channel `name`."""
        return f"{name}_driver" if self.contributes_state else name

    def initial_state_entries(self, name: str, owner: object) -> dict[str, Any]:
        """Zeros for the channel's state and its input, by name. One with a state has neither unless it is active."""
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
        """Declares the channel's state and white input in the active `Graph`, and returns its signal.

        The white input comes already scaled by the standard deviation or the density.

        Args:
            base_name: The channel's full name, under which its state and input are declared.
            name: The channel's name in its owner.
            dt: The traced step, in seconds.
            default_frame: The frame of a vector, if the channel has none of its own.
            owner: The part or disturbance that declares the channel.
        """

    def __repr__(self) -> str:
        shown = (f"{key}={value}" for key, value in self._setting_defaults().items() if value or key == "sigma")
        return f"{type(self).__name__}({self.signal_manifold}, {', '.join(shown)})"


def _is_live(owner: object, keyword: str, value: object) -> bool:
    """Whether `value` is a typed one that a trace shows in place of the owner's own."""
    hidden = getattr(owner, "_hidden", None)
    return isinstance(value, Value) and hidden is not None and hidden.get(keyword) is not value


def _refuse_both(settings: Mapping[str, object], owner: str, prefix: str) -> None:
    for first, second in EXCLUSIVE:
        if settings.get(first) and settings.get(second):
            raise ValueError(f"{owner}: give {prefix}{first} or {prefix}{second}, not both")


class WhiteNoise(Noise):
    """Declares a noise channel with an independent draw at each step. It takes the arguments of `Noise`.

    `sigma` is the standard deviation of one draw. With a `density` instead, that deviation is density/√period. The
    period is the step, or that of a slower reading if the channel affects nothing else.
    """

    kind = "white"

    def synthesize(
        self, *, base_name: str, name: str, dt: Scalar, default_frame: _Tag, owner: object
    ) -> SynthesizedNoise:
        """Returns the white input itself as the signal."""
        return SynthesizedNoise(self.signal_manifold.ir_input(base_name, default_frame=default_frame))


class _Recursive(Noise):
    """A state b whose mean starts at zero, with b⁺ = decay·b + gain·driver."""

    contributes_state = True

    @abstractmethod
    def _decay_and_gain(self, dt: Scalar, name: str, owner: object) -> tuple[Scalar, Scalar]: ...

    def synthesize(
        self, *, base_name: str, name: str, dt: Scalar, default_frame: _Tag, owner: object
    ) -> SynthesizedNoise:
        """Returns the channel's state as the signal, or zero if the channel is not active."""
        manifold = self.signal_manifold
        if not self.is_active(owner, name):
            return SynthesizedNoise(manifold.ir_zero(default_frame=default_frame))
        names = (base_name, self.driver_input_name(base_name))
        state, driver = (manifold.ir_input(key, default_frame=default_frame) for key in names)
        decay, gain = self._decay_and_gain(dt, name, owner)
        return SynthesizedNoise(state, (base_name, state * decay + driver * gain))


class RandomWalkNoise(_Recursive):
    """Declares a bias that wanders. It takes the arguments of `Noise`, apart from `density`.

    Each step adds √dt times a draw of the standard deviation `sigma`, which is therefore in the signal's unit per √s.
    The bias is a state, which a filter estimates, if its `sigma` or its `initial_sigma` is above zero.
    """

    kind = "random_walk"

    def _decay_and_gain(self, dt: Scalar, name: str, owner: object) -> tuple[Scalar, Scalar]:
        return Scalar(1.0), sqrt(dt)


class GaussMarkovNoise(_Recursive):
    """Declares a signal that wanders but returns toward zero, as a gust does.

    The signal b is a state, which a filter estimates. With a draw w of the standard deviation `sigma`, each step is:

        b ← φ·b + √(1 − φ²)·w,  where φ = exp(−dt/tau)

    A channel `n` also gives its owner the keywords `n_tau`, which is promotable, and `n_stationary`.

    Args:
        signal_manifold: `"R1"` for a number, or `"R3"` for a vector.
        frame: The frame of an `"R3"`. In a part it is `CraftFrame` by default.
        sigma: The signal's standard deviation once it has settled.
        tau: The correlation time, in seconds.
        initial_sigma: The standard deviation of the draw at which each noisy run starts.
        stationary: If true, each noisy run starts at a draw of `sigma`. It cannot go with an `initial_sigma`.
    """

    kind = "gauss_markov"

    def __init__(
        self,
        signal_manifold: Manifold | str = "R3",
        *,
        frame: _Tag | None = None,
        sigma: Any = 0.0,
        tau: float,
        initial_sigma: Any = 0.0,
        stationary: bool = False,
    ) -> None:
        super().__init__(signal_manifold, frame=frame, sigma=sigma, initial_sigma=initial_sigma)
        self.tau = checks.positive(tau, "a GaussMarkovNoise's tau")
        is_stationary = checks.flag(stationary, "a GaussMarkovNoise's stationary")
        self._yielding_defaults = {**self._yielding_defaults, "stationary": is_stationary}
        _refuse_both(self._yielding_defaults, "a GaussMarkovNoise", "")

    @cached_property
    def stationary(self) -> bool:
        """The default of the owner's keyword `<name>_stationary`."""
        return bool(self._yielding_defaults.get("stationary"))

    def _setting_defaults(self) -> dict[str, Any]:
        return super()._setting_defaults() | {"tau": self.tau}

    def _promotable_settings(self, name: str, owner: object) -> dict[str, Parameter]:
        return super()._promotable_settings(name, owner) | {f"{name}_tau": NoiseMemory(self.tau)}

    def _decay_and_gain(self, dt: Scalar, name: str, owner: object) -> tuple[Scalar, Scalar]:
        periods = dt / self._settings(name, owner)["tau"]
        decay = exp(-periods)
        # This is 1 − φ², without the cancellation when τ is far longer than dt.
        return decay, sqrt(tanh(periods) * (1.0 + decay * decay))
