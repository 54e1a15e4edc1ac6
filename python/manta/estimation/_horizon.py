"""How a filter's uncertainty will evolve, found without data."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base import checks
from .._base.checks import Array
from .._base.names import index_table
from .._base.plotting import labelled, panels, title
from .._base.reports import Report, aligned
from .._base.tables import Named, split_columns
from ._arguments import Control, nominal_run, resolve_sensor_set, spread_over
from .ekf import EKF

_DEFAULT_VARIANCE = 0.1


def first_covariance(ekf: EKF, P0: object) -> Array:
    """`P0`, or by default that of an analysis: 0.1·I, but a start that is drawn has the variance of its draw."""
    variances = np.array(ekf._native.initial_variances(_DEFAULT_VARIANCE))
    for name, sigmas in ekf._estimated.items():
        variances[ekf.spec.slot(name)._tangent] = np.square(sigmas)
    return checks.covariance(variances if P0 is None else P0, "P0", len(variances))


@dataclass(frozen=True, eq=False)
class SigmaHorizonReport(Report):
    """How a filter's uncertainty will evolve, as `sigma_horizon` returns it. It prints as its summary.

    Attributes:
        horizon: The length of the run, in seconds.
        dt: The length of a step, in seconds.
        sensors: The full names of the sensors that were fused.
        times: The times at which the uncertainty was recorded, in seconds.
        sigmas: For each slot, the standard deviation along its worst direction at each of the `times`, before that
            time's readings are fused.
        P_final: The covariance at the end.
    """

    horizon: float
    dt: float
    sensors: list[str]
    times: Array = field(repr=False)
    sigmas: Mapping[str, Array] = field(repr=False)
    P_final: Array = field(repr=False)
    _sizes: Mapping[str, int] = field(default_factory=dict, repr=False, kw_only=True)

    def sigma0(self, slot: str) -> float:
        """A slot's standard deviation at the start."""
        return float(self.sigmas[checks.instance(slot, "slot", str)][0])

    def sigmaT(self, slot: str) -> float:
        """A slot's standard deviation at the end."""
        return float(self.sigmas[checks.instance(slot, "slot", str)][-1])

    def summary(self) -> str:
        """A table of each slot's standard deviation at the start and at the end, and where it is heading."""
        table = [["slot", f"{'start':>9}", f"{'end':>9}", "in the second half"]]
        for name, sigma in self.sigmas.items():
            middle = sigma[(len(sigma) - 1) // 2]
            trend = "growing" if sigma[-1] > 1.05 * middle else "shrinking" if sigma[-1] < 0.95 * middle else "steady"
            table.append([name, f"{sigma[0]:.3g}", f"{sigma[-1]:.3g}", trend])
        heading = f"σ along each slot's worst direction, over {self.horizon:g} s in steps of {self.dt:g} s"
        return "\n".join([heading, f"Sensors: {', '.join(self.sensors) or 'none'}", *aligned(table, "<>><")])

    def plot(self) -> Any:
        """Returns a matplotlib figure of each slot's standard deviation over time."""
        figure, axes = panels(len(self.sigmas), xlabel="time (s)", height=1.8)
        for (name, sigma), panel in zip(self.sigmas.items(), axes, strict=True):
            panel.plot(self.times, sigma)
            title(panel, name)
            panel.set_ylabel(labelled("σ", name, self._sizes.get(name, 0)))
            if 0 < 50 * sigma.min() < sigma.max():
                panel.set(yscale="log")
            else:
                panel.set(ylim=(0, 1.1 * sigma.max() or 1.0))
        return figure


def sigma_horizon(
    ekf: EKF,
    *,
    horizon: float,
    dt: float = 0.02,
    state: object = None,
    control: Control = None,
    sensors: Iterable[str] | None = None,
    P0: object = None,
    Q: object = None,
    t0: float = 0.0,
    samples: int = 60,
    record: int = 200,
) -> SigmaHorizonReport:
    """Predicts how a filter's uncertainty will evolve, without any data.

    It propagates the covariance as `ekf.step` would along a run without noise, with each sensor at its rate. The
    filter's present estimate is neither used nor changed.

    Args:
        ekf: The filter.
        horizon: The length of the run, in seconds.
        dt: The length of a step, in seconds.
        state: Values, nested or flat, that replace those of the world's initial state at the start.
        control: The inputs as `{input: value}`, or an ordinary function of the time that returns such a dict. It cannot
            be a controller.
        sensors: The names of the sensors to fuse, by default all that have noise.
        P0: The first covariance: a number, a diagonal or a matrix. By default it is 0.1·I, except that a state whose
            start is drawn has the variance of its draw, and an estimated parameter has its own.
        Q: A covariance to add at each step, in place of the filter's own.
        t0: The time at the start, in seconds.
        samples: The number of points at which the Jacobians are evaluated. Raise it if the craft turns much between
            them.
        record: The most times at which the result is kept.
    """
    chosen = resolve_sensor_set(ekf, sensors)
    names = [name for name in chosen if ekf._sensors[name].has_noise]
    if sensors is not None and names != chosen:
        raise ValueError(f"{min({*chosen} - {*names})!r} has no active noise channel, so it is not fused: give it a σ")
    horizon, dt, t0 = checks.positive(horizon, "horizon"), checks.positive(dt, "dt"), checks.number(t0, "t0")
    if horizon / dt > 2**53:
        raise ValueError(f"a horizon of {horizon:g} s takes too many steps of dt = {dt:g} s")
    steps, size, positions = max(1, round(horizon / dt)), ekf.spec.tangent_dim, index_table("sensor", ekf.sensors)
    refreshed = spread_over(steps, checks.count(samples, "samples", 1) + 1)
    recorded = spread_over(steps, checks.count(record, "record", 2))
    start = first_covariance(ekf, P0)
    added = ekf.Q if Q is None else checks.covariance(Q, "Q", size)
    run = nominal_run(ekf, state, control, t0, dt, steps)
    records, last = ekf._native.horizon(run, [positions[name] for name in names], start, added, refreshed, recorded)

    sizes = ekf.spec._tangent_sizes
    blocks = split_columns(records.reshape(len(recorded), -1), {name: n * n for name, n in sizes.items()})
    worst = {name: np.linalg.eigvalsh(blocks[name].reshape(-1, n, n))[:, -1] for name, n in sizes.items()}
    sigmas = Named("slot", {name: np.sqrt(np.maximum(variances, 0.0)) for name, variances in worst.items()})
    times = t0 + dt * np.array(recorded)
    return SigmaHorizonReport(horizon, dt, names, times, sigmas, last.reshape(size, size), _sizes=sizes)
