"""Finds the inputs and the attitude that hold a craft in steady motion."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from .. import _core
from .._base import checks
from .._base.checks import Array
from .._base.names import NameTable, by_owner, listed
from .._base.tables import Named
from .._compiler import Model, build
from .._geo.attitude import matrix_of
from ..ir._declare import Bounds
from ..ir.manifold import _Flat
from ..world import World, builds_world
from ._steady import MOTION, SteadyMotion

_BALANCES = ("surge", "sway", "heave", "roll", "pitch", "yaw")
_MOTION_BOUNDS = {"roll": (-1.5, 1.5), "pitch": (-np.pi, np.pi)}
# What is left of an acceleration, in m/s² or rad/s², when it counts as balanced.
_BALANCED = 1e-7
_MOST_SETTLING_STEPS = 30
# Where many solutions balance it, a pull toward the start picks a near one. It fades in these stages.
_PULLS = (1.0, 1e-2, 0.0)


@dataclasses.dataclass(frozen=True, eq=False)
class Trim:
    """The steady flight that `trim` found.

    Attributes:
        world: A copy of the world that starts trimmed, for a simulator, a regulator or a study.
        state: The trimmed states and inputs, as nested dicts.
        inputs: The trimmed inputs alone, by full name.
        values: Everything that was free, and the craft's `roll`, `pitch` and `yaw` in rad, its `speed` and `climb` in
            m/s, and its `height` in m.
    """

    __module__ = "manta.control"

    world: World
    state: dict[str, Any]
    inputs: dict[str, Any]
    values: Mapping[str, Any]

    def __repr__(self) -> str:
        shown = listed(list(self.values), lambda name: f"{name} = {np.round(self.values[name], 5)}")
        return f"<Trim: {shown}>"


@builds_world
def trim(
    world: World,
    free: Iterable[str] | Mapping[str, Any] | None = None,
    *,
    craft: str | None = None,
    turn_rate: float = 0.0,
    ignore: Iterable[str] = (),
    body: str = "flu",
) -> Trim:
    """Finds the inputs and the attitude that hold a craft in steady motion.

    The craft keeps the place and the velocity that it starts with, unless `free` lets those change. Its six
    accelerations must vanish, and so must those of its joints and the rate of each free State. Lags always settle.

    The pitch may pass through ±π/2, so a tail-sitter that leans on its back has a pitch above π/2 and no roll. It leans
    only along its heading, so in a crosswind free its yaw too.

    Args:
        world: The world that holds the craft.
        free: The names of what may change. These are inputs, parts' States, and `"roll"`, `"pitch"`, `"yaw"`, `"speed"`
            (over the ground), `"climb"` and `"height"`. The height is that of the craft's origin above the world's, or
            above a round planet's surface; free it for a craft that floats. A dict gives each name its bounds, as
            `(low, high)` or None. By default the craft's inputs, its roll and its pitch are free.
        craft: The name of the craft. It is needed only if several crafts can move.
        turn_rate: The rate of a steady turn to the right, in rad/s.
        ignore: The accelerations that need not vanish, among `"surge"`, `"sway"`, `"heave"`, `"roll"`, `"pitch"` and
            `"yaw"`.
        body: How the craft's axes lie, so that the angles are aviation's. `"flu"` is forward, left and up, `"frd"` is
            forward, right and down, and `"rocket"` has z toward the nose.

    Raises:
        ValueError: The craft cannot be balanced. The message says which accelerations remain.
    """
    model = build(world)
    ready = world._finalized_copy()
    moving = [each.craft.name for each in ready._placements if not each.fixed]
    if craft is None and len(moving) != 1:
        raise ValueError(f"the world has {len(moving)} crafts that can move, so name one with craft=")
    name = moving[0] if craft is None else checks.choice(craft, "craft", moving)
    placement = next(each for each in ready._placements if each.craft.name == name)
    steady = SteadyMotion(ready, placement.initial, checks.number(turn_rate, "turn_rate"), body)
    ignored = [ignore] if isinstance(ignore, str) else checks.listing(ignore, "ignore", "names")
    problem = _Problem(
        model, name, steady, free, [checks.choice(each, "each of ignore", _BALANCES) for each in ignored]
    )
    unknowns = problem.solve()
    motion, arguments = problem.point(unknowns)[:2]

    entries = [entry for entry in model.entries.values() if entry.kind != "noise input"]
    found = {entry.name: arguments[entry.span] for entry in entries}
    own = {key.partition(".")[2]: value for key, value in found.items() if key.partition(".")[0] == name}
    ready._placements = [dataclasses.replace(x, initial=own) if x is placement else x for x in ready._placements]
    values = {key: checks.plain(found[key]) for key in problem.chosen if key in found}
    return Trim(
        world=ready,
        state=by_owner((key, checks.plain(value.copy())) for key, value in found.items()),
        inputs={key: checks.plain(found[key].copy()) for key in model.input_index.names},
        values=Named("trimmed value", dict(zip(MOTION, motion.tolist(), strict=True)) | values),
    )


class _Problem:
    """The unknowns are some of the `MOTION` and some of the tick's arguments, which lie end to end in `_whole`."""

    def __init__(self, model: Model, craft: str, steady: SteadyMotion, free: Any, ignored: list[str]) -> None:
        self._model, self._steady, spec = model, steady, model.spec
        self._rate = _core.Sim(model.native, model.input_index, None)
        self._whole = np.array([*steady.start, *model.initial])
        base = [spec.slot(f"{craft}.{key}") for key in ("orientation", "position", "velocity", "angular_velocity")]
        self._base, self._base_tangent = (
            np.r_[tuple(getattr(x, key) for x in base)] for key in ("_ambient", "_tangent")
        )

        flat = (x for x in model.entries.values() if x.kind != "noise input" and isinstance(x.manifold, _Flat))
        own = {x.name: x for x in flat if x.name.startswith(f"{craft}.") and x.name.count(".") > 1}
        table = NameTable("thing to free", [*dict.fromkeys(MOTION).items(), *own.items()], model.kinds)
        if free is None:
            free = ["roll", "pitch", *(key for key, entry in own.items() if entry.kind == "input")]
        given = free if isinstance(free, Mapping) else dict.fromkeys(table.resolve_all(free))
        self.chosen = table.resolve_keys(given, "free")
        lags = [key for key in model.lags if key in own]
        places, bounds, self._labels = [], [], []
        for key, ends in (dict.fromkeys(lags) | self.chosen).items():
            span = [MOTION.index(key)] if key in MOTION else np.r_[own[key].span] + len(MOTION)
            places += list(span)
            bounds += _bounds(key, ends, len(span), model.state_bounds.get(key, Bounds()))
            self._labels += [key] * len(span)
        self._places, (self._low, self._high) = np.array(places, int), np.reshape(bounds, (-1, 2)).T
        self._is_input = np.array([key in model.input_spans for key in self._labels], bool)
        self._is_lag = np.array([key in lags for key in self._labels], bool)

        # The column of [motion, A, B] that goes with each place of `_whole`.
        columns = dict(enumerate(range(len(MOTION))))
        for slot in spec.slots:
            pairs = zip(np.r_[slot._ambient], np.r_[slot._tangent], strict=False)
            columns |= {len(MOTION) + place: len(MOTION) + column for place, column in pairs}
        inputs = len(MOTION) + np.arange(model.input_size)
        columns |= dict(zip(inputs + spec.ambient_dim, inputs + spec.tangent_dim, strict=True))
        self._columns = np.array([columns[place] for place in places], int)

        settled = [
            key for key, x in own.items() if x.kind == "state" and (key in self._labels or key.endswith(".rate"))
        ]
        self._kept = [index for index, key in enumerate(_BALANCES) if key not in ignored]
        self._rows = np.array([row for key in settled for row in np.r_[spec.slot(key)._tangent]], int)
        self._equations = [f"its {_BALANCES[index]} accelerates" for index in self._kept]
        self._equations += [f"{key!r} changes" for key in settled for _ in range(spec.slot(key).tangent_dim)]
        self._weights = np.ones(len(self._equations))

    def point(self, unknowns: Array) -> tuple[Array, Array, Array, Array]:
        """The motion, the tick's arguments, and the steady motion's values and slopes."""
        whole = self._whole.copy()
        whole[self._places] = unknowns
        motion, arguments = np.split(whole, [len(MOTION)])
        values, slopes = self._steady.at(motion)
        arguments[self._base] = values[:13]
        return motion, arguments, values, slopes

    def _linearized(self, unknowns: Array) -> tuple[Array, Array]:
        """What is not balanced, and its exact Jacobian."""
        (_, arguments, values, slopes), derivatives = self.point(unknowns), self._model.derivatives
        self._rate.assign(arguments[: self._model.spec.ambient_dim + self._model.input_size])
        rate, ((A, B), _) = derivatives.rate.of(self._rate)[0], derivatives.continuous.of(self._rate, None)
        whole = np.hstack([A[:, self._base_tangent] @ slopes[:12], A, B])
        linear, angular = np.split(self._base_tangent[6:], 2)
        excess, by_unknowns = rate[linear] - values[13:], whole[linear]
        # It is taken in the craft's axes, which turn with the unknowns.
        by_unknowns[:, : len(MOTION)] += np.cross(excess, slopes[:3], axisb=0, axisc=0) - slopes[12:]
        frd_from_body = self._steady.frd_from_body
        frd_from_world = frd_from_body @ matrix_of(values[:4]).astype(float).T
        balances = np.concatenate([frd_from_world @ excess, frd_from_body @ rate[angular]])
        rows = np.vstack([frd_from_world @ by_unknowns, frd_from_body @ whole[angular]])
        residual = np.concatenate([balances[self._kept], rate[self._rows]])
        jacobian = np.vstack([rows[self._kept], whole[self._rows]])[:, self._columns]
        return residual * self._weights, jacobian * self._weights[:, None]

    def _starts(self) -> Iterator[Array]:
        """Each pose, first as it is and then with inputs raised, since a thrust that is off often has no slope."""
        is_throttle = np.array([label.endswith((".throttle", ".speed_cmd")) for label in self._labels], bool)
        raises = ((is_throttle, 0.6), (is_throttle, 300.0), (self._is_input, 0.1), (self._is_input, 1.0))
        for given in self._poses():
            yield np.clip(given, self._low, self._high)
            for chosen, raised in raises:
                yield np.clip(np.where(chosen, raised, given), self._low, self._high)

    def _poses(self) -> Iterator[Array]:
        """The unknowns as the world has them, then moved from where the height or the attitude may have no slope."""
        given, labels = self._whole[self._places], np.array(self._labels, str)
        yield given
        if "height" in labels and self._steady.waterline is not None:
            yield np.where(labels == "height", self._steady.waterline, given)
        if "pitch" in labels and self._steady.start[MOTION.index("speed")] < _BALANCED:
            yield np.where(labels == "pitch", np.pi / 2, given)
        if "pitch" in labels and "yaw" in labels and abs(np.cos(given[labels == "pitch"].item())) < 0.1:
            yield given + (labels == "yaw") - 0.3 * (labels == "pitch")

    def _with_settled_lags(self, unknowns: Array) -> Array:
        """It also weights each lag's equation, so that it reads as how far the lag is from its target."""
        self._weights[:] = 1.0
        lags = np.flatnonzero(self._is_lag)
        rows = [len(self._kept) + self._rows.tolist().index(column - len(MOTION)) for column in self._columns[lags]]
        for _ in range(_MOST_SETTLING_STEPS if len(lags) else 0):
            residual, jacobian = self._linearized(unknowns)
            # A servo at its full rate does not show how far it has to go, so it goes on for a moment.
            seconds = 1 / np.where(jacobian[rows, lags] < -1e-6, -jacobian[rows, lags], 50.0)
            unknowns[lags] += (steps := residual[rows] * seconds)
            if np.abs(steps).max() < 1e-6:
                break
        if len(lags):
            self._weights[rows] = seconds / np.maximum(np.abs(unknowns[lags]), 1.0)
        return np.clip(unknowns, self._low, self._high)

    def solve(self) -> Array:
        """The unknowns that balance it."""
        best = (np.inf, np.empty(0), np.empty(0))
        for start in self._starts():
            unknowns = self._descend(self._with_settled_lags(start))
            residual, jacobian = self._linearized(unknowns)
            allowed = _BALANCED + self._rounding(jacobian)
            if (worst := np.abs(residual).max(initial=0.0)) < allowed:
                # What has no effect stays as the world has it.
                idle = np.abs(jacobian).max(axis=0, initial=0.0) < _BALANCED
                plain = np.clip(np.where(idle, self._whole[self._places], unknowns), self._low, self._high)
                return plain if np.abs(self._linearized(plain)[0]).max(initial=0.0) < allowed else unknowns
            best = min(best, (worst, unknowns, residual / self._weights), key=lambda each: each[0])
        raise ValueError(self._failure(*best[1:]))

    def _rounding(self, jacobian: Array) -> float:
        """What may be left because a height is known only to the last digits of a position, as on a round planet."""
        stiffness = np.abs(jacobian[:, [label == "height" for label in self._labels]]).max(initial=0.0)
        return float(4 * np.spacing(np.abs(self._steady.at(self._steady.start)[0][4:7]).max()) * stiffness)

    def _descend(self, start: Array) -> Array:
        from scipy.optimize import least_squares

        if not (start.size and self._equations):
            return start
        latest: dict[bytes, tuple[Array, Array]] = {}

        def evaluated(unknowns: Array) -> tuple[Array, Array]:
            if unknowns.tobytes() not in latest:
                latest.clear()
                latest[unknowns.tobytes()] = self._linearized(unknowns)
            return latest[unknowns.tobytes()]

        scale, unknowns = np.maximum(np.abs(start), 1.0), start
        for pull in _PULLS if start.size > len(self._equations) else _PULLS[-1:]:
            spring = np.diag(pull / scale)
            tolerances = {"xtol": 1e-4, "ftol": 1e-4} if pull else {"xtol": 1e-14, "ftol": 1e-12, "gtol": 1e-15}
            with np.errstate(all="ignore"):
                unknowns = least_squares(
                    lambda z, spring=spring: np.concatenate([evaluated(z)[0], spring @ (z - start)]),
                    unknowns,
                    lambda z, spring=spring: np.vstack([evaluated(z)[1], spring]),
                    (self._low, self._high),
                    "dogbox",
                    x_scale=scale,
                    max_nfev=150,
                    **tolerances,
                ).x
        return np.asarray(unknowns)

    def _failure(self, unknowns: Array, residual: Array) -> str:
        order = [row for row in np.argsort(-np.abs(residual)) if abs(residual[row]) > 0.01 * np.abs(residual).max()]
        left = listed([f"{self._equations[row]} by {residual[row]:.3g}" for row in order], str)
        is_stuck = np.isclose(unknowns, self._low) | np.isclose(unknowns, self._high)
        is_stuck |= self._is_input & ~self._linearized(unknowns)[1].any(axis=0)
        stuck = list(dict.fromkeys(label for label, flag in zip(self._labels, is_stuck, strict=True) if flag))
        limits = f" These are at a limit, or have no effect: {listed(stuck)}." if stuck else ""
        return (
            f"the craft cannot be balanced: at best {left}, in SI units.{limits} Free more, or ignore what may remain."
        )


def _bounds(name: str, ends: object, size: int, declared: Bounds) -> list[tuple[float, float]]:
    """For each of the `size` numbers of `name`: the `ends` that were asked for, within those that it declares."""
    what = f"the bounds of {name!r}"
    low, high = checks.interval(_MOTION_BOUNDS.get(name, (None, None)) if ends is None else ends, what)
    lows = np.maximum(np.full(size, low), declared.lower or -np.inf)
    highs = np.minimum(np.full(size, high), declared.upper or np.inf)
    if (lows >= highs).any():
        raise ValueError(f"{what} leave it no room to change: they are {(low, high)}")
    return list(zip(lows, highs, strict=True))
