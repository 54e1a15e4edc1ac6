"""Air and water."""

from typing import Any, Self

from ..ir import Scalar, Vec3, WorldFrame, sqrt, where
from ..ir._declare import GaussMarkovNoise, Parameter
from ..ir._declare.yielding import yielding_property
from ._field import Disturbance, Field

GAS_CONSTANT = 287.05287
"""Of dry air, in J/(kg·K)."""


class FluidState:
    """A fluid at one point, which is the value of a `FluidField`. When two are added, each of the four quantities adds.

    Args:
        density (float): The density in kg/m³.
        velocity (vector): The flow, in m/s and world axes.
        pressure (float): The static pressure in Pa.
        temperature (float): The temperature in K. It is 0 where no disturbance gives one.
    """

    __slots__ = ("_temperature", "density", "pressure", "velocity")

    def __init__(self, density: object, velocity: object, pressure: object = 0.0, temperature: object = 0.0) -> None:
        self.density = Scalar.coerce(density)
        self.velocity = Vec3[WorldFrame].coerce(velocity)
        self.pressure = Scalar.coerce(pressure)
        self._temperature = Scalar.coerce(temperature)

    # A subclass may have its own meaning for either name, which the sum does not read.
    @yielding_property
    def temperature(self) -> Scalar:
        """The temperature in K, or 0 where no disturbance gives one."""
        return _temperature_of(self)

    @yielding_property
    def speed_of_sound(self) -> Scalar:
        """The speed of sound in dry air of its temperature, in m/s."""
        kelvin = _temperature_of(self)
        return where(kelvin > 0.0, sqrt(1.4 * GAS_CONSTANT * kelvin), 0.0)

    @classmethod
    def zero(cls) -> "FluidState":
        """Returns a vacuum."""
        return cls(0.0, (0.0, 0.0, 0.0))

    def __add__(self, other: "FluidState") -> "FluidState":
        sums = (self.density + other.density, self.velocity + other.velocity, self.pressure + other.pressure)
        return FluidState(*sums, _temperature_of(self) + _temperature_of(other))

    def __repr__(self) -> str:
        return f"FluidState(density={self.density}, velocity={self.velocity}, pressure={self.pressure})"


def _temperature_of(state: FluidState) -> Scalar:
    return getattr(state, "_temperature", Scalar(0.0))


class FluidField(Field):
    """The air or the water that crafts move through. Its value is a `FluidState`.

    Args:
        density: The density in kg/m³ of a uniform fluid to start with.
        velocity (vector): The flow of that fluid, in m/s and world axes.
    """

    value_shape = FluidState

    def __init__(self, density: float | None = None, velocity: object = (0.0, 0.0, 0.0)) -> None:
        super().__init__()
        uniform = UniformFluid(0.0 if density is None else density, velocity)
        if density is not None or any(Vec3[WorldFrame].coerce(velocity)):
            self.add(uniform)

    def add_uniform(self, density: float, velocity: object = (0.0, 0.0, 0.0)) -> Self:
        """Adds a `UniformFluid` with these arguments, and returns the field."""
        return self.add(UniformFluid(density, velocity))

    def _sum(self, point: Vec3, t: Scalar) -> Any:
        waters: list[Any] = [each for each in self._disturbances if each._displaces_air]
        if not waters:
            return super()._sum(point, t)
        *others, water = waters
        air = self._of_only(each for each in self._disturbances if each._is_air or each in others)
        rest = self._of_only(each for each in self._disturbances if not (each._is_air or each._displaces_air))
        return water._flooded(air, point, t) + rest._sum(point, t)


class UniformFluid(Disturbance):
    """The same density and flow everywhere, for a `FluidField`. It has no pressure and no temperature.

    Args:
        density (float): The density in kg/m³. Required. Promotable.
        velocity (vector): The flow in m/s. By default (0, 0, 0). Promotable.
    """

    field_value_shape = FluidField.value_shape

    density = Parameter(0.0, manifold="R1", lower=0.0)
    velocity = Parameter((0.0, 0.0, 0.0), manifold="R3")

    def __init__(self, density: float, velocity: object = None, *, name: str | None = None) -> None:
        super().__init__(name, density=density, **self._given(velocity=velocity))

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> FluidState:
        """Returns its density and velocity."""
        return FluidState(self.density, self.velocity)


class CurrentFlow(Disturbance):
    """A uniform flow, for a `FluidField` whose density comes from another disturbance.

    It moves air and water alike. For a current in the water alone, use the `current` of a `Water`.

    Args:
        velocity (vector): The flow in m/s. Required. Promotable.
    """

    field_value_shape = FluidField.value_shape

    velocity = Parameter((0.0, 0.0, 0.0), manifold="R3")

    def __init__(self, velocity: object, *, name: str | None = None) -> None:
        super().__init__(name, velocity=velocity)

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> FluidState:
        """Returns its velocity."""
        return FluidState(0.0, self.velocity)


class Wind(Disturbance):
    """A wind of `mean` + `gust` that is the same everywhere, for a `FluidField`. It adds no density.

    The gust is a Gauss-Markov process, whose spread and memory do not depend on the step. With a draw n of the standard
    deviation `gust_sigma`, each step takes it to:

        φ·gust + √(1 − φ²)·n,  with φ = exp(−dt/gust_tau)

    A filter estimates the gust, so with a long `gust_tau` it stands for an unknown steady wind. The wind does not reach
    below the surface of a `Water`.

    Args:
        mean (vector): The mean velocity of the air in m/s. It points to where the wind blows. By default (0, 0, 0).
            Promotable.
        gust_sigma (float | vector): The gust's standard deviation in m/s, as one number or one for each axis. By
            default 0. Promotable.
        gust_tau (float): The gust's correlation time in s. By default 5. Promotable.
        stationary: Whether each noisy run starts at a draw of `gust_sigma`, and a filter with that variance. By default
            the gust starts at zero, and takes about `gust_tau` to reach its full spread. It is another name for
            `gust_stationary`.
        **overrides: The other keywords of the noise channel `gust`, such as `gust_initial_sigma`.

    Attributes:
        gust (vector): A state, if it has a σ. The gust in m/s.
    """

    field_value_shape = FluidField.value_shape
    _is_air = True

    mean = Parameter((0.0, 0.0, 0.0), manifold="R3")
    gust = GaussMarkovNoise(tau=5.0)

    def __init__(
        self,
        mean: object = None,
        gust_sigma: object = None,
        gust_tau: float | None = None,
        *,
        stationary: bool | None = None,
        name: str | None = None,
        **overrides: Any,
    ) -> None:
        if stationary is not None and "gust_stationary" in overrides:
            raise ValueError("Wind: give stationary or gust_stationary, not both")
        given = self._given(mean=mean, gust_sigma=gust_sigma, gust_tau=gust_tau, gust_stationary=stationary)
        super().__init__(name, **given, **overrides)

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> FluidState:
        """Returns its velocity."""
        return FluidState(0.0, Vec3[WorldFrame].coerce(self.mean) + self.gust)
