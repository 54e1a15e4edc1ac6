"""A stretch of recorded data."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .._base import checks
from .._base.blame import warn
from .._base.names import index_table, listed
from .._compiler import Model
from .._runtime import Trajectory
from ._cutting import cut


class _Assumed(float):
    """A default that can be told from the same number given on purpose."""


class _Logged(dict[str, Any]):
    """The states that a log has, which may be more than a model has."""


@dataclass(frozen=True, eq=False)
class Window:
    """K steps of `dt` seconds, from the state `x0` at the time `t0`.

    `x0` is nested, flat or a vector, and is laid over the world's initial state. `u[input]` is one value, or one for
    each step. `z[sensor]` is (K, dim): row k was read at the start of step k. A row with NaN is a gap. Always give
    `dt`: a wrong one gives a wrong fit, so the default warns. Windows with the same label `flight` are of one flight,
    and one without a label is a flight by itself.
    """

    x0: Any
    u: Mapping[str, Any] = field(default_factory=dict, repr=False)
    z: Mapping[str, Any] = field(default_factory=dict, repr=False)
    dt: float = field(default=_Assumed(0.01))
    t0: float = 0.0
    flight: Hashable = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        try:
            hash(self.flight)
        except TypeError:
            raise TypeError(f"a Window's flight must be a label, such as a name, not {self.flight!r:.80}") from None
        if isinstance(self.dt, _Assumed):
            vars(self)["dt"] = float(self.dt)
            warn(f"the Window has no dt, so its rows are taken to be {self.dt} s apart; pass dt=", RuntimeWarning)

    @classmethod
    def from_log(
        cls,
        readings: Mapping[str, Any],
        *,
        inputs: Mapping[str, Any] | None = None,
        states: Trajectory | Mapping[str, Any],
        duration: float,
        dt: float,
    ) -> list["Window"]:
        """Cuts a log into windows of up to `duration` seconds, in steps of `dt` seconds.

        `readings` and `inputs` map names to `(times, values)`, as for `EKF.run`. Each window starts from a sample of
        `states`: what that run returns, a simulation's record, or more such streams. A fit ignores the states that its
        model lacks. A sample goes to the nearest step, and of several readings there the nearest is kept.
        """
        if not isinstance(states, Trajectory | Mapping) or (isinstance(states, Mapping) and not states):
            raise TypeError(
                "states must be a Trajectory, as EKF.run and Sim.run return, or a dict with some streams "
                f"(times, values), not {states!r:.80}"
            )
        duration, dt = checks.positive(duration, "duration"), checks.positive(dt, "dt")
        pieces = cut(readings, {} if inputs is None else inputs, states, duration, dt)
        flight = object()
        return [cls(_Logged(x0), u, z, dt, t0, flight=flight) for x0, u, z, t0 in pieces]

    def _start_in(self, model: Model) -> Any:
        """`x0`, without the states of a log that `model` lacks."""
        if not isinstance(self.x0, _Logged):
            return self.x0
        names = index_table("state", model.entries)
        kept = {name: value for name, value in self.x0.items() if isinstance(value, Mapping) or names.find(name)}
        if self.x0 and not kept:
            raise KeyError(f"the model has none of the states {listed(list(self.x0))}")
        return kept
