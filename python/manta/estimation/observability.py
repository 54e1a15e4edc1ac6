"""Whether the sensors reveal the state."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _core
from .._base import checks
from .._base.checks import Array
from .._base.plotting import literal, panels
from .._base.reports import Report, aligned
from ..world import World, builds_world
from ._arguments import Control, nominal_run, resolve_sensor_set, spread_over
from ._horizon import SigmaHorizonReport, sigma_horizon
from .ekf import EKF

__all__ = [
    "ObservabilityReport",
    "SigmaHorizonReport",
    "observability",
    "observability_trajectory",
    "resolve_sensor_set",
    "sigma_horizon",
]

_LEAST_STRENGTH = 1e-6
_STRIDE = 0.02
"""Powers of a shorter step than this, in seconds, are all too near the identity to show what takes time to be seen."""


@dataclass(frozen=True, eq=False)
class ObservabilityReport(Report):
    """Which errors of the state the sensors reveal, as `observability` returns it. It prints as its summary.

    Attributes:
        tangent_dim: The number of directions in which the state can be wrong.
        rank: How many of those the sensors reveal. The others are hidden.
        sensors: The full names of the sensors that were counted.
        unobservable: The slots that the hidden directions lie in, each as `(name, strength)`. The square of a strength
            is how many hidden directions lie in that slot.
        singular_values: Those of the observability matrix, largest first.
        basis: An orthonormal basis of the directions that are revealed, of shape (tangent_dim, rank).
    """

    tangent_dim: int
    rank: int
    sensors: list[str]
    unobservable: list[tuple[str, float]] = field(default_factory=list)
    singular_values: Array | None = field(default=None, repr=False)
    basis: Array | None = field(default=None, repr=False)

    @property
    def observable(self) -> bool:
        """Whether no direction is hidden."""
        return self.rank == self.tangent_dim

    def _verdict(self) -> str:
        return f"{'' if self.observable else 'NOT '}fully observable: rank {self.rank}/{self.tangent_dim}"

    def summary(self) -> str:
        """The verdict, the sensors, and where the hidden directions lie."""
        lines = [f"The state is {self._verdict()}", f"Sensors: {', '.join(self.sensors) or 'none'}"]
        if self.unobservable:
            lines.append("Hidden, with strength (1 is one whole direction, 1.73 is three):")
            lines += aligned([[name, f"{strength:.3g}"] for name, strength in self.unobservable], "<<")
        return "\n".join(lines)

    def plot(self) -> Any:
        """Returns a matplotlib figure of the singular values, and of the slots that are hidden."""
        figure, axes = panels(2 if self.unobservable else 1, height=2.8)
        figure.suptitle(f"The state is {self._verdict()}")
        values = np.zeros(self.tangent_dim) if self.singular_values is None else self.singular_values
        # An exact zero has no place on a logarithmic axis.
        shown, numbers = np.maximum(values / (values[0] or 1.0), 1e-18), np.arange(1, len(values) + 1)
        axes[0].semilogy(numbers[: self.rank], shown[: self.rank], "o", color="C0", label="observable")
        if not self.observable:
            axes[0].semilogy(numbers[self.rank :], shown[self.rank :], "x", color="C3", label="hidden")
        axes[0].set(xlabel="direction", ylabel="relative singular value")
        axes[0].xaxis.get_major_locator().set_params(integer=True)
        axes[0].legend(loc="lower left")
        if self.unobservable:
            names, strengths = zip(*reversed(self.unobservable), strict=True)
            axes[1].barh([literal(name) for name in names], strengths, color="C3", height=0.5)
            axes[1].set(xlabel="strength of the hidden directions", ylim=(-1, len(names)))
        return figure


def observability(
    ekf: EKF,
    *,
    state: object = None,
    inputs: Mapping[str, Any] | None = None,
    sensors: Iterable[str] | None = None,
    dt: float = 0.02,
    t: float = 0.0,
    rtol: float = 1e-6,
) -> ObservabilityReport:
    """Tests which errors of the state the sensors reveal, at one operating point.

    It finds the rank of the observability matrix `[H; HF; …; HFⁿ⁻¹]`. Each sensor's rows are scaled to unit size first,
    so its unit does not matter. A reading that is not valid at the point does not count. The filter's present estimate
    is neither used nor changed.

    Args:
        ekf: The filter.
        state: Values, nested or flat, that replace those of the world's initial state at the point.
        inputs: The inputs at the point, as `{input: value}`. By default they have their initial values.
        sensors: The names of the sensors to count, by default all. A sensor without noise counts too, although no
            filter would fuse it.
        dt: The length of the step, in seconds. Below 20 ms, the rows for the power of F that spans 20 ms count too, so
            that the rank does not fall with `dt`.
        t: The time at the point, in seconds.
        rtol: A singular value counts if it is above this share of the largest.
    """
    names = resolve_sensor_set(ekf, sensors)
    t, dt = checks.number(t, "t"), checks.positive(dt, "dt")
    return _rank_test(ekf, names, nominal_run(ekf, state, inputs, t, dt, 1), dt, [0], rtol)


@builds_world
def observability_trajectory(
    world: World,
    *,
    dt: float,
    steps: int,
    control: Control = None,
    sensors: Iterable[str] | None = None,
    samples: int = 30,
    rtol: float = 1e-6,
) -> ObservabilityReport:
    """Tests which errors of the state the sensors reveal anywhere along a run without noise.

    It stacks the matrices that `observability` would find at points along the run. Use it to see whether a manoeuvre
    reveals what is hidden at rest.

    Args:
        world: The world, whose default filter is tested from its initial state on.
        dt: The length of a step, in seconds.
        steps: The number of steps in the run.
        control: The inputs as `{input: value}`, or an ordinary function of the time that returns such a dict. It cannot
            be a controller.
        sensors: The names of the sensors to count, by default all.
        samples: About how many points are taken.
        rtol: A singular value counts if it is above this share of the largest.
    """
    ekf, steps = EKF(world), checks.count(steps, "steps", 1)
    names, sampled = resolve_sensor_set(ekf, sensors), spread_over(steps - 1, checks.count(samples, "samples", 1))
    dt = checks.positive(dt, "dt")
    return _rank_test(ekf, names, nominal_run(ekf, None, control, 0.0, dt, steps), dt, sampled, rtol)


def _rank_test(
    ekf: EKF, names: list[str], run: _core.NominalRun, dt: float, sampled: list[int], rtol: float
) -> ObservabilityReport:
    rtol = checks.fraction(rtol, "rtol")
    size = ekf.spec.tangent_dim
    matrix = np.zeros((size, size))
    for transition, jacobians in ekf._native.jacobians(run, sampled):
        given = zip(ekf.sensors, jacobians, strict=True)
        rows = [_unit_sized(name, each.reshape(-1, size)) for name, each in given if name in names and each is not None]
        sensed, step = _stacked(np.empty((0, size)), *rows), transition.reshape(size, size)
        matrix = _stacked(matrix, _over_all_powers(sensed, step))
        if (steps := _steps_in_stride(step, dt)) > 1:
            matrix = _stacked(matrix, _over_all_powers(sensed, np.linalg.matrix_power(step, steps)))
    _, values, directions = np.linalg.svd(matrix)
    rank = int(np.count_nonzero(values > rtol * values[0]))
    strengths = [(slot.name, float(np.linalg.norm(directions[rank:, slot._tangent]))) for slot in ekf.spec.slots]
    hidden = [(name, strength) for name, strength in strengths if strength > _LEAST_STRENGTH]
    return ObservabilityReport(size, rank, names, hidden, values, directions[:rank].T.copy())


def _steps_in_stride(transition: Array, dt: float) -> int:
    """They are fewer where a mode is so unstable that its powers would drown the others."""
    growth = np.log(max(np.abs(np.linalg.eigvals(transition)).max(), 1.0)) * len(transition)
    return round(min(_STRIDE / dt, 1e12, 5.0 / growth if growth else np.inf))


def _unit_sized(name: str, rows: Array) -> Array:
    if not np.isfinite(rows).all():
        raise _core.FilterError(f"the Jacobian of {name!r} is not finite at a point that is to be analysed")
    return rows / np.linalg.norm(rows, 2)


def _stacked(*blocks: Array) -> Array:
    """The blocks on top of each other, cut down to a square that has the same singular values and right vectors."""
    matrix = np.vstack(blocks)
    if not np.isfinite(matrix).all():
        raise _core.FilterError("the powers of F are not finite: a derivative is NaN, or dt is too long for the model")
    return np.asarray(np.linalg.qr(matrix, mode="r")) if len(matrix) > matrix.shape[1] else matrix


def _over_all_powers(rows: Array, transition: Array) -> Array:
    """What stands for [H; HF; …; HFⁿ⁻¹]. Doubling the number of powers takes log n products, where listing takes n."""
    matrix, power = rows, transition
    with np.errstate(over="ignore", invalid="ignore"):
        for bit in bin(len(transition))[3:]:
            matrix, power = _stacked(matrix, matrix @ power), power @ power
            if bit == "1":
                matrix, power = _stacked(rows, matrix @ transition), power @ transition
    return matrix
