"""Fisher's method of scoring, within bounds and a box-shaped region of trust."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from .. import _core
from .._base.checks import Array
from ._residuals import Comparison

MOST_ROUNDS = 12
"""How often a search may be made again, with delays or starts that the one before it has changed."""

T = TypeVar("T")

_MOST_STEPS, _MOST_HALVINGS, _MOST_SECANTS = 200, 12, 12

_LEAST_SHARE = 0.1
"""A step is taken if it gains this share of what the quadratic promised."""

_LEAST_TRUST = 1 / 32

_RIDGE = 1e-10
"""It is added to the information, scaled to a unit diagonal, so that rounding moves nothing along a flat valley."""


class Solution(NamedTuple):
    """What either method found. JᵀJ of the `jacobian` is the information on the free `numbers`, priors included.

    `held` names a Mass that the search had to keep from a negative principal moment.
    """

    numbers: Array
    jacobian: Array
    objective: float
    converged: bool
    comparisons: dict[str, list[Comparison]]
    held: str | None


class Quadratic(NamedTuple):
    """A negative log-likelihood near one point."""

    cost: float
    gradient: Array
    information: Array


class Landscape(Protocol):
    """What is to be minimised. A step is in the coordinates of the gradient.

    Where there is no cost, its methods raise a FilterError or a ValueError.
    """

    reach: Array
    """How far a step may go in each coordinate while the cost is anything like a quadratic. It may be infinite."""

    def cost(self, point: Array) -> float:
        """The cost alone, which is far cheaper."""

    def evaluate(self, point: Array) -> Quadratic:
        """The cost, with its gradient and Fisher's information."""

    def limits(self, point: Array, here: Quadratic) -> tuple[Array, Array]:
        """The least and the most that a step may ever be."""

    def moved(self, point: Array, step: Array) -> Array:
        """The point after a step."""


class _Secant(NamedTuple):
    """Along a past `step`: the curvature that the information gave, and the change of gradient that it missed."""

    step: Array
    curvature: float
    missed: Array


def minimise(
    landscape: Landscape, point: Array, tolerance: float, report: Callable[[float], None] = lambda cost: None
) -> tuple[Array, Quadratic, bool]:
    """The lowest point, the cost there, and whether a further step would have gained less than `tolerance`."""
    here, trust, secants = landscape.evaluate(point), 1.0, list[_Secant]()
    for _ in range(_MOST_STEPS):
        report(here.cost)
        (lowest, highest), model = landscape.limits(point, here), _corrected(here, secants[-_MOST_SECANTS:])
        if _gain(model, _step(model, lowest, highest)) < tolerance:
            return point, here, True
        reach = trust * landscape.reach
        step, there = _step(model, np.maximum(lowest, -reach), np.minimum(highest, reach)), None
        for halvings in range(_MOST_HALVINGS):
            cost = _tried(landscape.cost, moved := landscape.moved(point, step))
            share = -np.inf if cost is None else (here.cost - cost) / _gain(model, step)
            if share > _LEAST_SHARE and (there := _tried(landscape.evaluate, moved)):
                trust = min(2 * trust, 1.0) if share > 0.6 and not halvings else trust
                break
            if _gain(model, step) < tolerance / 10 and not secants:
                break
            step, trust = step / 2, max(trust / 2, _LEAST_TRUST)
        if there is not None:
            expected = (here.information + there.information) @ step / 2
            secants.append(_Secant(step, float(step @ expected), there.gradient - here.gradient - expected))
            point, here = moved, there
        elif secants:
            secants.clear()
        else:
            # Even a short step down the gradient gains nothing, so this is a kink, or else an edge.
            return point, here, cost is not None and share <= _LEAST_SHARE
    return point, here, False


def _corrected(here: Quadratic, secants: list[_Secant]) -> Quadratic:
    """`here`, with the curvature that past steps have met, by updates of BFGS.

    The information is the curvature only if the model is right. On real data, scoring alone would crawl.
    """
    curvature = here.information
    for step, then, missed in secants:
        now = step @ here.information @ step
        change, along = here.information @ step + missed, curvature @ step
        # A step that was taken where the information was far different says nothing of this place.
        if then / 2 < now < 2 * then and step @ change > 0.02 * now and step @ along > 0:
            curvature = curvature - np.outer(along, along) / (step @ along) + np.outer(change, change) / (step @ change)
    return here._replace(information=curvature)


def _tried(function: Callable[[Array], T], point: Array) -> T | None:
    try:
        return function(point)
    except (_core.FilterError, ValueError):
        return None


def _gain(here: Quadratic, step: Array) -> float:
    return float(-step @ (here.gradient + here.information @ step / 2))


def _step(here: Quadratic, lowest: Array, highest: Array) -> Array:
    """The best step within these limits. A number of which nothing is known stays where it is."""
    from scipy.optimize import lsq_linear

    step, lengths = np.zeros(here.gradient.size), np.sqrt(np.maximum(np.diag(here.information), 0))
    moves = (lengths > 0) & (lowest < highest)
    if moves.any():
        lengths = lengths[moves]
        values, vectors = np.linalg.eigh(here.information[np.ix_(moves, moves)] / np.outer(lengths, lengths))
        roots = np.sqrt(np.maximum(values, 0) + _RIDGE)
        target = -(vectors.T @ (here.gradient[moves] / lengths)) / roots
        bounds = [limit[moves] * lengths for limit in (lowest, highest)]
        step[moves] = lsq_linear(roots[:, None] * vectors.T, target, bounds, method="bvls", tol=1e-14).x / lengths
    return step
