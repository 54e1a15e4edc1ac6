"""What all sensors share."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ..._base import checks
from ...ir import PartFrame, Scalar, Wrench, floor
from ...ir._declare import Noise, Parameter, PartUpdate, TickContext, newly_added
from ...ir._declare.yielding import own_names
from ...ir.manifold import _flat
from .._part import Part

# A quantised reading is within one part in so many of a step of its level.
_FINE = 2.0**40


class Sensor(Part):
    """The base of the stock sensors, with the keywords that they share. A sensor reads, and exerts no load.

    A sensor reads at its own origin and in its own axes, so a lever arm needs no further keyword. A reading describes
    the start of a step. It may be *not valid*, as in an outage or beyond the sensor's range. `sim.readings()` then
    leaves it out, so that a filter passes over it, while `sim.reading(name)` still gives a number.

    A subclass of your own declares its `Output` and noise, and ends its `update` with `return self.report(ctx, ...)`,
    which applies these keywords.

    Args:
        rate (float | None): The number of readings a second. By default it reads at every step.
        delay (float): The time in s by which each reading is late. By default 0.
        outage (tuple): A start and an end in s, between which its readings are not valid. By default (0, 0).
            Promotable.
    """

    rate = Parameter(None)
    delay = newly_added(Parameter(0.0, lower=0.0))
    outage = newly_added(Parameter((0.0, 0.0), manifold=_flat(2)))
    # Channels that it has only if its constructor is given one of their keywords, so that no other pays for them.
    _OPTIONAL_NOISE: ClassVar[Mapping[str, Noise]] = {}
    _chosen_noise: tuple[str, ...] = ()

    def __init__(self, name: str, **overrides: Any) -> None:
        for channel, noise in self._OPTIONAL_NOISE.items():
            keywords = {f"{channel}_{setting}" for setting in noise._setting_defaults()}
            if keywords & overrides.keys() and not own_names(type(self)) & {channel, *keywords}:
                self._chosen_noise += (channel,)
                vars(self).update({key: overrides.pop(key) for key in keywords & overrides.keys()})
        super().__init__(name, **overrides)
        if self.rate is not None:
            checks.positive(self.rate, f"{self!r}: rate")

    def noise_declarations(self) -> dict[str, Noise]:
        """Returns its noise channels by name. An optional bias is among them only if one of its keywords was given."""
        return super().noise_declarations() | {name: self._OPTIONAL_NOISE[name] for name in self._chosen_noise}

    def _check_values(self) -> None:
        super()._check_values()
        for name in self._chosen_noise:
            self._OPTIONAL_NOISE[name]._check_settings(name, self)
        if (outage := self._changed("outage")) is not None and np.diff(np.ravel(outage))[0] < 0:
            raise ValueError(f"{self!r}: outage must be a start and then an end, not {outage!r}")

    def _changed(self, name: str) -> Any:
        """The value of a `newly_added` parameter, or None if it is left at its default."""
        value = self._added(name)
        return None if value is None or value is self._declarations[name].default else value

    def _with_noise(self, reading: Any, channel: str) -> Any:
        """`reading`, plus an optional channel if it has that."""
        return reading + getattr(self, channel) if channel in self._chosen_noise else reading

    def report(self, ctx: TickContext, valid: Mapping[str, Any] | None = None, /, **readings: Any) -> PartUpdate:
        """Makes the result of `update` from the readings, with the sensor's rate, delay and outage.

        Args:
            ctx: The sensor's context.
            valid: Maps an output to a Scalar that is 0 while its reading is not valid. By default all are valid.
            **readings: The value of each output, with its noise.
        """
        checks.instance(ctx, f"{self!r}: ctx", TickContext)
        valid = checks.mapping({} if valid is None else valid, f"{self!r}: valid", "outputs to Scalars")
        if (outage := self._changed("outage")) is not None:
            start, end = np.asarray(outage, object).ravel()
            works = (ctx.t < start) | (ctx.t >= end)
            valid = {**valid, **{name: works & valid.get(name, 1.0) for name in readings}}
        rates, delays = dict.fromkeys(readings, self.rate), dict.fromkeys(readings, self._added("delay"))
        return PartUpdate(Wrench.zero(PartFrame), outputs=readings, rates=rates, valid=valid, delays=delays)

    # Stock sensors call it by this name, since a program's subclass of one may have a `report` of its own.
    _report = report


def quantised(x: Scalar, resolution: float | None) -> Scalar:
    """`x` at the nearest multiple of `resolution`, with the slope of `x` itself, which a filter needs."""
    if not resolution:
        return x
    steps = x / resolution
    return x + floor((floor(steps + 0.5) - steps) * _FINE + 0.5) * (resolution / _FINE)
