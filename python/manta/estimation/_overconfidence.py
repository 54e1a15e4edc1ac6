"""The warning for a filter whose errors are grossly beyond its σs, in a run or a study that knows the truth."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from .._base.blame import warn
from .._base.checks import Array
from .._runtime import Trajectory

_GROSS = 8.0
"""So many σ. Chance gives such an error once in 10¹⁵ samples."""
_ROUNDING = 1e-9
"""No σ counts as less than this share of 1 + |estimate|."""
_ROWS = 32
"""The most rows of a run that are looked at."""
_FEWEST_STEPS = 50
"""A shorter run gives a filter no time to recover from its start."""
_SHARE_OF_RUNS = 0.05
_ADVICE = (
    "Its model or its start is further from the truth than it allows for. See 'An overconfident filter' in "
    "docs/estimation.md."
)


def _final_errors(trajectory: Trajectory, share: float) -> dict[str, float]:
    """For each slot with a recorded truth, its worst error in σs, as the median over the last `share` of the run."""
    last = len(trajectory.times) - 1
    rows, errors = np.unique(np.linspace((1 - share) * last, last, _ROWS).round().astype(int)), {}
    for name in trajectory.estimate.keys() & trajectory._values.keys():
        least = _ROUNDING * (1 + np.abs(trajectory.estimate[name][rows]).max(axis=1, keepdims=True))
        with np.errstate(all="ignore"):
            ratios = np.abs(trajectory._error_at(name, rows)) / np.maximum(trajectory.sigma[name][rows], least)
        errors[name] = float(np.median(ratios.max(axis=1)))
    return errors


def _worst(errors: dict[str, float], least: float) -> str:
    """The three worst slots whose errors exceed the `least`."""
    ranked = sorted((-error, name) for name, error in errors.items() if error > least)
    return ", ".join(f"{name!r} by {-error:.3g}σ" for error, name in ranked[:3])


def check_run(trajectory: Trajectory, dt: float) -> None:
    """Warns if the filter is grossly wrong for most of the last tenth of a run in steps of `dt` seconds."""
    if trajectory.times[-1] - trajectory.times[0] < _FEWEST_STEPS * dt:
        return
    errors = _final_errors(trajectory, 0.1)
    # A state without variance, such as the time at which a switch fired, is infinitely wrong if it is a step late.
    uncertain = {name: error for name, error in errors.items() if trajectory.sigma[name][-1].max() > _ROUNDING}
    if worst := _worst(uncertain, _GROSS):
        warn(f"the filter is overconfident: at the end of the run it misses {worst}. {_ADVICE}", RuntimeWarning)


def check_study(nees: Array, runs: NDArray[np.int64], states: int, replay: Callable[[int], Trajectory]) -> None:
    """Warns if a real share of the `runs` end with a gross NEES. The worst is replayed to find the slots to blame."""
    is_scored = np.isfinite(nees)
    last = nees.shape[1] - 1 - is_scored[:, ::-1].argmax(axis=1)
    final = np.where(is_scored.any(axis=1), nees[np.arange(len(nees)), last], 0.0)
    # That is twice the σ in every direction, and a gross error besides.
    count = np.count_nonzero(final > 4 * states + _GROSS**2)
    if count < _SHARE_OF_RUNS * len(runs):
        return
    index, blame = int(runs[final.argmax()]), ""
    with suppress(MemoryError):
        if worst := _worst(_final_errors(replay(index), 0.0), 2.0):
            blame = f", and misses {worst}"
    warn(
        f"the filter is overconfident at the end of {count:,} of {len(runs):,} runs. Run {index} has a NEES of "
        f"{final.max():.3g} for {states} states{blame}. {_ADVICE}",
        RuntimeWarning,
    )
