"""Air and water."""

from typing import Any, Self

from ..ir import Scalar, Vec3, WorldFrame, sqrt, where
from ..ir._declare import GaussMarkovNoise, Parameter
from ..ir._declare.yielding import yielding_property
from ._field import Disturbance, Field

GAS_CONSTANT = 287.05287
"""Of dry air, in J/(kg·K)."""


class FluidState:
    """A fluid at one point: `density` in kg/m³, `velocity` in m/s and world axes, and `pressure` in Pa.

    `temperature` is in K, and is 0 where nothing gives one. Each of the four adds.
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
        """In K."""
        return _temperature_of(self)

    @yielding_property
    def speed_of_sound(self) -> Scalar:
        """That of dry air at its temperature, in m/s."""
        kelvin = _temperature_of(self)
        return where(kelvin > 0.0, sqrt(1.4 * GAS_CONSTANT * kelvin), 0.0)

    @classmethod
    def zero(cls) -> "FluidState":
        """A vacuum."""
        return cls(0.0, (0.0, 0.0, 0.0))

    def __add__(self, other: "FluidState") -> "FluidState":
        sums = (self.density + other.density, self.velocity + other.velocity, self.pressure + other.pressure)
        return FluidState(*sums, _temperature_of(self) + _temperature_of(other))

    def __repr__(self) -> str:
        return f"FluidState(density={self.density}, velocity={self.velocity}, pressure={self.pressure})"


def _temperature_of(state: FluidState) -> Scalar:
    return getattr(state, "_temperature", Scalar(0.0))


class FluidField(Field):
    """The fluid that crafts move through. `density` (kg/m³) and `velocity` (m/s, world axes) add a uniform one."""

    value_shape = FluidState

    def __init__(self, density: float | None = None, velocity: object = (0.0, 0.0, 0.0)) -> None:
        super().__init__()
        uniform = UniformFluid(0.0 if density is None else density, velocity)
        if density is not None or any(Vec3[WorldFrame].coerce(velocity)):
            self.add(uniform)

    def add_uniform(self, density: float, velocity: object = (0.0, 0.0, 0.0)) -> Self:
        """Adds a UniformFluid, and returns the field."""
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
    """The same `density` (kg/m³) and `velocity` (m/s, world axes; by default zero) everywhere."""

    field_value_shape = FluidField.value_shape

    density = Parameter(0.0, manifold="R1", lower=0.0)
    velocity = Parameter((0.0, 0.0, 0.0), manifold="R3")

    def __init__(self, density: float, velocity: object = None, *, name: str | None = None) -> None:
        super().__init__(name, density=density, **self._given(velocity=velocity))

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> FluidState:
        """Its density and velocity."""
        return FluidState(self.density, self.velocity)


class CurrentFlow(Disturbance):
    """A uniform `velocity` (m/s, world axes) of a fluid whose density comes from another disturbance."""

    field_value_shape = FluidField.value_shape

    velocity = Parameter((0.0, 0.0, 0.0), manifold="R3")

    def __init__(self, velocity: object, *, name: str | None = None) -> None:
        super().__init__(name, velocity=velocity)

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> FluidState:
        """Its velocity."""
        return FluidState(0.0, self.velocity)


class Wind(Disturbance):
    """A uniform flow of `mean` + `gust`, in m/s and world axes. It adds no density.

    `gust` is a Gauss-Markov state with the correlation time `gust_tau` (s) and the standard deviation `gust_sigma`
    (m/s), which is one number or one for each axis. An EKF estimates it, so with a long `gust_tau` it stands for an
    unknown steady wind. By default `mean` and `gust_sigma` are zero, and `gust_tau` is 5. The gust starts at zero,
    unless it is `stationary`: then each noisy run starts at a draw of `gust_sigma`. That stands for `gust_stationary`.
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
        """Its velocity."""
        return FluidState(0.0, Vec3[WorldFrame].coerce(self.mean) + self.gust)
