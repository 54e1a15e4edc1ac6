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
    """A first-order lag, to give in `derivatives` in place of a State's rate.

    It stands for ẋ = (target ⊟ x)/time_constant. That formula, written out, diverges once a step is longer than about
    three time constants. A Lag is stable at any step.

    Args:
        target: What the State approaches. It is a value of the State's type.
        time_constant: One number, in seconds. It may be traced, and it may be 0. A traced value below 0 counts as 0.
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
    """Sets States at the instant at which a value falls through zero, as at burnout or touchdown.

    A simulation cuts its step at that instant, sets the States, and goes on. A filter or a linear model takes the
    switch at the end of the step.

    Args:
        value: A traced number. The switch fires each time this goes from above zero to zero or below, so a value that
            starts at or below zero must first rise. To catch a rise, negate the value.
        new_state: The new values of the owner's States, by name. They are evaluated at the crossing.
    """

    def __init__(self, value: Any, new_state: Mapping[str, Any]) -> None:
        numbers_of(value, "a Switch's value", 1)
        self.value = value
        self.new_state = dict(checks.mapping(new_state, "a Switch's new_state", "names to values"))

    def __repr__(self) -> str:
        return f"Switch(new_state={list(self.new_state)})"


class StateUpdate:
    """What becomes of a disturbance's States in one step. A State that is not named keeps its value.

    Args:
        new_state: The values of States after the step, by name.
        derivatives: The rates per second of continuous States, or a `Lag` for each, by name. These are integrated with
            the crafts. On a manifold, a rate is a tangent vector.
        switches: `Switch`es, which set States at an instant within a step.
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
