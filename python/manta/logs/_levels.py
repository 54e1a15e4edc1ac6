"""Finds how noisy each sensor was from the filter's own innovations."""

from collections.abc import Callable, Collection, Mapping

import numpy as np

from .._base.checks import Array
from ._pieces import INERTIAL

Scales = dict[str, float]
"""By the kind of reading, the factor on its first σs."""
Innovations = Mapping[str, tuple[Array, Array]]
"""By the kind of reading, the residuals and the σs that the filter expected of them. The IMU has none."""

_ROUNDS, _FAR_OFF = 3, 3.0
"""A sensor that was off by more than this factor has upset the filter, so it is measured again."""
_FEWEST = 20
"""Fewer innovations tell too little of their own size."""
_NORMAL_MEAN = (2 / np.pi) ** 0.5
"""The mean of |x| for a standard normal x. Long tails move that mean less than they move the mean square."""
_OUTLIERS = 0.02
"""This fraction of the innovations is cut down to the size of the rest."""
_PERSISTENT = ("B", "pressure")
"""What disturbs these, such as the motors' current and the airflow, lasts for many readings."""
_STEP, _MOST_STEPS = 3.0, 4
_FREEDOM = 5.0
"""Of the Student's t whose likelihood is climbed, so that a few wild innovations do not decide."""


def noise_scales(run: Callable[[Scales], Innovations], kinds: Collection[str], has_white_fixes: bool) -> Scales:
    """The scales at which `run` gives innovations of the size that it expects.

    No sensor is taken to be better than it says, or than it looks. Only fixes whose errors are white, such as those
    of motion capture, can tell how good the IMU is. A satellite receiver's errors last for seconds, and would be put
    down to the IMU.
    """
    scales = dict.fromkeys(kinds, 1.0)
    if has_white_fixes:
        scales = _likeliest(run, scales)
    ratios: dict[str, Array] = {}
    pending = set(kinds)
    for _ in range(_ROUNDS):
        ratios = {
            kind: _tamed(residuals / sigmas)
            for kind, (residuals, sigmas) in run(scales).items()
            if len(sigmas) >= _FEWEST
        }
        sizes = {kind: float(np.abs(each).mean()) / _NORMAL_MEAN for kind, each in ratios.items() if kind in pending}
        scales |= {kind: max(scales[kind] * size, 1.0) for kind, size in sizes.items()}
        if not (pending := {kind for kind, size in sizes.items() if size > _FAR_OFF}):
            break
    return scales | {kind: scales[kind] * _persistence(ratios[kind]) ** 0.5 for kind in _PERSISTENT if kind in ratios}


def _tamed(ratios: Array) -> Array:
    limit = np.quantile(np.abs(ratios), 1 - _OUTLIERS)
    return np.asarray(np.clip(ratios, -limit, limit))


def _persistence(ratios: Array) -> float:
    """How many readings tell as much as one independent one would: (1 + ρ)/(1 − ρ), where ρ links two neighbours."""
    link = float(np.sum(ratios[1:] * ratios[:-1]) / max(np.sum(ratios**2), 1e-300))
    return float(np.clip((1 + link) / max(1 - link, 1e-9), 1.0, len(ratios) / 4))


def _likeliest(run: Callable[[Scales], Innovations], scales: Scales) -> Scales:
    """Climbs by steps in the gyro's scale, and then in the accelerometer's."""

    def likelihood(scales: Scales) -> float:
        terms = (np.log(s) + (_FREEDOM + 1) / 2 * np.log1p((r / s) ** 2 / _FREEDOM) for r, s in run(scales).values())
        return -sum(float(each.sum()) for each in terms)

    best = likelihood(scales)
    for kind in INERTIAL:
        for step in (_STEP, 1 / _STEP):
            start = scales
            for _ in range(_MOST_STEPS):
                trial = scales | {kind: scales[kind] * step}
                if not (found := likelihood(trial)) > best:
                    break
                scales, best = trial, found
            if scales is not start:
                break
    return scales
