"""Air and water."""

from typing import Any, Self

from ..ir import Scalar, Vec3, WorldFrame
from ..ir._declare import GaussMarkovNoise, Parameter
from ._field import Disturbance, Field


class FluidState:
    """A fluid at one point: `density` in kg/m³, `velocity` in m/s and world axes, and `pressure` in Pa. Each adds."""

    __slots__ = ("density", "pressure", "velocity")

    def __init__(self, density: object, velocity: object, pressure: object = 0.0) -> None:
        self.density = Scalar.coerce(density)
        self.velocity = Vec3[WorldFrame].coerce(velocity)
        self.pressure = Scalar.coerce(pressure)

    @classmethod
    def zero(cls) -> "FluidState":
        """A vacuum."""
        return cls(0.0, (0.0, 0.0, 0.0))

    def __add__(self, other: "FluidState") -> "FluidState":
        return FluidState(self.density + other.density, self.velocity + other.velocity, self.pressure + other.pressure)

    def __repr__(self) -> str:
        return f"FluidState(density={self.density}, velocity={self.velocity}, pressure={self.pressure})"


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

    `gust` is a Gauss-Markov state with the standard deviation `gust_sigma` (m/s) on each axis and the correlation time
    `gust_tau` (s). An EKF estimates it, so with a long `gust_tau` it stands for an unknown steady wind.
    By default `mean` and `gust_sigma` are zero, and `gust_tau` is 5. The gust starts at zero, unless it is
    `stationary`: then each noisy run starts at a draw of `gust_sigma`. That keyword is short for `gust_stationary`.
    """

    field_value_shape = FluidField.value_shape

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
