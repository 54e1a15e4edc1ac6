"""How an `update` says what becomes of its States."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from ..._base import checks
from .._scalar import is_traced
from .._value import flatten, numbers_of
from ..math import exp, maximum
from ..types import Scalar

# In place of a time constant of zero, in s, so that a division by it has finite derivatives.
_SHORTEST_LAG = 1e-100


class Lag:
    """As a State's derivative, the first-order lag ẋ = (target ⊟ x)/time_constant.

    `target` is a value like the State's. `time_constant` is one number in seconds, which may be traced, and may be 0.
    Unlike that formula written out, a Lag is stable however long the step is.
    """

    def __init__(self, target: Any, time_constant: Any) -> None:
        if not is_traced(time_constant):
            checks.non_negative(time_constant, "a Lag's time_constant")
        if not all(math.isfinite(number) for number in flatten(target)[0] if isinstance(number, float)):
            raise ValueError(f"a Lag's target must be finite, not {target!r}")
        self.target, self.time_constant = target, time_constant

    def __repr__(self) -> str:
        return f"Lag({self.target!r}, {self.time_constant!r})"


class SteppedLag(Lag):
    """A Lag whose value after the step, `following`, stands in `new_state` too.

    That serves a subclass which passes on only the `new_state` of its base's update, or which reads or replaces the
    value there. The State is continuous only if both entries reach the build as they were.
    """

    def __init__(self, target: Scalar, time_constant: Any, present: Scalar, dt: Scalar) -> None:
        super().__init__(target, time_constant)
        self.following = target + (present - target) * exp(-dt / maximum(time_constant, _SHORTEST_LAG))


class Switch:
    """When the traced number `value` falls through zero, the States named in `new_state` take those values.

    A simulation cuts its step at that instant, evaluates the new values there, and goes on. A filter takes the switch
    at the end of the step. A value that starts at or below zero must first rise above it.
    """

    def __init__(self, value: Any, new_state: Mapping[str, Any]) -> None:
        numbers_of(value, "a Switch's value", 1)
        self.value = value
        self.new_state = dict(checks.mapping(new_state, "a Switch's new_state", "names to values"))

    def __repr__(self) -> str:
        return f"Switch(new_state={list(self.new_state)})"


class StateUpdate:
    """What becomes of some States. Those that it does not name are held.

    `new_state` maps States to their values after the step. `derivatives` maps States to their rates per second, or to
    a `Lag`, and those are integrated with the crafts. On a manifold, a rate is a tangent vector as ⊞ takes it. Each of
    the `switches` sets States within a step.
    """

    def __init__(
        self,
        new_state: Mapping[str, Any] | None = None,
        derivatives: Mapping[str, Any] | None = None,
        switches: Iterable[Switch] | None = None,
    ) -> None:
        self.new_state, self.derivatives = self._named(new_state=new_state, derivatives=derivatives)
        listed = checks.listing([] if switches is None else switches, "switches", "Switches")
        self.switches = [checks.instance(each, "each of the switches", Switch) for each in listed]
        self._split()

    def _named(self, **given: Mapping[str, Any] | None) -> list[dict[str, Any]]:
        """Checked copies of the arguments."""
        owner = type(self).__name__
        return [
            {} if value is None else dict(checks.mapping(value, f"a {owner}'s {what}", "names to values"))
            for what, value in given.items()
        ]

    def _split(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The next values and the derivatives, with no State in both."""
        new_state, derivatives = dict(self.new_state), dict(self.derivatives)
        for name in self.new_state.keys() & self.derivatives.keys():
            lag = derivatives[name]
            if not isinstance(lag, SteppedLag):
                raise ValueError(f"the State {name!r} is in both new_state and derivatives; give it in only one")
            del (new_state if new_state[name] is lag.following else derivatives)[name]
        return new_state, derivatives

    def __repr__(self) -> str:
        return f"StateUpdate(new_state={list(self.new_state)}, derivatives={list(self.derivatives)})"
