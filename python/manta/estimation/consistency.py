"""Whether a filter's errors are as large as its covariance says."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import _core
from .._base import checks
from .._base.checks import Array
from .._base.memory import require_room
from .._base.plotting import legend, literal, panels
from .._base.processors import LANES, available_threads
from .._base.reports import Report, aligned
from .._base.tables import Named, evaluate_rows
from .._compiler import manifold_tapes
from .._runtime import loop as _loop
from ..world import World, builds_world
from ._arguments import Control, commands_over
from ._horizon import first_covariance
from ._spread import square_root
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
    """Whether a filter's errors are as large as its covariance says, as `nees` returns it.

    The NEES is the normalised estimation error squared, eᵀP⁻¹e, where e is the true error. The report prints as its
    summary.

    Attributes:
        dof: The degrees of freedom: the number of directions in which P has a variance, or the mean of that number if
            it changes.
        anees: The average NEES. A consistent filter's is near `dof`.
        lower: The least average that a consistent filter is expected to have.
        upper: The greatest such average.
        runs: The number of runs.
        samples: The number of steps, in all runs together, that were averaged.
        by_slot: Each slot's own average NEES divided by its degrees of freedom, which should be near 1. A slot without
            any variance is left out.
    """

    dof: float
    anees: float
    lower: float
    upper: float
    runs: int
    samples: int
    by_slot: Mapping[str, float] = field(default_factory=dict, repr=False, kw_only=True)
    _over_time: tuple[Array, float] | None = field(default=None, repr=False, kw_only=True)

    @property
    def consistent(self) -> bool:
        """Whether `anees` is within the band."""
        return self.lower <= self.anees <= self.upper

    @property
    def verdict(self) -> str:
        """One of "consistent", "overconfident" and "conservative"."""
        return "consistent" if self.consistent else "conservative" if self.anees < self.lower else "overconfident"

    def summary(self) -> str:
        """The verdict, the figures behind it, and those of the slots from the most overconfident down."""
        lines = [
            f"The filter is {self.verdict}. {_MEANINGS[self.verdict]}",
            f"ANEES {self.anees:.4g} for {self.dof:.4g} degrees of freedom; the band is {self.lower:.4g} to "
            f"{self.upper:.4g} ({self.runs:,} runs, {self.samples:,} samples)",
        ]
        if self.by_slot:
            lines.append("Each slot alone, for each degree of freedom (above 1 is overconfident):")
            lines += aligned([[name, f"{ratio:.3g}"] for name, ratio in self._worst_first()], "<<")
            if self.anees > self.upper > self.dof * max(self.by_slot.values()):
                lines.append("No slot alone is to blame: P ties states too closely. Give noise to those without any.")
        return "\n".join(lines)

    def _worst_first(self) -> list[tuple[str, float]]:
        return sorted(self.by_slot.items(), key=lambda item: -item[1])

    def plot(self) -> Any:
        """Returns a matplotlib figure of the NEES over time, averaged over the runs, and of each slot's share."""
        figure, axes = panels(2 if self.by_slot else 1, height=max(2.8, 0.2 * len(self.by_slot)))
        self._draw_history(axes[0])
        if self.by_slot:
            names, ratios = zip(*reversed(self._worst_first()), strict=True)
            reach = 2 * max(5.0, *ratios, *(1 / ratio for ratio in ratios if ratio))
            axes[1].barh([literal(name) for name in names], np.subtract(ratios, 1), left=1, height=0.5)
            axes[1].axvline(1, color="k", linewidth=0.9)
            axes[1].set(xscale="log", xlim=(1 / reach, reach))
            axes[1].set_xlabel("ANEES for each degree of freedom (above 1 is overconfident)")
        return figure

    def _draw_history(self, panel: Any) -> None:
        panel.axhspan(self.lower, self.upper, color="C2", alpha=0.2, linewidth=0, label="consistent")
        shown = [self.lower, self.upper, self.anees]
        if self._over_time is not None:
            (times, means, freedoms), warmup = self._over_time
            panel.plot(times, means, linewidth=0.9, label="mean over the runs")
            if np.ptp(freedoms):
                panel.plot(times, freedoms, color="C2", linewidth=0.9, label="degrees of freedom")
            panel.axvspan(0, warmup, color="0.5", alpha=0.15, linewidth=0, label="warm-up")
            shown += means[means > 0].tolist()
        panel.axhline(self.anees, color="k", linestyle="--", linewidth=0.9, label=f"ANEES {self.anees:.4g}")
        low, high = min(x for x in shown if x > 0) / 2, 2 * max(shown)
        # The legend goes above the curves.
        panel.set(yscale="log", ylim=(low, high * (high / low) ** 0.25))
        panel.set(title=f"The filter is {self.verdict}", xlabel="time (s)", ylabel="NEES")
        legend(panel)


@builds_world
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
    robust: bool = False,
) -> NEESReport:
    """Tests whether a filter's errors are as large as its covariance says, on noisy simulations of its own model.

    Each run's filter starts with an error that is drawn from `P0`. For a state whose start the model itself draws, the
    truth takes that error instead. Directions in which P has no variance, such as the state of a lag without noise, do
    not count. To test a filter under a controller, or against a truth that differs from its model, use the `nees` of a
    `MonteCarlo` result.

    Args:
        world: The world that is both simulated and filtered.
        dt: The length of a step, in seconds.
        steps: The number of steps in each run.
        control: The inputs as `{input: value}`, or an ordinary function of the time that returns such a dict. It cannot
            be a controller.
        sensors: The names of the sensors to fuse, by default all.
        P0: The first covariance: a number, a diagonal or a matrix. By default it is 0.1·I, which means attitude errors
            of 18°, except that a state whose start is drawn has the variance of its draw.
        Q: A covariance to add at each step, in place of the filter's own.
        observable_basis: A matrix B, such as the `basis` of an `ObservabilityReport`. Only the errors Bᵀe, with their
            covariance BᵀPB, then count.
        runs: The number of simulations.
        seed: The seed of their noise and of their starts.
        warmup: The number of steps at the start that do not count, by default a fifth of them.
        alpha: A bound on the chance that a consistent filter is called inconsistent.
        robust: Whether to test the robust filter.

    Raises:
        FilterError: If a run diverges.
    """
    from scipy.stats import chi2

    dt, steps, runs = checks.positive(dt, "dt"), checks.count(steps, "steps", 1), checks.count(runs, "runs", 1)
    warmup = steps // 5 if warmup is None else checks.count(warmup, "warmup")
    if warmup >= steps:
        raise ValueError(f"warmup must be less than steps, {steps}, but is {warmup}")
    alpha = checks.fraction(alpha, "alpha")
    ekf = EKF(world, sensors=sensors, robust=robust)
    size = ekf.spec.tangent_dim
    require_room(runs * (size + ekf.spec.ambient_dim), f"the starts of {runs:,} runs", "do fewer runs")
    basis = None if observable_basis is None else _checked_basis(observable_basis, size)
    ekf.reset(P=first_covariance(ekf, P0))
    ekf.Q = Q
    commands = commands_over(ekf._model, ekf._inputs, control, 0.0, dt, steps)
    schedule = np.broadcast_to(commands, (steps, commands.shape[1]))
    means = sum(_summed_scores(ekf, dt, schedule, basis, runs, checks.count(seed, "seed")), np.zeros(())) / runs

    (anees, dof), *slots = means[warmup + 1 :].mean(axis=0).tolist()
    if dof == 0:
        raise _core.FilterError("P is zero, so there is no NEES; give the model some noise, or make P0 positive")
    lower, upper = (float(x) / runs for x in chi2.ppf([alpha / 2, 1 - alpha / 2], runs * dof))
    by_slot = {name: own / freedom for name, (own, freedom) in zip(ekf.spec._names, slots, strict=True) if freedom}
    return NEESReport(
        int(dof) if dof.is_integer() else dof,
        anees,
        lower,
        upper,
        runs,
        runs * (steps - warmup),
        by_slot=Named("slot", by_slot),
        _over_time=(np.vstack([dt * np.arange(steps + 1), means[:, 0].T]), warmup * dt),
    )


def _summed_scores(ekf: EKF, dt: float, schedule: Array, basis: Array | None, runs: int, seed: int) -> Iterator[Array]:
    """Runs the filter's own model in batches of runs, with a row of the `schedule` as the inputs of each step.

    Each sum over a batch is (steps + 1, 1 + slots, 2): the NEES and its degrees of freedom, in all and by slot.
    """
    model, steps, threads = ekf._model, len(schedule), available_threads()
    shape = (steps + 1, 1 + len(ekf.spec.slots), 2)
    batch = min(runs, max(LANES * threads, _SCORES_AT_A_TIME // math.prod(shape)))
    require_room((batch + 2) * math.prod(shape), "the NEES of every step", "take fewer steps")
    # The errors at the start are drawn here, from P. They are the truth's where the model says that it has a spread.
    slots, drawn = ekf.spec.slots, model.native.drawn_slots()
    owners = ["truth" if index in drawn else "estimate" for index in range(len(slots))]
    study = _core.Study(
        (replace(model, initial_spread=None) if drawn else model).native,
        _loop.setup(model, _loop.Timing(dt, steps, _loop.EVERY_STEP), None, _loop.Columns.of(model, ())),
        estimator=ekf._for_study(dt),
        metrics=[],
        varied=[
            (owner, slot.ambient_offset + k)
            for owner, slot in zip(owners, slots, strict=True)
            for k in range(slot.ambient_dim)
        ],
        noisy=True,
        schedule=schedule,
        basis=None if basis is None else basis.T,
        itemised=True,
    )
    # A row starts with the run's status, the time of its end, its last state and its last estimate.
    starts, head = _starts(ekf, runs, seed), 2 + model.spec.ambient_dim + ekf.spec.ambient_dim
    for first in range(0, runs, batch):
        indices = np.arange(first, min(first + batch, runs), dtype=np.uint64)
        rows = np.empty((len(indices), head + math.prod(shape)))
        study.run(seed, indices, starts[indices], rows, threads=threads)
        for index in np.flatnonzero(rows[:, 0])[:1]:
            run, time = indices[index], rows[index, 1]
            raise _core.FilterError(f"run {run} diverged at t = {time:g} s; try a shorter dt or a smaller P0")
        yield rows[:, head:].sum(axis=0).reshape(shape)


def _checked_basis(given: object, size: int) -> Array:
    basis = checks.finite(given, "observable_basis")
    if basis.ndim != 2 or len(basis) != size or not basis.size:
        raise ValueError(f"observable_basis must have {size} rows and at least one column, not the shape {basis.shape}")
    if np.linalg.matrix_rank(basis) < basis.shape[1]:
        raise ValueError("the columns of observable_basis must be independent")
    return basis


def _starts(ekf: EKF, runs: int, seed: int) -> Array:
    """A row for each run: the filter's estimate ⊞ a draw from its covariance. The truth's slots go the other way."""
    errors = np.random.default_rng(seed).standard_normal((runs, ekf.spec.tangent_dim)) @ square_root(ekf.P)
    for index in ekf._model.native.drawn_slots():
        errors[:, ekf.spec.slots[index]._tangent] *= -1
    means = np.tile(ekf.x, (runs, 1))
    return np.hstack(
        [
            evaluate_rows(manifold_tapes(slot.manifold)[0], means[:, slot._ambient], errors[:, slot._tangent])
            for slot in ekf.spec.slots
        ]
    )
