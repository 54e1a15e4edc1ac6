"""Whether a filter's errors are as large as its covariance says."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _core
from .._base import checks
from .._base.checks import Array
from .._base.plotting import legend, panels
from .._base.reports import Report
from .._base.tables import evaluate_rows
from .._model import manifold_tapes
from .._world import World
from ._arguments import Control, commands_over
from ._horizon import DEFAULT_VARIANCE
from .ekf import EKF

__all__ = ["NEESReport", "nees"]

_SCORES_AT_A_TIME = 4_000_000

_MEANINGS = {
    "consistent": "Its errors are as large as its covariance says.",
    "overconfident": "Its errors exceed what its covariance says: Q or R is too small, or the start too far off.",
    "conservative": "Its errors are smaller than its covariance says: Q or R is too large.",
}


@dataclass(frozen=True, eq=False)
class NEESReport(Report):
    """`anees` is the mean of eᵀP⁻¹e over `samples` steps of `runs` runs in all.

    A consistent filter's is near `dof`, the number of directions in e, and between `lower` and `upper`.
    """

    dof: int
    anees: float
    lower: float
    upper: float
    runs: int
    samples: int
    _over_time: tuple[Array, Array, float] | None = field(default=None, repr=False, kw_only=True)

    @property
    def consistent(self) -> bool:
        """Whether `anees` is within the band."""
        return self.lower <= self.anees <= self.upper

    @property
    def verdict(self) -> str:
        """One of "consistent", "overconfident" and "conservative"."""
        return "consistent" if self.consistent else "conservative" if self.anees < self.lower else "overconfident"

    def summary(self) -> str:
        """The verdict, and the figures behind it."""
        return (
            f"The filter is {self.verdict}. {_MEANINGS[self.verdict]}\n"
            f"ANEES {self.anees:.4g} for {self.dof} degrees of freedom; the band is {self.lower:.4g} to "
            f"{self.upper:.4g} ({self.runs:,} runs, {self.samples:,} samples)"
        )

    def plot(self) -> Any:
        """Returns a matplotlib figure of the NEES over time, averaged over the runs, against the band."""
        figure, (panel,) = panels(1, xlabel="time (s)")
        panel.axhspan(self.lower, self.upper, color="C2", alpha=0.2, linewidth=0, label="consistent")
        shown = [self.lower, self.upper, self.anees]
        if self._over_time is not None:
            times, means, warmup = self._over_time
            panel.plot(times, means, linewidth=0.9, label="mean over the runs")
            panel.axvspan(0, warmup, color="0.5", alpha=0.15, linewidth=0, label="warm-up")
            # A spike in the warm-up would flatten all the rest.
            shown += means[times > warmup].tolist()
        panel.axhline(self.anees, color="k", linestyle="--", linewidth=0.9, label=f"ANEES {self.anees:.4g}")
        if 0 < 10 * min(shown) < max(shown):
            panel.set(yscale="log", ylim=(min(shown) / 1.5, 3 * max(shown)))
        else:
            panel.set(ylim=(0, 1.4 * max(shown)))
        panel.set(title=f"The filter is {self.verdict}", ylabel=f"NEES ({self.dof} degrees of freedom)")
        legend(panel)
        return figure


def nees(
    world: World,
    *,
    dt: float,
    steps: int,
    control: Control = None,
    sensors: Iterable[str] | None = None,
    P0: object = None,
    Q: object = None,
    observable_basis: object = None,
    runs: int = 20,
    seed: int = 0,
    warmup: int | None = None,
    alpha: float = 0.05,
) -> NEESReport:
    """Tests the filter of `world` on `runs` noisy simulations of it, each of `steps` steps of `dt` seconds.

    Each estimate starts at the truth ⊞ N(0, `P0`), by default with 0.1·I. `control` is `{input: value}`, or a function
    of the time that returns one. `Q` replaces the filter's own. The first `warmup` steps, by default a fifth, do not
    count. With an `observable_basis` B, only Bᵀe and BᵀPB do. `alpha` bounds the chance of a false alarm.
    """
    from scipy.stats import chi2

    from ..montecarlo._study import Analysis, MonteCarlo

    dt, steps, runs = checks.positive(dt, "dt"), checks.count(steps, "steps", 1), checks.count(runs, "runs", 1)
    warmup = steps // 5 if warmup is None else checks.count(warmup, "warmup")
    if warmup >= steps:
        raise ValueError(f"warmup must be less than steps, {steps}, but is {warmup}")
    alpha = checks.fraction(alpha, "alpha")
    ekf = EKF(world, sensors=sensors)
    size = ekf.spec.tangent_dim
    basis = None if observable_basis is None else _checked_basis(observable_basis, size)
    ekf.reset(P=checks.covariance(DEFAULT_VARIANCE if P0 is None else P0, "P0", size))
    ekf.Q = Q
    commands = commands_over(ekf._model, ekf._inputs, control, 0.0, dt, steps)
    starts = _starts(ekf, runs, checks.count(seed, "seed"))
    analysis = Analysis(starts, np.broadcast_to(commands, (steps, commands.shape[1])), basis)
    study = MonteCarlo._for_analysis(world, analysis, dt=dt, duration=steps * dt, estimator=ekf, record_rate=1 / dt)

    totals, batch = np.zeros(steps + 1), max(256, _SCORES_AT_A_TIME // steps)
    for first in range(0, runs, batch):
        result = study.run(range(first, min(first + batch, runs)), seed=seed, progress=False)
        assert result.nees is not None
        for index in np.flatnonzero(result.status != "finished")[:1]:
            run, time = result.runs[index], result.end_time[index]
            raise _core.FilterError(f"run {run} diverged at t = {time:g} s; try a shorter dt or a smaller P0")
        if not np.isfinite(result.nees[:, warmup + 1 :]).all():
            raise _core.FilterError("P is singular, so there is no NEES; make P0 positive, or pass observable_basis")
        totals += result.nees.sum(axis=0)

    dof, means = size if basis is None else basis.shape[1], totals / runs
    lower, upper = (float(x) / runs for x in chi2.ppf([alpha / 2, 1 - alpha / 2], runs * dof))
    anees, over_time = float(means[warmup + 1 :].mean()), (dt * np.arange(steps + 1.0), means, warmup * dt)
    return NEESReport(dof, anees, lower, upper, runs, runs * (steps - warmup), _over_time=over_time)


def _checked_basis(given: object, size: int) -> Array:
    basis = checks.finite(given, "observable_basis")
    if basis.ndim != 2 or len(basis) != size or not basis.size:
        raise ValueError(f"observable_basis must have {size} rows and at least one column, not the shape {basis.shape}")
    if np.linalg.matrix_rank(basis) < basis.shape[1]:
        raise ValueError("the columns of observable_basis must be independent")
    return basis


def _starts(ekf: EKF, runs: int, seed: int) -> dict[str, Array]:
    """For each slot, a row for each run: the filter's estimate ⊞ a draw from its covariance."""
    # As correlations, so that a small variance is not lost in the rounding of a large one.
    covariance = ekf.P
    sigmas = np.sqrt(np.diag(covariance))
    scales = np.where(sigmas > 0, sigmas, 1.0)
    variances, axes = np.linalg.eigh(covariance / scales / scales[:, None])
    root = (axes * np.sqrt(np.maximum(variances, 0.0))) @ axes.T
    errors, mean = np.random.default_rng(seed).standard_normal((runs, len(root))) @ root * sigmas, ekf.x
    return {
        slot.name: evaluate_rows(
            manifold_tapes(slot.manifold)[0], np.tile(mean[slot._ambient], (runs, 1)), errors[:, slot._tangent]
        )
        for slot in ekf.spec.slots
    }
