"""The linear-quadratic regulator of a world."""

import copy
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base import checks
from .._base.blame import warn
from .._base.checks import Array
from .._base.formats import FORMAT_VERSION, require_readable
from .._base.names import NameTable, flattened, index_table, listed
from .._compiler import Model, Modelled, Overlay, build, sizes
from ..ir import SO3Manifold, StateSlot, StateSpec
from ..ir._scalar import scalar_or_column
from ..ir._value import Column, Value, column, numbers_of
from ..ir.graph import _record
from ..parts import ArticulatedJoint
from ..world import World, builds_world
from . import _riccati

# A reference that drifts more slowly than this, in SI units a second, counts as an equilibrium.
_NEGLIGIBLE_DRIFT = 1e-6
_NEGLIGIBLE_TURN = 1e-9
# Feedback that takes away less than this share of an error in a step is rounding error.
_NEGLIGIBLE_FEEDBACK = 1e-18


class LQR(Modelled):
    """The linear-quadratic regulator of a world, about one reference state.

    It linearises one step exactly at the reference, and solves the discrete Riccati equation. The commands are u =
    u_ref − K·e, where the error e is x ⊟ x_ref. They minimise the sum of eᵀQe + vᵀRv over all steps, where v is u −
    u_ref. They never saturate.

    A direction that has no weight and moves nothing else is left to drift. So a cruise is a reference with a velocity,
    and with no weight on the position along its way. The design gives a `ModelWarning` if the reference is no
    equilibrium, or if K is zero for an input.

    Args:
        world: The world to regulate.
        x_ref: The reference state, as a dict or a vector. What a dict leaves out has the world's initial value.
        u_ref: The inputs that hold the reference, as a dict or a vector. What a dict leaves out has the world's initial
            value.
        Q: The weights of the errors in the regulated slots, in tangent space. It is a number, a diagonal or a matrix,
            or a dict of those by slot name. What is left out has the weight 1.
        R: The weights of the inputs, in the same forms.
        dt: The period at which the regulator will run, in seconds.
        regulate: The names of the slots to control. By default they are all the slots that an input moves, directly or
            through other slots. The rest are frozen at the reference. An actuator's lag must be regulated.

    Attributes:
        K: The gain, with a row for each number of the inputs and a column for each of the error.
        P: The solution of the Riccati equation.
        A: The exact Jacobian of a step with respect to the regulated slots.
        B: The exact Jacobian of a step with respect to the inputs.
        closed_loop_eigs: The eigenvalues of A − B·K.
        regulated: The full names of the regulated slots, in the order of the error.
        x_ref: The reference as a whole state vector, laid out as `spec` says.
        u_ref: The reference inputs as a vector, in the order of `input_names`.
        dt: The period of the design, in seconds.

    Raises:
        RuntimeError: The inputs cannot steer some slot that has a weight. The message names the slot.
    """

    __module__ = "manta.control"

    @builds_world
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
        joints = (part for craft in world.crafts for part in craft.parts if isinstance(part, ArticulatedJoint))
        if sticking := [joint.name for joint in joints if joint._added("dry_friction")]:
            warn(
                f"joint {listed(sticking)} has dry_friction, which locks it in a linear model at rest, so the gains "
                "are not to be trusted. Design the LQR on the same world without that friction."
            )
        self.x_ref = self._overlay.apply(model.initial_state(), {} if x_ref is None else x_ref)
        self.u_ref = model.initial_inputs()
        for name, value in model.checked_inputs({} if u_ref is None else u_ref, "u_ref").items():
            self.u_ref[model.input_spans[name]] = value

        tick = _Linearized.at(model, self.x_ref, self.u_ref, self.dt)
        slots = index_table("slot", self.spec._names, model.kinds)
        self.regulated = slots.resolve_all(_influenced(self.spec, tick.F, tick.B) if regulate is None else regulate)
        if not self.regulated:
            raise RuntimeError(
                "the world is not stabilizable: no slot is regulated, or no input moves one at the reference"
            )

        self.A, self.B, drift = tick.over(self._places(self.regulated))
        owners = [name for name in self.regulated for _ in range(self.spec.slot(name).tangent_dim)]
        weights = self._weights(Q, R)
        costly, cut_off = _riccati.costly_directions(self.A, weights[0]), ""
        for name, through in self._inputs_cut_off(tick).items():
            self.B[:, model.input_spans[name]] = 0.0
            cut_off = cut_off or (
                f"K is zero for the input {name!r}, which acts only through {listed(through)}. "
                "Add the state that it drives to regulate=."
            )
        try:
            self.K, self.P = _riccati.solve(self.A, self.B, *weights, costly, owners)
        except RuntimeError as error:
            if cut_off:
                error.add_note(cut_off)
            raise
        self.closed_loop_eigs: NDArray[Any] = np.linalg.eigvals(self.A - self.B @ self.K)
        self._first_reference = self.x_ref.copy()

        if cut_off:
            warn(cut_off)
        elif np.abs(self.B @ self.K).max() < _NEGLIGIBLE_FEEDBACK:
            warn(
                "K is zero, so the regulator only ever commands u_ref: at the reference no input moves anything that Q "
                "weights. A thrust that grows as the throttle squared has no slope at zero, so it needs a u_ref."
            )
        self._warn_of_idle_reference(x_ref, tick)
        _warn_of_drift(costly @ costly.T @ drift, owners)

    def _places(self, names: Iterable[str]) -> NDArray[np.intp]:
        """Where the slots lie in a tangent vector."""
        return np.asarray(np.r_[tuple(self.spec.slot(name)._tangent for name in names)])

    def _weights(self, Q: object, R: object) -> tuple[Array, Array]:
        kinds = self._model.kinds
        frozen = {name: "a state that is not regulated" for name in self.spec._names if name not in self.regulated}
        if isinstance(Q, Mapping):
            # To give a frozen slot no weight asks for nothing that is not so already.
            find = self.spec._table.find
            Q = {key: x for key, x in flattened(Q) if find(key) not in frozen or checks.finite(x, f"Q[{key!r}]").any()}
        slots = ((name, self.spec.slot(name).tangent_dim) for name in self.regulated)
        return (
            _riccati.named_weights(Q, "Q", NameTable("regulated slot", slots, kinds | frozen), definite=False),
            _riccati.named_weights(R, "R", NameTable("input", sizes(self._model.inputs).items(), kinds), definite=True),
        )

    def _inputs_cut_off(self, tick: "_Linearized") -> dict[str, list[str]]:
        """The inputs that reach the regulated slots only through frozen ones, as through a lag, each with those."""
        cut_off = {}
        for name, span in self._model.input_spans.items():
            moved = _moved(self.spec, tick.B[:, span])
            if not set(moved) <= set(self.regulated):
                moved = self._states_driven(span) or moved
                reached = _influenced(self.spec, tick.F, tick.B[:, span])
                if set(moved).isdisjoint(self.regulated) and set(reached).intersection(self.regulated):
                    cut_off[name] = moved
        return cut_off

    def _states_driven(self, span: slice) -> list[str]:
        """The parts' States whose rates the inputs in `span` set, if they do nothing else.

        Such a State passes a little of the input on within the step, but a gain made for that little would be wrong.
        """
        continuous = _core.Linearization(self._model.native, is_continuous=True, is_reused=False)
        try:
            (_, B), jumps = continuous.at(_arguments(self._model, self.x_ref, self.u_ref, 0.0))
        except _core.SimulationError:
            return []
        driven = _moved(self.spec, B[:, span])
        is_load = any(name.endswith((".velocity", ".angular_velocity", ".rate")) for name in driven)
        may_jump = any(self.spec.slots[slot].name in self.regulated for slot in jumps)
        return [] if is_load or may_jump else driven

    def _changed_but_frozen(self, state: object, before: Array, after: Array) -> list[StateSlot]:
        """The slots that are not regulated and that `state` changes. A whole state singles out none."""
        named = {entry.name for entry, _ in self._overlay.items(state)}
        frozen = (slot for slot in self.spec.slots if slot.name not in self.regulated)
        is_whole = len(named) == len(self.spec.slots)
        return [] if is_whole else [slot for slot in frozen if (before != after)[slot._ambient].any()]

    def _warn_of_idle_reference(self, x_ref: object, tick: "_Linearized") -> None:
        """A frozen slot may still set the point of the design, as a battery's charge does. Others do nothing."""
        initial, places = self._model.initial_state(), self._places(self.regulated)
        for slot in self._changed_but_frozen({} if x_ref is None else x_ref, initial, self.x_ref):
            without = self.x_ref.copy()
            without[slot._ambient] = initial[slot._ambient]
            other = _Linearized.at(self._model, without, self.u_ref, self.dt)
            pairs = zip(tick.over(places), other.over(places), strict=True)
            if all(np.allclose(ours, theirs, rtol=1e-12, atol=1e-12) for ours, theirs in pairs):
                self._warn_of_no_effect("x_ref", slot)

    def _warn_of_no_effect(self, what: str, slot: StateSlot) -> None:
        warn(f"{what} gives {slot.name!r} to no effect, since the regulated slots are only {listed(self.regulated)}")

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
        """Returns the commands for a state, by full input name.

        Args:
            state: A dict or a vector. What a dict leaves out is taken to be at the reference. Inside a controller, pass
                the traced `x`, and the commands are traced too.
        """
        places = self._model.input_spans
        if isinstance(state, Mapping) and any(_is_typed(value) for _, value in flattened(state)):
            commands = self._law(self._traced_vector(state))
            return {name: scalar_or_column(commands[at]) for name, at in places.items()}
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
        """Moves the reference, and keeps K and `u_ref`.

        K suits only the attitude at which it was designed, so changing an attitude gives a `ModelWarning`. So does
        changing a slot that is not regulated.

        Args:
            state: The new reference, as a dict or a vector. What a dict leaves out stays as it is.
        """
        moved = self._overlay.apply(self.x_ref.copy(), state)
        change = self.spec.boxminus_num(moved, self.x_ref)
        for slot in self.spec.slots:
            if isinstance(slot.manifold, SO3Manifold) and np.abs(change[slot._tangent]).max() > _NEGLIGIBLE_TURN:
                warn(f"retarget changes the attitude {slot.name!r}, but K suits only the old one; design a new LQR")
        for slot in self._changed_but_frozen(state, self.x_ref, moved):
            self._warn_of_no_effect("retarget", slot)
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


class _Linearized(NamedTuple):
    """The tick's Jacobians at a reference, and how fast it leaves that, in tangent space."""

    F: Array
    B: Array
    drift: Array

    @classmethod
    def at(cls, model: Model, x: Array, u: Array, dt: float) -> "_Linearized":
        spec, arguments = model.spec, _arguments(model, x, u, dt)
        try:
            (F, B), _ = _core.Linearization(model.native, is_continuous=False, is_reused=False).at(arguments)
        except _core.SimulationError as error:
            raise ValueError(f"the model's derivatives are not finite at x_ref and u_ref: {error}") from None
        following = np.array(model.tick.replay(arguments)[: spec.ambient_dim], float)
        if not np.isfinite(following).all():
            raise _core.SimulationError("a step from x_ref and u_ref gives a state that is not finite")
        return cls(F, B, spec.boxminus_num(following, x) / dt)

    def over(self, places: NDArray[np.intp]) -> "_Linearized":
        return _Linearized(self.F[np.ix_(places, places)], self.B[places], self.drift[places])


def _arguments(model: Model, x: Array, u: Array, dt: float) -> list[float]:
    """The tick's, at the start of a run."""
    return [*x.tolist(), *u.tolist(), *model.initial[x.size + u.size : -1], dt]


def _warn_of_drift(drift: Array, owners: list[str]) -> None:
    speeds: dict[str, float] = {}
    for name, speed in zip(owners, np.abs(drift), strict=True):
        if speed > max(_NEGLIGIBLE_DRIFT, speeds.get(name, 0.0)):
            speeds[name] = speed
    if speeds:
        fastest = sorted(speeds, key=speeds.__getitem__, reverse=True)
        warn(
            "x_ref and u_ref are no equilibrium, so the regulator will settle beside its reference. In a second there, "
            f"they change {listed(fastest, lambda name: f'{name!r} by {speeds[name]:.3g}')}. Choose the u_ref that "
            "holds x_ref, and start any lag there in x_ref. What is meant to change, as position does in a cruise, "
            "needs a weight of 0 in Q, or to be left out of regulate=."
        )


def _is_typed(value: object) -> bool:
    return isinstance(value, Value) or (isinstance(value, np.ndarray) and value.dtype == object)


def _moved(spec: StateSpec, B: Array) -> list[str]:
    """The slots in whose rows `B` has an entry."""
    moves = _riccati.significant(B)
    return [slot.name for slot in spec.slots if moves[slot._tangent].any()]


def _influenced(spec: StateSpec, F: Array, B: Array) -> list[str]:
    """The slots that an input moves, directly or through other slots."""
    moves, reached = _riccati.significant(F), np.zeros(spec.tangent_dim, bool)
    found: Any = _riccati.significant(B).any(axis=1)
    while (found & ~reached).any():
        for slot in spec.slots:
            reached[slot._tangent] |= found[slot._tangent].any()
        found = moves[:, reached].any(axis=1)
    return [slot.name for slot in spec.slots if reached[slot._tangent].any()]
