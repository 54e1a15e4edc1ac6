"""The linear-quadratic regulator of a world."""

import copy
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base import checks
from .._base.blame import warn
from .._base.checks import Array
from .._base.formats import FORMAT_VERSION, require_readable
from .._base.names import flattened, listed
from .._build.compiler import build
from .._model import Model, Modelled, Overlay
from .._world import World
from ..ir import Scalar, SO3Manifold, StateSpec
from ..ir._value import Column, Value, column, numbers_of
from ..ir.graph import _record
from . import _riccati

# A reference that drifts more slowly than this, in SI units a second, counts as an equilibrium.
_NEGLIGIBLE_DRIFT = 1e-6
_NEGLIGIBLE_TURN = 1e-9


class LQR(Modelled):
    """The regulator u = u_ref − K·(x ⊟ x_ref) that minimises Σ eᵀQe + vᵀRv over steps of `dt` seconds.

    `x_ref` is laid over the world's initial state, and `u_ref` over its initial inputs. `regulate` names the slots to
    control, by default all that an input can influence; the others are frozen at the reference. `Q` and `R` are
    scalars, diagonals or matrices, over the regulated slots' tangent space and over the inputs, and default to I.

    `A` and `B` are the exact Jacobians of the tick, `P` solves the Riccati equation, and `closed_loop_eigs` are the
    eigenvalues of A − B·K. `regulated` and `input_names` give the order of their rows and columns. `x_ref` is a whole
    state vector in the layout of `spec`, and `u_ref` a vector.
    """

    __module__ = "manta.control"

    def __init__(
        self,
        world: World,
        *,
        x_ref: object,
        u_ref: object = None,
        Q: object = None,
        R: object = None,
        dt: float = 0.01,
        regulate: Iterable[str] | None = None,
    ) -> None:
        self.dt = checks.positive(dt, "dt")
        self._model = model = build(world)
        if not model.inputs:
            raise ValueError(f"the world {model.name!r} has no Part Inputs, so there is nothing to regulate it with")
        self.x_ref = self._overlay.apply(model.initial_state(), {} if x_ref is None else x_ref)
        self.u_ref = model.initial_inputs()
        for name, value in model.checked_inputs({} if u_ref is None else u_ref, "u_ref").items():
            self.u_ref[model.input_spans[name]] = value

        sim = _core.Sim(model.native, model.input_index, None)
        sim.assign(np.concatenate([self.x_ref, self.u_ref]))
        jacobian = sim.linearize(self.dt).reshape(self.spec.tangent_dim, self.spec.tangent_dim + self.u_ref.size)
        if not np.isfinite(jacobian).all():
            raise ValueError("the model's derivatives are not finite at x_ref and u_ref")
        F, B = np.hsplit(jacobian, [self.spec.tangent_dim])
        self.regulated = self.spec._table.resolve_all(_influenced(self.spec, F, B) if regulate is None else regulate)
        if not self.regulated:
            raise RuntimeError(
                "the world is not stabilizable: no slot is regulated, or no input moves one at the reference"
            )

        places = np.r_[tuple(self.spec.slot(name)._tangent for name in self.regulated)]
        self.A, self.B = F[np.ix_(places, places)], B[places]
        owners = [name for name in self.regulated for _ in range(self.spec.slot(name).tangent_dim)]
        weights = (
            _riccati.weights(Q, "Q", places.size, definite=False),
            _riccati.weights(R, "R", B.shape[1], definite=True),
        )
        self.K, self.P = _riccati.solve(self.A, self.B, *weights, owners)
        self.closed_loop_eigs: NDArray[Any] = np.linalg.eigvals(self.A - self.B @ self.K)
        self._first_reference = self.x_ref.copy()
        self._warn_of_drift(sim)

    def _warn_of_drift(self, sim: _core.Sim) -> None:
        sim.step(self.dt, None, None)
        drift = self.spec.boxminus_num(sim.values(0, self.spec.ambient_dim), self.x_ref) / self.dt
        speed, name = max((np.abs(drift[self.spec.slot(name)._tangent]).max(), name) for name in self.regulated)
        if speed > _NEGLIGIBLE_DRIFT:
            warn(
                f"x_ref and u_ref are no equilibrium: {name!r} changes by {speed:.3g} a second there, so the regulator "
                "will settle beside its reference. Choose the u_ref that holds x_ref."
            )

    @cached_property
    def _overlay(self) -> Overlay:
        return Overlay(self._model, self.spec._names)

    def _errors(self, x: Column, reference: Column) -> Column:
        """x ⊟ reference over the regulated slots."""
        slots = [self.spec.slot(name) for name in self.regulated]
        return np.vstack([slot.manifold.boxminus_sym(x[slot._ambient], reference[slot._ambient]) for slot in slots])

    @cached_property
    def _compiled_errors(self) -> _core.Function:
        return _core.Function(_record(self._errors, [self.spec.ambient_dim] * 2, "the errors"))

    def _law(self, x: Column) -> Column:
        """The commands for a traced state vector, with the present gain and reference as constants."""
        errors = self._errors(x, column(self.x_ref.tolist()))
        return np.asarray(column(self.u_ref.tolist()) - self.K @ errors)

    def control(self, state: object) -> dict[str, Any]:
        """The commands for `state`, by full input name. What `state` leaves out is taken to be at the reference.

        Inside a controller it takes and returns traced values.
        """
        places = self._model.input_spans
        if isinstance(state, Mapping) and any(_is_traced(value) for _, value in flattened(state)):
            commands = self._law(self._traced_vector(state))
            return {
                name: Scalar(commands[at]) if at.stop - at.start == 1 else commands[at] for name, at in places.items()
            }
        x = self._overlay.apply(self.x_ref.copy(), state)
        numbers = self.u_ref - self.K @ self._compiled_errors(np.concatenate([x, self.x_ref]))
        return {name: checks.plain(numbers[at]) for name, at in places.items()}

    def _traced_vector(self, state: Mapping[str, Any]) -> Column:
        """The loop's world may have more slots than ours, so other names are passed over. It needs all of ours."""
        given, x = dict(flattened(state)), column(self.x_ref.tolist())
        if missing := [name for name in self.regulated if name not in given]:
            raise KeyError(f"the LQR regulates {listed(missing)}, which the state that it is given does not have")
        for slot in map(self.spec.slot, self.regulated):
            x[slot._ambient] = column(numbers_of(given[slot.name], f"the state {slot.name!r}", slot.ambient_dim))
        return x

    def retarget(self, state: object) -> None:
        """Lays `state` over the reference, and keeps K and u_ref. K suits only the attitude that it was designed at."""
        moved = self._overlay.apply(self.x_ref.copy(), state)
        change = self.spec.boxminus_num(moved, self.x_ref)
        for slot in self.spec.slots:
            if isinstance(slot.manifold, SO3Manifold) and np.abs(change[slot._tangent]).max() > _NEGLIGIBLE_TURN:
                warn(f"retarget changes the attitude {slot.name!r}, but K suits only the old one; design a new LQR")
        self.x_ref = moved

    def _restarted(self) -> Self:
        fresh = copy.deepcopy(self)
        fresh.x_ref = self._first_reference.copy()
        return fresh

    def __getstate__(self) -> dict[str, Any]:
        own = {
            name: value for name, value in vars(self).items() if name not in ("_model", "_overlay", "_compiled_errors")
        }
        return {"version": FORMAT_VERSION, "model": self._model.store(), "own": own}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        require_readable(stored.get("version"), "pickled LQR")
        vars(self).update(stored["own"], _model=Model.load(stored["model"]))

    def __repr__(self) -> str:
        return f"<LQR of {self._model.name!r}: {self.K.shape[1]} states, {self.K.shape[0]} inputs, dt = {self.dt:g} s>"


def _is_traced(value: object) -> bool:
    return isinstance(value, Value) or (isinstance(value, np.ndarray) and value.dtype == object)


def _influenced(spec: StateSpec, F: Array, B: Array) -> list[str]:
    """The slots that an input moves, directly or through other slots."""
    moves, reached = _riccati.significant(F), np.zeros(spec.tangent_dim, bool)
    found: Any = _riccati.significant(B).any(axis=1)
    while (found & ~reached).any():
        for slot in spec.slots:
            reached[slot._tangent] |= found[slot._tangent].any()
        found = moves[:, reached].any(axis=1)
    return [slot.name for slot in spec.slots if reached[slot._tangent].any()]
