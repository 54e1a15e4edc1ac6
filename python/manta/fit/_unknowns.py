"""What is known of a parameter beforehand, and the numbers that stand for it in a fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._base import checks
from .._base.checks import Array
from ..ir import Scalar, exp
from ..ir._declare import Parameter
from ..ir._value import Column, column, numbers_of
from ..ir.manifold import _Flat, _point

_LEAST_SIGMA = 1e-150


@dataclass(frozen=True, eq=False)
class Prior:
    """What is known of a parameter before the fit. Each field but `log` is one number, or one for each component.

    `sigma` is the standard deviation about `mean`; None or infinity is no knowledge. `mean` is also where the search
    starts, and by default it is the declared value. The value stays between `lower` and `upper`. With `log` the
    logarithm is fitted, so the value stays positive and `sigma` is relative, while the other fields keep their unit.
    """

    sigma: Any = None
    mean: Any = None
    log: bool = False
    lower: Any = None
    upper: Any = None


class Unknown:
    """One parameter as the optimiser sees it: its value, its logarithm, or on a curved manifold a step from its mean.

    `mean`, `sigma`, `lower`, `upper` and `scale` are in those terms, with one number for each of the `labels`.
    """

    def __init__(self, name: str, declared: Parameter, value: Array, prior: Prior | None) -> None:
        checks.optional(prior, f"the prior of {name!r}", Prior)
        assert declared.manifold is not None
        prior, self._manifold = prior or Prior(), declared.manifold
        self.name, self.size = name, self._manifold.tangent_dim
        self.is_log = checks.flag(prior.log, f"the prior's log of {name!r}")
        self.labels = [name] if self.size == 1 else [f"{name}[{index}]" for index in range(self.size)]
        self.sigma = self._each(prior.sigma, "sigma", np.inf)
        if (self.sigma <= 0).any():
            raise ValueError(f"the prior's sigma of {name!r} must be positive, but is {prior.sigma}")
        if (self.sigma < _LEAST_SIGMA).any():
            raise ValueError(f"the prior's sigma of {name!r} is too small to square; leave a known parameter out")
        if isinstance(self._manifold, _Flat):
            self._origin = None
            self.mean, self.lower, self.upper = self._on_a_line(declared, value, prior)
        elif prior.log or prior.lower is not None or prior.upper is not None:
            raise ValueError(f"{name!r} lies on a curved manifold, so its prior can have neither log nor bounds")
        else:
            self._origin = value if prior.mean is None else _point(self._manifold, prior.mean, f"the mean of {name!r}")
            self.mean, self.lower, self.upper = (np.full(self.size, x) for x in (0.0, -np.inf, np.inf))
        # A mass of a milligram tells its own scale, but a coordinate of 1e-17 is a zero that was rounded.
        is_amount = (self._each(declared.lower, "lower", -np.inf) >= 0) & (self.mean > 0) & (not self.is_log)
        self.scale = np.where(is_amount, self.mean, np.maximum(np.abs(self.mean), 1.0))

    def _each(self, given: object, field: str, default: float) -> Array:
        what = f"the prior's {field} of {self.name!r}"
        numbers = _core.numbers(default if given is None else given, what).ravel()
        if numbers.size not in (1, self.size) or np.isnan(numbers).any():
            raise ValueError(f"{what} must be a number or {self.size} of them, and not NaN, but is {given}")
        return np.full(self.size, numbers)

    def _on_a_line(self, declared: Parameter, value: Array, prior: Prior) -> tuple[Array, Array, Array]:
        """The mean and the bounds, which are the tighter of the declaration's and the prior's."""
        mean = value
        if prior.mean is not None:
            mean = checks.finite(self._each(prior.mean, "mean", 0.0), f"the prior's mean of {self.name!r}")
        lower = np.maximum(*(self._each(each.lower, "lower", -np.inf) for each in (declared, prior)))
        upper = np.minimum(*(self._each(each.upper, "upper", np.inf) for each in (declared, prior)))
        if self.is_log:
            if (mean <= 0).any():
                raise ValueError(f"log=True needs {self.name!r} to start positive, but it is {checks.plain(mean)}")
            with np.errstate(divide="ignore"):
                mean, lower, upper = (np.log(np.maximum(x, 0.0)) for x in (mean, lower, upper))
        if (lower >= upper).any():
            raise ValueError(f"the bounds of {self.name!r} leave no room: lower must be below upper")
        return mean, lower, upper

    def decode(self, numbers: Column) -> Column:
        """The parameter's value, from the optimiser's numbers. They may be traced."""
        if self._origin is not None:
            return self._manifold.boxplus_sym(column(self._origin.tolist()), numbers)
        if self.is_log:
            return column(numbers_of([exp(Scalar(x)) for x in numbers], self.name))
        return numbers

    def value(self, numbers: Array) -> Any:
        """The parameter's value: a float, or an array."""
        return checks.plain(np.array(numbers_of(self.decode(column(numbers.tolist())), self.name), float))
