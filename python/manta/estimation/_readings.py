"""Tells which of a filter's sensors a reading is for."""

from collections.abc import Iterable

from .._base.blame import warn
from .._base.names import index_table, listed


class ReadingTable(dict[str, int | None]):
    """Maps the name of a reading to the position of its sensor, or to None for an output that is no sensor."""

    def __init__(self, sensors: list[str], outputs: Iterable[str], noiseless: set[str]) -> None:
        self._sensors, self._outputs = index_table("sensor", sensors), index_table("sensor", outputs)
        self._noiseless = noiseless
        # Those are left for `__missing__` to find, so that the warning costs a step nothing.
        known = dict.fromkeys(outputs) | self._sensors
        super().__init__((name, position) for name, position in known.items() if name not in self._noiseless)

    def position(self, key: str, is_quiet: bool) -> int | None:
        """Like indexing, but if it `is_quiet` it does not warn of a sensor without noise."""
        return self._sensors.get(self._sensors.find(key) or self._outputs.resolve(key)) if is_quiet else self[key]

    def __missing__(self, key: str) -> int | None:
        name = self._sensors.find(key) or self._outputs.resolve(key)
        self.warn_of([name])
        position = self[key] = self._sensors.get(name)
        return position

    def warn_of(self, names: list[str]) -> None:
        """Warns of those that have no noise, unless it has done so before."""
        if unfused := [name for name in names if name in self._noiseless]:
            warn(
                f"the filter does not fuse {listed(unfused)}, which no white noise reaches: give its part a σ, or "
                "leave it out with EKF(world, sensors=[...])",
                RuntimeWarning,
            )
            self._noiseless.difference_update(unfused)
