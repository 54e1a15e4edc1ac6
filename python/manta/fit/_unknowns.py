"""What is known of a parameter beforehand, and the numbers that stand for it in a fit."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base import checks
from .._base.checks import Array
from .._compiler import Promotable
from ..ir import Scalar, exp
from ..ir._declare import NoiseLevel
from ..ir._value import Column, Number, column, numbers_of
from ..ir.manifold import _Flat, _point

_LEAST_SIGMA = 1e-150

FIRST_LEVEL = 0.01
"""Where the search for a noise level starts if nothing tells its size. At zero the likelihood has no slope."""


@dataclass(frozen=True, eq=False)
class Prior:
    """What is known of a parameter before a fit.

    Each field but the flags is one number, or one for each component, in the parameter's own unit.

    Attributes:
        sigma: The standard deviation about the mean. Zero pins a component at its mean. None or infinity means that
            nothing is known.
        mean: The expected value, which is also where the search starts. By default it is the value in the world.
        log: Whether the logarithm is fitted. The value then stays positive, and its prior and posterior σ are relative.
        lower: The least value, within the bounds that the part declares.
        upper: The greatest value, likewise.
        isotropic: Whether one number serves for all components.
        per_flight: Whether each flight has its own value, as for a trim or a battery. Flights are numbered from 0 in
            the order of the data. Each log counts as one flight, and so do windows with one `flight` label.
    """

    sigma: Any = None
    mean: Any = None
    log: bool = False
    lower: Any = None
    upper: Any = None
    isotropic: bool = field(default=False, kw_only=True)
    per_flight: bool = field(default=False, kw_only=True)


class Member(NamedTuple):
    """A parameter whose declared numbers are `value`, or if there is a `component`, that one of them."""

    parameter: Promotable
    value: Array
    component: int | None

    @property
    def name(self) -> str:
        """Its full name."""
        return self.parameter.name if self.component is None else f"{self.parameter.name}[{self.component}]"

    @property
    def places(self) -> list[int]:
        """Those of its numbers within the parameter's."""
        return list(range(self.value.size)) if self.component is None else [self.component]

    def bound(self, side: str, default: float) -> Array:
        """The declaration's bound on each of its numbers."""
        bound = getattr(self.parameter.declared, side)
        return np.full(self.value.size, np.ravel(default if bound is None else bound), float)[self.places]


class Unknown:
    """One unknown as the optimiser sees it: a value, its logarithm, or on a curved manifold a step from its mean.

    Its `members` all take that value, but keep their sign where they are declared as the first's mirror image.
    `start`, `mean`, `sigma`, `lower`, `upper` and `scale` are in the optimiser's terms. Like the flags `is_log`,
    `is_level` (of a noise), `is_amount` (positive by nature) and `is_turn`, each has an entry for each label.
    """

    def __init__(self, members: list[Member], prior: Prior | None) -> None:
        self.name, self._manifold = members[0].name, members[0].parameter.manifold
        self.tied = [each.name for each in members[1:]]
        prior = checks.optional(prior, f"the prior of {self.name!r}", Prior) or Prior()
        flags = {key: getattr(prior, key) for key in ("log", "isotropic", "per_flight")}
        log, is_isotropic, self.is_per_flight = (checks.flag(flags[key], self._what(key)) for key in flags)
        is_flat = all(isinstance(each.parameter.manifold, _Flat) for each in members)
        if is_isotropic and is_flat:
            members = [each._replace(component=place) for each in members for place in each.places]
        self.members, first = members, members[0].value[members[0].places]
        self._check_tie(is_flat)
        self.size = first.size if is_flat else self._manifold.tangent_dim
        self.labels = [self.name] if self.size == 1 else [f"{self.name}[{index}]" for index in range(self.size)]
        self.signs = [np.where((each.value[each.places] == -first) & (first != 0), -1.0, 1.0) for each in members]
        self.sigma = self._each(prior.sigma, "sigma", np.inf)
        if (self.sigma < 0).any():
            raise ValueError(f"{self._what('sigma')} must be positive, or zero to pin it, but is {prior.sigma}")
        if ((self.sigma > 0) & (self.sigma < _LEAST_SIGMA)).any():
            raise ValueError(f"{self._what('sigma')} is too small to square; zero pins a known parameter")
        self.is_log, self.is_turn = log & (self.sigma > 0), np.full(self.size, not is_flat)
        self.is_level = np.full(self.size, all(isinstance(each.parameter.declared, NoiseLevel) for each in members))
        if is_flat:
            self._origin = None
            self.mean, self.lower, self.upper = self._on_a_line(first, prior)
        elif log or is_isotropic or prior.lower is not None or prior.upper is not None:
            raise ValueError(
                f"{self.name!r} lies on a curved manifold, so its prior can have neither log nor bounds, "
                "and cannot be isotropic"
            )
        else:
            self._origin = first if prior.mean is None else _point(self._manifold, prior.mean, self._what("mean"))
            self.signs = [np.ones(first.size)] * len(members)
            self.mean, self.lower, self.upper = (np.full(self.size, x) for x in (0.0, -np.inf, np.inf))
        is_idle = self.is_level & ~self.is_log & (self.mean <= 0)
        guess = np.where(is_idle, np.where(np.isfinite(self.sigma), self.sigma, FIRST_LEVEL), self.mean)
        self.start = np.clip(guess, self.lower, self.upper)
        # A mass of a milligram tells its own scale, but a coordinate of 1e-17 is a zero that was rounded.
        self.is_amount = (
            is_flat & (members[0].bound("lower", -np.inf)[: self.size] >= 0) & (self.start > 0) & ~self.is_log
        )
        self.scale = np.where(self.is_amount, self.start, np.maximum(np.abs(guess), 1.0))

    def _what(self, field: str) -> str:
        return f"the prior's {field} of {self.name!r}"

    def _check_tie(self, is_flat: bool) -> None:
        first = self.members[0]
        for each in self.members:
            is_like = each.parameter.manifold.kind == self._manifold.kind
            if len(each.places) != len(first.places) or not (is_flat or is_like):
                raise ValueError(f"{first.name!r} and {each.name!r} cannot be tied, since they differ in size or kind")
            if each.component is not None and not is_flat:
                raise ValueError(
                    f"{each.name!r} is on a curved manifold; pin its other components with sigma=0 instead"
                )

    def _each(self, given: object, field: str, default: float) -> Array:
        numbers = _core.numbers(default if given is None else given, self._what(field)).ravel()
        if numbers.size not in (1, self.size) or np.isnan(numbers).any():
            raise ValueError(
                f"{self._what(field)} must be a number or {self.size} of them, and not NaN, but is {given}"
            )
        return np.full(self.size, numbers)

    def _on_a_line(self, mean: Array, prior: Prior) -> tuple[Array, Array, Array]:
        """The mean and the bounds, which are the tightest of the declarations' and the prior's."""
        if prior.mean is not None:
            mean = checks.finite(self._each(prior.mean, "mean", 0.0), self._what("mean"))
        lower, upper = self._each(prior.lower, "lower", -np.inf), self._each(prior.upper, "upper", np.inf)
        for each, signs in zip(self.members, self.signs, strict=True):
            ends = np.array([each.bound("lower", -np.inf), each.bound("upper", np.inf)])
            least, most = np.where(signs > 0, ends, -ends[::-1])
            lower, upper = np.maximum(lower, least), np.minimum(upper, most)
        if (mean[self.is_log] <= 0).any():
            raise ValueError(f"log=True needs {self.name!r} to start positive, but it is {checks.plain(mean)}")
        is_pinned = self.sigma == 0
        if ((mean < lower) | (mean > upper))[is_pinned].any():
            raise ValueError(f"{self.name!r} is pinned at {checks.plain(mean)}, which is outside its bounds")
        with np.errstate(divide="ignore"):
            mean, lower, upper = (np.where(self.is_log, np.log(np.maximum(x, 0.0)), x) for x in (mean, lower, upper))
        if (lower >= upper)[~is_pinned].any():
            raise ValueError(f"the bounds of {self.name!r} leave no room: lower must be below upper")
        return mean, lower, upper

    def write(self, numbers: Column, values: dict[str, list[Number]]) -> None:
        """Puts what the optimiser's `numbers` stand for into the `values` of the parameters. They may be traced."""
        if self._origin is not None:
            own = [Scalar(x) for x in self._manifold.boxplus_sym(column(self._origin.tolist()), numbers)]
        else:
            own = [exp(Scalar(x)) if is_log else Scalar(x) for x, is_log in zip(numbers, self.is_log, strict=True)]
        for member, signs in zip(self.members, self.signs, strict=True):
            for place, number, sign in zip(member.places, own, signs, strict=True):
                values[member.parameter.name][place] = numbers_of(number if sign > 0 else -number, self.name)[0]
