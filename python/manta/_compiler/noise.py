"""Turns the settings of noise channels into a model's σs, and into the spread of its start."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from .. import _core
from .._base.names import listed
from ..ir import Scalar, maximum, sqrt
from ..ir._declare.noise import EXCLUSIVE, NoiseInput
from ..ir._value import Column
from ..ir.graph import _record
from .model import LiveParameter, Model, NoisePort, spans


class NoiseLevels:
    """The noise `inputs` of a world, some of whose levels may be among its `live` parameters.

    An input whose σ is one fixed number is drawn at that σ. Any other is drawn at 1, and then scaled.
    """

    def __init__(self, inputs: Sequence[NoiseInput], live: Iterable[LiveParameter]) -> None:
        self._inputs, self._live = inputs, {port.name for port in live if port.is_noise_level}
        for each in inputs:
            for first, second in EXCLUSIVE:
                if self._has(each, first) and self._has(each, second):
                    raise ValueError(
                        f"{each.channel!r} would have both {first} and {second}: make live only the one that it has"
                    )

    def _has(self, noise: NoiseInput, key: str) -> bool:
        return bool(getattr(noise, key)) or f"{noise.channel}_{key}" in self._live

    def _is_scaled(self, noise: NoiseInput) -> bool:
        return isinstance(noise.sigma, tuple) or f"{noise.channel}_sigma" in self._live or self._has(noise, "density")

    def _is_drawn_at_start(self, noise: NoiseInput) -> bool:
        return self._has(noise, "sigma" if noise.stationary else "initial_sigma")

    def ports(self) -> list[NoisePort]:
        """The inputs as a model has them."""
        sigmas = (1.0 if self._is_scaled(each) else float(np.max(each.sigma)) for each in self._inputs)
        return [NoisePort(each.name, each.size, sigma) for each, sigma in zip(self._inputs, sigmas, strict=True)]

    def complete(self, model: Model) -> Model:
        """`model`, which has these `ports`, with the tapes that they need."""
        if any(map(self._is_scaled, self._inputs)):
            rates = _sample_rates(model, [each.name for each in self._inputs if self._has(each, "density")])
            # A filter's reading before its first step then has its sensor's own period.
            initial = [*model.initial[:-1], min([model.initial[-1], *(1 / rate for rate in rates.values())])]
            model = replace(model, initial=initial, noise_scale=_tape(model, lambda x: self._scales(model, x, rates)))
        if any(map(self._is_drawn_at_start, self._inputs)):
            model = replace(model, initial_spread=_tape(model, lambda x: self._spreads(model, x)))
        return model

    def _level(self, model: Model, arguments: Column, noise: NoiseInput, key: str) -> list[Scalar]:
        """A number for each axis."""
        if (name := f"{noise.channel}_{key}") in self._live:
            return [Scalar(x) for x in arguments[model.parameter_spans[name]]]
        return [Scalar(x) for x in np.full(noise.size, getattr(noise, key))]

    def _scales(self, model: Model, arguments: Column, rates: dict[str, float]) -> list[Scalar]:
        dt, scales = Scalar(arguments[-1]), []
        for each in self._inputs:
            if self._has(each, "density"):
                per_root_period = 1.0 / sqrt(maximum(dt, 1 / rates[each.name]) if each.name in rates else dt)
                scales += [density * per_root_period for density in self._level(model, arguments, each, "density")]
            elif self._is_scaled(each):
                scales += self._level(model, arguments, each, "sigma")
            else:
                scales += [Scalar(1.0)] * each.size
        return scales

    def _spreads(self, model: Model, arguments: Column) -> list[Scalar]:
        spreads = [Scalar(0.0)] * model.spec.ambient_dim
        for each in filter(self._is_drawn_at_start, self._inputs):
            key = "sigma" if each.stationary else "initial_sigma"
            spreads[model.entries[each.channel].span] = self._level(model, arguments, each, key)
        return spreads


def _tape(model: Model, function: Callable[[Column], list[Scalar]]) -> _core.Tape:
    return _record(function, [len(model.initial)], "the levels of the noise")


def _sample_rates(model: Model, names: Collection[str]) -> dict[str, float]:
    """The rate in Hz of each of the named noise inputs that reaches only readings of that rate, and moves no state."""
    results = spans(model.outputs, model.spec.ambient_dim)
    by_rate: dict[float | None, list[int]] = {}
    for name, _, rate in model.outputs:
        by_rate.setdefault(rate, []).extend(range(results[name].start, results[name].stop))
    moving = set(model.tick.reach(range(model.spec.ambient_dim)))
    read = {rate: set(model.tick.reach(places)) for rate, places in by_rate.items()}

    rates = {}
    for name in names:
        places = range(model.entries[name].span.start, model.entries[name].span.stop)
        found = [rate for rate in read if not read[rate].isdisjoint(places)] if moving.isdisjoint(places) else []
        if len(found) > 1:
            shown = listed([f"{rate:g} Hz" if rate else "every step" for rate in found], str)
            raise ValueError(
                f"{name!r} has a density, but reaches readings of several rates ({shown}); give each its own channel"
            )
        if found and found[0] is not None:
            rates[name] = found[0]
    return rates
