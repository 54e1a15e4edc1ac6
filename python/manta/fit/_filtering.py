"""The model's filter on one record, and the search for the state in which that record starts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.blame import warn
from .._base.checks import Array
from .._base.names import listed
from ..ir import StateSlot, StateSpec
from ._records import MOST_AGE, SLACK, Record, sensors_of
from ._search import Quadratic, minimise
from ._setup import Setup

_CRAFT_SIGMAS = {
    "position": (1.0, 1e3, 1e3),
    "orientation": (0.03, 0.3, 1.0),
    "velocity": (0.3, 10.0, 10.0),
    "angular_velocity": (0.03, 0.3, 1.0),
}
"""For a craft's start, in SI units: the least and the most σ that its filter begins with, and that of a guess."""

_OTHER_SIGMA = 0.1
"""The σ of a first guess at any other state that is zero, whatever its unit. A filter's default is the same."""

_HEAD_STEPS, _HEAD_READINGS = 200, 10
"""The start is found from at least so many steps, and so many readings of each sensor."""

_SETTLING_STEPS = 400


class Innovations(NamedTuple):
    """A row for each reading: its prediction, its decorrelated innovation, and the reciprocal variances of that."""

    expected: Array
    values: Array
    precisions: Array


class Filtered(NamedTuple):
    """What one pass of the filter gave. `states` has the estimate after the readings of each step."""

    quadratic: Quadratic
    states: Array
    innovations: dict[str, Innovations]


@dataclass(frozen=True, eq=False)
class Pass:
    """A `record` whose readings have been moved back by their delays to these `ages`, and its filter.

    The filter starts at `state`, with these `sigmas`, of which some have the place of a live parameter among their
    `factors`. `counted` tells which readings enter the likelihood, by default all.
    """

    setup: Setup
    likelihood: _core.Likelihood
    record: Record
    ages: dict[str, Array]
    state: Array
    sigmas: Array
    factors: list[int | None]
    counted: dict[str, Any] | None = None

    @cached_property
    def _native(self) -> _core.FitRecord:
        readings, dt = [], self.record.dt
        for name, (rows, early, values, sigmas) in self.record.readings.items():
            shape = len(rows), self.setup.miss_size(name)
            counted = np.ones(len(rows)) if self.counted is None else self.counted[name]
            sigmas = np.zeros(shape) if sigmas is None else np.broadcast_to(sigmas, shape)
            readings.append((rows, early, values, sigmas, counted, self.ages[name][: len(rows)] < -MOST_AGE * dt))
        return _core.FitRecord((self.record.times, self.record.lengths, self.record.commands), readings)

    def run(self, point: _core.FitPoint, unknowns: int, start_slopes: Array | None = None) -> Filtered:
        """Filters it. `point` has slopes by so many `unknowns`, which may also move the start."""
        slopes = np.zeros((self.sigmas.size, unknowns)) if start_slopes is None else start_slopes
        try:
            found = self.likelihood.evaluate(point, (self.state, self.sigmas, slopes), self.factors, self._native)
        except _core.FilterError as error:
            raise _core.FilterError(f"{self.record.name}: {error}") from None
        cost, gradient, information, states, of_sensors = found
        innovations = {}
        for (name, samples), (expected, *rest) in zip(self.record.readings.items(), of_sensors, strict=True):
            values, precisions = (each.reshape(-1, self.setup.miss_size(name)) for each in rest)
            innovations[name] = Innovations(expected.reshape(samples.values.shape), values, precisions)
        quadratic = Quadratic(cost, gradient, information.reshape(unknowns, unknowns))
        return Filtered(quadratic, states.reshape(len(self.record.times), -1), innovations)

    def run_at(self, live: Array) -> Filtered:
        """Filters it at these live parameters, without derivatives."""
        return self.run(_core.FitPoint(live, [], 0), 0)


def fusable(setup: Setup, records: list[Record]) -> list[Record]:
    """The `records` without the sensors that have no noise, which a filter cannot fuse."""
    model, sensors = setup.model, sensors_of(setup.model, records)
    noise = {place for port in model.noise if port.sigma > 0 for place in _places(model.entries[port.name].span)}
    start, quiet = model.spec.ambient_dim, []
    for port in model.outputs:
        is_noisy = not noise.isdisjoint(model.tick.reach(range(start, start := start + port.size)))
        own = [each.readings[port.name] for each in records if port.name in each.readings]
        if not is_noisy and any(each.sigmas is None for each in own):
            quiet.append(port.name)
    advice = "give it a σ, or fit its σ"
    if quiet == sensors:
        raise ValueError(f"a filter can fuse no sensor here, since no white noise reaches {listed(quiet)}; {advice}")
    if quiet:
        warn(f"no white noise reaches {listed(quiet)}, so the filter passes over it; {advice}", RuntimeWarning)
    kept = [{name: x for name, x in each.readings.items() if name not in quiet} for each in records]
    return [replace(each, readings=readings) for each, readings in zip(records, kept, strict=True) if readings]


def _places(span: slice) -> range:
    return range(span.start, span.stop)


def delay_steps(setup: Setup, record: Record, live: Array) -> dict[str, int]:
    """The whole steps by which each sensor's readings are moved back."""
    return {name: math.ceil(live[setup.age_place(name)] / record.dt - MOST_AGE) for name in record.readings}


def undelayed(setup: Setup, record: Record, live: Array) -> Record:
    """`record`, with each reading at the step that it describes."""
    steps = delay_steps(setup, record, live)
    return replace(record, readings={x: each.moved_back(steps[x], record.times) for x, each in record.readings.items()})


def ages(setup: Setup, record: Record, live: Array) -> dict[str, Array]:
    """For each reading of an `undelayed` record, how many seconds before its step the instant is that it describes."""
    return {name: each.early + live[setup.age_place(name)] for name, each in record.readings.items()}


def aged(setup: Setup, record: Record, live: Array) -> set[str]:
    """The sensors of an `undelayed` record whose readings describe other instants than the starts of their steps."""
    slack = max(SLACK * record.dt, 2 * float(np.spacing(np.abs(record.times).max())))
    return {name for name, each in ages(setup, record, live).items() if (np.abs(each) > slack).any()}


def prepared(setup: Setup, record: Record, live: Array, last: Array | None = None) -> Pass:
    """The filter for `record`, from the start that suits the `live` parameters. `last` is a start found earlier."""
    search = _StartSearch(setup, record, live)
    whole = search.solve(last)
    # A reading that does little but find the start would carry the arbitrary σs of that into the likelihood.
    wider = replace(whole, sigmas=np.where(search.is_stated, 1, 3) * whole.sigmas)
    narrow, wide = whole.run_at(live).innovations, wider.run_at(live).innovations
    counted = {name: (2 * wide[name].precisions >= each.precisions).all(axis=1) for name, each in narrow.items()}
    return replace(whole, counted=counted)


def stiff(setup: Setup, record: Record, live: Array) -> Pass:
    """A filter that is all but sure of its first guess, except where the model is linear. So it cannot run wild."""
    search = _StartSearch(setup, record, live)
    return replace(search.first, sigmas=np.where(search.is_linear, 10, 1e-3) * search.first.sigmas)


def head_steps(record: Record) -> int:
    """How many of its steps serve to find the start of `record`."""
    ends = (int(each.rows[:_HEAD_READINGS].max(initial=0)) + 1 for each in record.readings.values())
    return max(_HEAD_STEPS, *ends)


def settled(setup: Setup, record: Record, live: Array) -> Array:
    """The start of `record`, in which each lag that is not known has caught up with the first commands."""
    model, state = setup.model, record.state.copy()
    held = {*record.known, *setup.noise_states, *(f"{x}.{key}" for x in model.crafts for key in _CRAFT_SIGMAS)}
    spans = [slot._ambient for slot in model.spec.slots if slot.name not in held]
    if not spans:
        return state
    places, arguments = np.r_[tuple(spans)], model.arguments(live, record.times[0], record.dt)
    arguments[: state.size + model.input_size] = np.r_[state, record.commands[0]]
    changes = np.zeros((_SETTLING_STEPS, state.size))
    with np.errstate(all="ignore"):
        for change in changes:
            following = model.function(arguments)[places]
            change[places], arguments[places] = np.abs(following - arguments[places]), following
    # What does not come to rest, such as a tank that drains, is no lag.
    for span in (span for span in spans if changes[-1, span].max() < 0.1 * changes[0, span].max()):
        state[span] = arguments[span]
    return state


class _StartSearch:
    """Finds the likeliest start of a record from its first readings, so that its filter begins in the linear range."""

    def __init__(self, setup: Setup, record: Record, live: Array) -> None:
        model, self._live, record = setup.model, live, undelayed(setup, record, live)
        record = replace(record, readings={name: record.readings[name] for name in sensors_of(model, [record])})
        likelihood = setup.compiled(_core.Likelihood, record.readings, aged(setup, record, live))
        slots = [model.spec.slots[index] for index in likelihood.slots]
        self._spec = StateSpec.subset(model.spec, [slot.name for slot in slots])
        self._places, self._guess = np.r_[tuple(slot._ambient for slot in slots)], settled(setup, record, live)
        crafts = {f"{craft}.{key}": each for craft in model.crafts for key, each in _CRAFT_SIGMAS.items()}
        rows, factors = [], list[int | None]()
        for slot in slots:
            size = max(np.abs(np.r_[self._guess[slot._ambient], record.state[slot._ambient]]).max(), _OTHER_SIGMA)
            own = np.tile(crafts.get(slot.name, (0.03 * size, size, size)), (slot.tangent_dim, 1))
            # A noise's mean is known to be zero, so there is nothing to find.
            noise = setup.noise_states.get(slot.name)
            rows.append(own if noise is None else np.outer(noise.sigmas, (1, 1, 0)))
            factors += [None] * len(own) if noise is None else noise.factors
        self._least, self._most, prior = np.vstack(rows).T
        self._moves = prior > 0
        self._weights = prior[self._moves] ** -2.0

        def for_directions(test: Callable[[StateSlot], bool]) -> Any:
            return np.repeat([test(slot) for slot in slots], [slot.tangent_dim for slot in slots])

        noise_states, linear = (
            setup.noise_states,
            {f"{x}.{key}" for x in model.crafts for key in ("position", "velocity")},
        )
        self.is_stated = for_directions(lambda slot: slot.name in noise_states and noise_states[slot.name].is_stated)
        self.is_linear = for_directions(lambda slot: slot.name in linear)
        self.reach: Array = np.where(for_directions(lambda slot: slot.manifold.kind == "quat"), 1.0, np.inf)[
            self._moves
        ]
        self.first = Pass(setup, likelihood, record, ages(setup, record, live), self._guess, self._least, factors)
        self._head = record.head(head_steps(record))

    def solve(self, last: Array | None) -> Pass:
        """The whole record's pass, from that start. It is thrice as uncertain as the first readings leave it."""
        state, found, _ = minimise(self, self._guess if last is None else last, tolerance=0.05)
        lengths, sigmas = np.sqrt(np.diag(found.information)), self._least.copy()
        variances = np.diag(np.linalg.pinv(found.information / np.outer(lengths, lengths), hermitian=True))
        sigmas[self._moves] = 3 * np.sqrt(variances) / lengths
        return replace(self.first, state=state, sigmas=np.clip(sigmas, self._least, self._most))

    def _away(self, point: Array) -> Array:
        return np.asarray(self._spec.boxminus_num(point[self._places], self._guess[self._places])[self._moves])

    def cost(self, point: Array) -> float:
        of_data = replace(self.first, record=self._head, state=point).run_at(self._live).quadratic.cost
        return float(of_data + self._weights @ self._away(point) ** 2 / 2)

    def evaluate(self, point: Array) -> Quadratic:
        count, away = self._weights.size, self._away(point)
        parameters = _core.FitPoint(self._live, np.zeros((self._live.size, count)), count)
        head, pull = replace(self.first, record=self._head, state=point), self._weights * away
        cost, gradient, information = head.run(parameters, count, np.eye(self._moves.size)[:, self._moves]).quadratic
        return Quadratic(cost + away @ pull / 2, gradient + pull, information + np.diag(self._weights))

    def limits(self, point: Array, here: Quadratic) -> tuple[Array, Array]:
        return np.full(self._weights.size, -np.inf), np.full(self._weights.size, np.inf)

    def moved(self, point: Array, step: Array) -> Array:
        state, whole = point.copy(), np.zeros(self._moves.size)
        whole[self._moves] = step
        state[self._places] = self._spec.boxplus_num(point[self._places], whole)
        return state
