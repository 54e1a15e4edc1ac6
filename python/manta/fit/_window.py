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
    """A stretch of recorded data on even steps, with the state at its start. `from_log` cuts a log into windows.

    Lists, float32 arrays and pandas columns all serve as data. All series of one window must have the same number of
    steps, K.

    Attributes:
        x0: The state at the start: nested, flat or a vector. What it leaves out has the world's initial value.
        u: Maps an input to one value, or to a value for each step. It may have no gaps.
        z: Maps a sensor to its readings, of shape (K, dim), where row k was read at the start of step k. A row with a
            NaN is a gap. Give a slow sensor NaN between its readings, and not its last reading again. Windows need not
            have the same sensors.
        dt: The length of a step, in seconds. Always give it: a wrong one gives a wrong fit, so the default of 0.01
            comes with a `RuntimeWarning`.
        t0: The time at the start, in seconds.
        flight: A label that windows of one flight share, for `Prior(per_flight=True)`. A window without a label is a
            flight by itself.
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
        """Cuts a log, whose streams have their own times, into windows that count as one flight.

        Each sample goes to the nearest step, and of several readings there the nearest is kept. A stream's own σs are
        not kept. Inputs hold until their next sample, and no window starts before each input has had one.

        Args:
            readings: Maps sensors to streams `(times, values)`, as for `EKF.run`.
            inputs: Maps inputs to streams.
            states: Where each window's first state comes from: the record of a simulation, the estimate that `EKF.run`
                returns, or a dict of streams, such as a log's `reference`. A fit ignores the states that its model
                lacks.
            duration: The most seconds in a window.
            dt: The length of a step, in seconds. Choose the period of the fastest stream.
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
