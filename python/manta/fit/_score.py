"""How well a fitted model predicts other data."""

from collections.abc import Iterator, Mapping

import numpy as np

from .. import _core
from .._base.checks import Array
from .._base.reports import Report, aligned
from .._base.tables import Named
from ._filtering import aged, fusable, head_steps, prepared, settled, undelayed
from ._records import SLACK, Record, Samples, joined
from ._setup import Setup

_MOST_PREDICTIONS = 200
"""Of one sensor in one record. More would overlap, and tell nothing new."""


class Score(Report):
    """How well a fitted model predicts other data, as `FitResult.score` returns it. It prints as a table.

    Attributes:
        error (Mapping[str, float]): For each sensor, the mean size of a prediction's miss, in the reading's unit, or in
            radians for an orientation.
        constant_velocity (Mapping[str, float]): The same for a craft that keeps its velocity, its attitude and all
            else. A model that does not beat this has learnt little.
        horizon (Mapping[str, float]): For each sensor, the mean time that the predictions looked ahead, in seconds.
        count (Mapping[str, int]): For each sensor, the number of predictions.
    """

    def __init__(self, rows: Mapping[str, list[tuple[float, float, float]]]) -> None:
        """Each row is one prediction: how far ahead it looked, its error, and that of constant velocity."""
        means = {name: np.mean(own, axis=0).tolist() for name, own in rows.items()}
        self.horizon, self.error, self.constant_velocity = (
            Named[float]("sensor", {name: each[index] for name, each in means.items()}) for index in range(3)
        )
        self.count = Named[int]("sensor", {name: len(own) for name, own in rows.items()})

    def summary(self) -> str:
        """A table with a row for each sensor."""
        table = [["sensor", "ahead (s)", "predictions", "model", "constant velocity"]]
        for name, error in self.error.items():
            errors = f"{error:.3g}", f"{self.constant_velocity[name]:.3g}"
            table.append([name, f"{self.horizon[name]:.3g}", str(self.count[name]), *errors])
        return "\n".join(["Mean error of prediction in open loop:", *aligned(table, "<>>>>")])

    def __repr__(self) -> str:
        return f"<Score of {', '.join(self.error)}>"


def score(setup: Setup, live: Array, records: list[Record], horizon: float, has_filter: bool) -> Score:
    """Predicts from the start of each window, and from the filter's estimates along each log.

    If the fit `has_filter`, a window that is longer than the `horizon` is a log too.
    """

    def is_log(record: Record) -> bool:
        return not record.is_window or (has_filter and record.times[-1] - record.times[0] > horizon + record.dt / 2)

    rows: dict[str, list[tuple[float, float, float]]] = {}
    logs = {each.flight for each in records if is_log(each)}
    for record in (each for each in records if each.flight not in logs):
        start, record = settled(setup, record, live), undelayed(setup, record, live)
        for name, samples in record.readings.items():
            last = np.flatnonzero(samples.rows <= horizon / record.dt + SLACK)[-1:]
            rows.setdefault(name, []).extend(_errors(setup, live, record, name, samples.chosen(last), [(0, start)]))
    whole = joined([each for each in records if each.flight in logs])
    for record, fused in zip(whole, whole and [fusable(setup, [each])[0] for each in whole], strict=True):
        states, record = prepared(setup, fused, live).run_at(live).states, undelayed(setup, record, live)
        steps = max(round(horizon / record.dt), 1)
        # The filter is given time to settle.
        first = steps + min(head_steps(record), len(record.times) // 4)
        for name, samples in record.readings.items():
            late = np.flatnonzero(samples.rows >= first)
            targets = samples.chosen(late[:: late.size // _MOST_PREDICTIONS + 1])
            starts = [(row - steps, states[row - steps]) for row in targets.rows]
            rows.setdefault(name, []).extend(_errors(setup, live, record, name, targets, starts))
    if not any(rows.values()):
        raise ValueError(f"the data have no reading to predict {horizon:g} s ahead; give longer ones, or less horizon")
    return Score({name: rows[name] for name in setup.model.output_index.names if rows.get(name)})


def _errors(
    setup: Setup, live: Array, record: Record, name: str, targets: Samples, starts: list[tuple[int, Array]]
) -> Iterator[tuple[float, float, float]]:
    """The rows of a Score, for predictions of the `targets` from the `starts`, each of which is a step and a state."""
    model, predictor = setup.model, setup.compiled(_core.Predictor, [name], aged(setup, record, live) & {name})
    moving = [craft for craft in model.crafts if f"{craft}.velocity" in model.entries]

    def miss(point: _core.FitPoint, state: Array, commands: Array, t: float, dt: float, reading: Array) -> float:
        run = _core.NominalRun(state, commands, t, dt, len(commands))
        try:
            predicted = predictor.predict(point, run, np.tile(reading, (len(commands), 1)))[0][-reading.size :]
        except _core.SimulationError:
            return np.inf
        return float(np.linalg.norm(predictor.misses(point, predicted, reading)))

    for (row, early, reading), (start, state) in zip(zip(*targets[:3], strict=True), starts, strict=False):
        parameters, coasted, ahead = live.copy(), state.copy(), record.times[row] - record.times[start]
        parameters[setup.age_place(name)] += early
        point, commands = _core.FitPoint(parameters, [], 0), record.commands[start : row + 1]
        for craft in moving:
            coasted[model.entries[f"{craft}.position"].span] += ahead * state[model.entries[f"{craft}.velocity"].span]
        dt = ahead / (row - start) if row > start else record.dt
        baseline = miss(point, coasted, commands[:1], record.times[row], dt, reading)
        # A pinned reading has no miss.
        if not np.isnan(baseline):
            yield (
                ahead - parameters[setup.age_place(name)],
                miss(point, state, commands, record.times[start], dt, reading),
                baseline,
            )
