"""What differs from run to run. A run's values depend only on the seed, its index and the name of what varies."""

import hashlib
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base import checks
from .._base.checks import Array
from .._base.tables import evaluate_rows
from .._compiler import LiveParameter, load_manifold, manifold_tapes, store_manifold
from ..ir import Manifold
from ..ir._declare import Bounds
from ..ir.manifold import _Flat
from ._rows import Indices
from ._sobol import sobol_points

# A distribution is known to a study's fingerprint by its draws for these runs.
_PROBED_RUNS = np.arange(64, dtype=np.uint64)
# Ctrl-C waits for a call of a quantile function, and some are slow.
_RUNS_AT_ONCE = 4096
# NumPy's defaults, so that a fingerprint does not depend on how a user has set them.
_PRINT_OPTIONS: dict[str, Any] = {"precision": 8, "threshold": 1000, "edgeitems": 3, "linewidth": 75, "suppress": False}
_PRINT_OPTIONS |= {"nanstr": "nan", "infstr": "inf", "sign": "-", "floatmode": "maxprec", "legacy": False}


@dataclass(frozen=True)
class Target:
    """Numbers that can vary: those at `span` in a vector of the "truth", the "controller" or the "estimate"."""

    name: str
    owner: str
    span: slice
    manifold: Manifold
    nominal: Array
    bounds: LiveParameter | Bounds = field(default_factory=Bounds)


@dataclass(frozen=True, eq=False)
class StartError:
    """A target's share of one joint normal draw: the draw times the `mixing` matrix is added to its nominal value."""

    mixing: Array


class Variation:
    """The values of one target in any run, from a distribution or from a table with a row for each run.

    A pickled study names this class by its path and holds its attributes, so neither may change.
    """

    # Whether one number, or a distribution of one, serves for all axes.
    _is_noise_level = False
    _first_dimension: int | None = None
    _mixing: Array | None = None

    def __init__(self, target: Target, source: Any, first_dimension: int | None = None) -> None:
        """With a `first_dimension`, it draws from the dimensions of a Sobol' sequence from that one on."""
        self._first_dimension = first_dimension
        self.name, self.size = target.name, target.manifold.ambient_dim
        self.places = [(target.owner, place) for place in range(target.span.start, target.span.stop)]
        self._manifold, self._nominal = store_manifold(target.manifold), target.nominal
        self._bounds = (target.bounds.lower, target.bounds.upper)
        self._is_flat, self._directions = isinstance(target.manifold, _Flat), target.manifold.tangent_dim
        self._what = f"vary[{self.name!r}]"
        self._is_noise_level = isinstance(target.bounds, LiveParameter) and target.bounds.is_noise_level
        self._distribution, self._table = None, None
        if isinstance(source, StartError):
            self._mixing = source.mixing
        elif any(hasattr(source, method) for method in ("ppf", "icdf", "rvs")):
            self._distribution = self._frozen(source)
        else:
            self._table = self._checked_table(source)
        self.fingerprint = self._fingerprint()

    def _frozen(self, source: Any) -> Any:
        """SciPy's families would draw with their default arguments. What users make of them is in no module."""
        exported = vars(sys.modules["scipy.stats"]) if "scipy.stats" in sys.modules else {}
        for name in (name for name, each in exported.items() if each is source):
            raise ValueError(
                f"{self._what} must be a frozen distribution: call stats.{name}(...) with its arguments, "
                "as in stats.norm(1.5, 0.05)"
            )
        return source

    def _checked_table(self, source: object) -> Array:
        try:
            table = checks.finite(source, self._what)
        except TypeError:
            raise TypeError(
                f"{self._what} must be a frozen scipy.stats distribution or an array, not {source!r}"
            ) from None
        if table.ndim and table.shape[1:] in ((), (1,)) and (self.size == 1 or self._is_noise_level):
            table = table.reshape(-1, 1).repeat(self.size, axis=1)
        if table.ndim != 2 or not len(table) or table.shape[1] != self.size:
            raise ValueError(f"{self._what} must have a row of {self.size} for each run, not the shape {table.shape}")
        return checks.unit_quaternions(table, self._what) if self._manifold["kind"] == "quat" else table

    def _fingerprint(self) -> str:
        if self._table is not None:
            return hashlib.sha256(self._table.astype("<f8").tobytes()).hexdigest()
        # The last digits may differ between releases of SciPy, which does not make it another study.
        draws = " ".join(f"{value:.9e}" for value in self.values(0, _PROBED_RUNS).ravel())
        with np.printoptions(**_PRINT_OPTIONS):
            return draws + repr(self._bounds) + _arguments_of(self._distribution)

    def require_runs(self, last: int) -> None:
        """Raises unless there are values up to the run `last`."""
        if self._table is not None and last >= len(self._table):
            raise ValueError(f"{self._what} has {len(self._table)} rows, so there is none for run {last}")

    @property
    def is_sobol(self) -> bool:
        """Whether a study draws it from a Sobol' sequence."""
        return self._first_dimension is not None and self._distribution is not None

    @property
    def factor(self) -> str:
        """The name of the independent source of its values."""
        return self.name if self._mixing is None else "initial_error"

    def values(self, seed: int, runs: Indices) -> Array:
        """A row for each of the `runs`."""
        return self._table[runs] if self._table is not None else self.drawn(seed, runs, self._first_dimension)

    def drawn(self, seed: int, runs: Indices, first_dimension: int | None) -> Array:
        """A random row for each of the `runs`. A table is drawn from with replacement.

        Without a `first_dimension`, tables of one length give the same row, so that their values stay paired.
        """
        if self._table is not None:
            if first_dimension is None:
                chances = _core.uniforms(seed, runs, "row", 1)
            else:
                chances = self._uniforms(seed, runs, first_dimension, 1)
            return self._table[(chances.ravel() * len(self._table)).astype(np.intp)]
        draws = self._draws(seed, runs, first_dimension) if self._mixing is None else self._mixed(seed, runs)
        if not np.isfinite(draws).all():
            advice = ". SciPy's Normal forgets a mu whose sigma is zero, so write stats.Normal() * sigma + mu"
            raise ValueError(
                f"{self._what} draws numbers that are NaN or infinite; check the distribution's arguments"
                + advice * hasattr(self._distribution, "icdf")
            )
        if self._is_flat:
            return draws if draws.shape[1] == self.size else draws.repeat(self.size, axis=1)
        return evaluate_rows(self._boxplus, np.tile(self._nominal, (len(runs), 1)), draws)

    @cached_property
    def _boxplus(self) -> _core.Tape:
        return manifold_tapes(load_manifold(self._manifold))[0]

    def _uniforms(self, seed: int, runs: Indices, first_dimension: int | None, count: int) -> Array:
        uniforms = _core.uniforms(seed, runs, f"vary {self.name}", count).reshape(len(runs), count)
        return uniforms if first_dimension is None else sobol_points(seed, runs, first_dimension, uniforms)

    def _mixed(self, seed: int, runs: Indices) -> Array:
        from scipy.special import ndtri

        mixing: Any = self._mixing
        normals = ndtri(_core.uniforms(seed, runs, "initial error", len(mixing)).reshape(len(runs), -1))
        # A matrix product would round differently for different numbers of runs.
        errors: Array = sum(normal[:, None] * row for normal, row in zip(normals.T, mixing, strict=True) if row.any())
        return errors + np.tile(self._nominal if self._is_flat else np.zeros(self._directions), (len(runs), 1))

    def _draws(self, seed: int, runs: Indices, first_dimension: int | None) -> Array:
        source: Any = self._distribution
        shape, key = (len(runs), self._directions), f"vary {self.name}"
        quantile = _quantile_function(source)
        try:
            if self._is_noise_level and np.size(quantile(0.5) if quantile else source.rvs(random_state=0)) == 1:
                shape = (len(runs), 1)
            if quantile is None:
                return np.array([source.rvs(random_state=each) for each in _generators(seed, runs, key)]).reshape(shape)
            with np.errstate(invalid="ignore"):
                median = quantile(0.5)
                if np.shape(median) not in ((), (1,), shape[1:]):
                    raise ValueError(f"its parameters have the shape {np.shape(median)}")
                uniforms = self._uniforms(seed, runs, first_dimension, shape[1])
                pieces = np.array_split(uniforms, len(runs) // _RUNS_AT_ONCE + 1)
                draws = np.concatenate([np.asarray(quantile(piece), float) for piece in pieces])
            # SciPy gives a component with a scale of zero no quantiles, but does draw it, as a constant.
            is_fixed = np.isnan(median) & hasattr(source, "rvs")
            return np.where(is_fixed, source.rvs(random_state=0), draws) if is_fixed.any() else draws
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{self._what} must be a frozen distribution over {shape[1]} number(s): {error}"
            ) from error

    def is_allowed(self, values: Array) -> NDArray[np.bool_]:
        """Whether each row is within the bounds."""
        lower, upper = self._bounds
        if lower is None and upper is None:
            return np.ones(len(values), bool)
        return np.asarray(((values >= (lower or -np.inf)) & (values <= (upper or np.inf))).all(axis=1))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_boxplus"}


def _quantile_function(distribution: Any) -> Callable[[Any], Any] | None:
    """For the two usual families it has SciPy's bits, but not the checks that take nine tenths of SciPy's time."""
    family, stats = type(getattr(distribution, "dist", None)), sys.modules.get("scipy.stats")
    if stats and family in (type(stats.uniform), type(stats.norm)):
        from scipy.special import ndtri

        given = dict(zip(("loc", "scale"), distribution.args, strict=False)) | distribution.kwds
        loc, scale = np.asarray(given.get("loc", 0)), np.asarray(given.get("scale", 1))
        if (scale > 0).all():
            return lambda chance: (ndtri(chance) if family is type(stats.norm) else chance) * scale + loc
    return getattr(distribution, "ppf", None) or getattr(distribution, "icdf", None)


def _arguments_of(distribution: Any) -> str:
    """What a distribution tells of itself. Draws alone cannot tell one small probability from another."""
    if repr(distribution) != object.__repr__(distribution):
        return repr(distribution)
    keywords = sorted(getattr(distribution, "kwds", {}).items())
    tables = [getattr(distribution, name, ()) for name in ("xk", "pk", "p")]
    arguments = [*getattr(distribution, "args", ()), *(value for _, value in keywords), *tables]
    return repr([np.asarray(argument, float).tolist() for argument in arguments])


def _generators(seed: int, runs: Indices, key: str) -> list[np.random.Generator]:
    """One for each run, for joint distributions, which have no quantile function."""
    words = _core.uniforms(seed, runs, key, 2).reshape(-1, 2).view(np.uint64)
    return [np.random.default_rng(entropy) for entropy in words.tolist()]
