"""A world, built so that a fit's unknowns are live in it."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .. import _core
from .._base import checks
from .._base.checks import Array
from .._base.names import NameTable
from .._compiler import Description, Model, Promotable, build_described
from ..ir._declare import Parameter
from ..ir._value import Column, Number, column
from ..ir.graph import _record
from ..parts._sensors.sensor import Sensor
from ._unknowns import FIRST_LEVEL, Member, Prior, Unknown

_Compiled = TypeVar("_Compiled", _core.Predictor, _core.Likelihood)

_DELAY = Parameter(0.0, manifold="R1", lower=0.0)
_COMPONENT = re.compile(r"(.+)\[(\d+)\]")

_WALKED, _SETTLED = 30.0, 3.0
"""In σs: a bias may start as after a quarter of an hour's walk. A gust's start is wider than its own spread, since in
closed loop the first commands have already answered it."""


class NoiseStart(NamedTuple):
    """A σ for each axis, and the place of any live parameter by which that is multiplied.

    It `is_stated` if the model says so, and is else a guess.
    """

    sigmas: Array
    factors: list[int | None]
    is_stated: bool


class Setup:
    """The `model` and the `unknowns` of a fit. `declared` has the value of each parameter that those reach.

    The model has no delays. Instead each output has a live *age*: the seconds before the start of a step at which its
    reading was taken. A fit moves a late reading back by whole steps, and the age makes up the rest.
    """

    def __init__(self, world: Description, parameters: Mapping[Any, Prior | None]) -> None:
        table = _fittable(world)
        order = {name: index for index, name in enumerate(table.names)}
        unknowns = [Unknown(_members(table, key), prior) for key, prior in parameters.items()]
        self.unknowns = sorted(unknowns, key=lambda each: (order[each.members[0].parameter.name], each.name))
        members = sorted((x for each in unknowns for x in each.members), key=lambda each: order[each.parameter.name])
        _refuse_overlaps(members)
        self.declared = {each.parameter.name: each.value for each in members}
        self.hosts = {each.parameter.name: each.parameter.host for each in members}
        self.per_flight = {x.parameter.name for each in unknowns if each.is_per_flight for x in each.members}

        parts = [(f"{each.craft.name}.{part.name}", part) for each in world.placements for part in each.craft.parts]
        ages = [f"{owner}.{key}.age" for owner, part in parts for key in part.output_declarations()]
        live = [name for name in self.declared if table[name].declared is not _DELAY]
        model = build_described(world, live, spare=ages)
        self.model = replace(model, delays=[0.0] * len(model.outputs))
        self._delays = dict(zip(model.output_index.names, model.delays, strict=True))
        owners = {name: f"{name.rpartition('.')[0]}.delay" for name in self._delays}
        self.fitted_delays = {name: key for name, key in owners.items() if key in self.declared and key not in live}
        self.noise_states = _noise_states(world, model)

    @cached_property
    def _decoder(self) -> tuple[_core.Function, _core.Function]:
        """From one flight's numbers to the values of `declared` and then the live parameters, and to their slopes."""

        def decode(numbers: Column) -> Column:
            values: dict[str, list[Number]] = {name: value.tolist() for name, value in self.declared.items()}
            start = 0
            for each in self.unknowns:
                each.write(numbers[start : (start := start + each.size)], values)
            for name, delay in self._delays.items():
                values[f"{name}.age"] = values[self.fitted_delays[name]] if name in self.fitted_delays else [delay]
            return column([x for name in (*self.declared, *self.model.parameter_spans) for x in values[name]])

        size = sum(each.size for each in self.unknowns)
        tape = _record(decode, [size], "the parameters")
        return _core.Function(tape), _core.Function(tape.jacobian(0, size))

    def values(self, numbers: Array) -> dict[str, Array]:
        """The parameters of `declared`, at one flight's `numbers`."""
        decoded, start = self._decoder[0](numbers), 0
        return {name: decoded[start : (start := start + each.size)] for name, each in self.declared.items()}

    def sigmas(self, of_numbers: Array) -> dict[str, Array]:
        """The standard deviations of the parameters, in their tangent spaces, given those of one flight's numbers."""
        members = [member for each in self.unknowns for member in each.members]
        sigmas, start = {x.parameter.name: np.zeros(x.parameter.manifold.tangent_dim) for x in members}, 0
        for each in self.unknowns:
            own = of_numbers[start : (start := start + each.size)]
            for member in each.members:
                sigmas[member.parameter.name][slice(None) if member.component is None else [member.component]] = own
        return sigmas

    def live(self, numbers: Array) -> Array:
        """The model's live parameters at one flight's `numbers`. Each age is the output's whole delay."""
        return self._decoder[0](numbers)[sum(each.size for each in self.declared.values()) :]

    def slopes(self, numbers: Array) -> Array:
        """The derivatives of `live` by the numbers."""
        slopes = self._decoder[1](numbers).reshape(-1, numbers.size)
        return slopes[sum(each.size for each in self.declared.values()) :]

    def is_delayed(self, output: str) -> bool:
        """Whether `output` has a delay, or may come to have one."""
        return self._delays[output] > 0 or output in self.fitted_delays

    def age_place(self, output: str) -> int:
        """Where the age of `output` is among the live parameters."""
        return _place(self.model, f"{output}.age")

    def miss_size(self, output: str) -> int:
        """How many numbers tell how far two readings of `output` are apart."""
        manifold = self.model.reading_manifolds.get(output)
        return self.model.outputs[self.model.output_index[output]].size if manifold is None else manifold.tangent_dim

    @cached_property
    def _compiled(self) -> dict[object, Any]:
        return {}

    def compiled(self, kind: type[_Compiled], sensors: Iterable[str], aged: Iterable[str]) -> _Compiled:
        """The model, differentiated for these `sensors`. Only the `aged` ones, and fitted delays, heed their age."""
        model, aged = self.model, {*aged, *self.fitted_delays}
        places = {name: model.parameter_spans[f"{name}.age"].start for name in aged}
        outputs = tuple((model.output_index[name], places.get(name)) for name in sensors)
        if (kind, outputs) not in self._compiled:
            self._compiled[kind, outputs] = kind(model.native, outputs)
        return checks.instance(self._compiled[kind, outputs], "what was compiled", kind)

    def __getstate__(self) -> dict[str, Any]:
        kept = {key: value for key, value in vars(self).items() if key not in ("_decoder", "_compiled")}
        return kept | {"model": self.model.store()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, model=Model.load(state["model"]))


def _fittable(world: Description) -> NameTable[Promotable]:
    """The promotable parameters, and the delays of the sensors, which no simulator could keep live."""
    table, manifold = world.parameters, _DELAY.manifold
    assert manifold is not None
    sensors = [(owner, host) for owner, host in world.hosts if isinstance(host, Sensor)]
    names = {f"{owner}.delay": host for owner, host in sensors if host._added("delay") is not None}
    delays = {name: Promotable(name, host, _DELAY, manifold) for name, host in names.items()}
    entries = {name: table[name] for name in table.names} | delays
    return NameTable(table.kind, entries.items(), table.others, {*table.yielding, *delays})


def _members(table: NameTable[Promotable], key: object) -> list[Member]:
    """What a key of `parameters` names: a parameter, one component of it, or a tuple of those."""
    members = []
    for name in key if isinstance(key, tuple) and key else [key]:
        found = _COMPONENT.fullmatch(name) if isinstance(name, str) else None
        parameter = table[table.resolve(found[1] if found else name)]  # type: ignore[arg-type]
        value, index = parameter.promoted()[1], int(found[2]) if found else None
        if index is not None and index >= value.size:
            raise KeyError(f"{parameter.name!r} has {value.size} component(s), so there is no {name!r}")
        members.append(Member(parameter, value, index))
    return members


def _refuse_overlaps(members: list[Member]) -> None:
    taken = set()
    for each in members:
        for place in each.places:
            if (each.parameter.name, place) in taken:
                raise ValueError(f"parameters names {each.name!r} twice")
            taken.add((each.parameter.name, place))


def _noise_states(world: Description, model: Model) -> dict[str, NoiseStart]:
    """How widely the start of each noise channel that has a state may be spread, in a log that begins at any time."""
    found = {}
    for owner, host in world.hosts:
        for key, noise in host.noise_declarations().items():
            if (name := f"{owner}.{key}") in model.spec._names:
                settings, size = noise._settings(key, host), model.entries[name].manifold.tangent_dim
                if settings.get("initial_sigma") or f"{name}_initial_sigma" in model.parameter_spans:
                    level, factor = "initial_sigma", 1.0
                else:
                    level, factor = "sigma", _WALKED if noise.kind == "random_walk" else _SETTLED
                # How far a bias has walked before the log says nothing of how fast it walks.
                if f"{name}_{level}" in model.parameter_spans and factor != _WALKED:
                    first = _place(model, f"{name}_{level}")
                    sigmas, factors = np.full(size, factor), list[int | None](range(first, first + size))
                else:
                    sigmas, factors = factor * np.full(size, settings.get(level) or FIRST_LEVEL), [None] * size
                found[name] = NoiseStart(sigmas, factors, level == "initial_sigma")
    return found


def _place(model: Model, name: str) -> int:
    """Where a live parameter starts among them all."""
    return int(model.parameter_spans[name].start - next(iter(model.parameter_spans.values())).start)
