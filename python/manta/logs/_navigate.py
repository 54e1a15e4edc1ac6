"""From a log to an estimate of where its vehicle went, with nothing else to go by."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import checks
from .._base.blame import warn
from .._base.checks import Array
from .._base.names import listed
from .._base.tables import Named
from .._runtime import Trajectory
from .._view import without_parts
from ..estimation import EKF
from ..estimation._streams import Stream, read_stream
from ._levels import Innovations, Scales, noise_scales
from ._log import Log, named
from ._pieces import INERTIAL, LONGEST_GAP, UNAIDED_SPEED, Piece, Readings, excerpt, pieces_of, with_sigmas
from ._strapdown import CRAFT, SENSORS, gravity, strapdown_filter

_RECEIVER = {"position": (1.0, 1.0, 2.0), "velocity": (0.3, 0.3, 0.3)}
"""The σs of a satellite receiver that does not tell its own, in m and m/s."""
_SPEED = 30.0
"""How fast a vehicle may have flown before its first fix, in m/s."""
_UNSTEADY = 2.0
"""How much a vehicle may be accelerating as it is aligned, in m/s²."""
_VAGUE = 10.0
"""Aligning takes the first readings at this many times their σ, since the filter is about to fuse them again."""
_TRIAL, _LEAD = 60.0, 5.0
"""The noise is measured over at most this many seconds of flight, after so many in which the filter settles."""


def navigate(log: Log, *, smooth: bool = False) -> Trajectory:
    """Estimates where a vehicle went from its log alone, with no model of the vehicle.

    It tells the sensors by the ends of the readings' names, and needs a `gyro` and an `accel`. Several IMUs are
    averaged. Of each of the following, it uses the first reading that the log has:

    - `position` and `velocity`, which must be in world axes. Leave out a velocity in body axes, such as a DVL's.
    - `orientation`, as a quaternion from body axes to world axes.
    - `B`, the magnetic field in T and body axes.
    - `pressure`, the static pressure of the air in Pa. Leave out a pitot tube's or a depth gauge's.

    A position that brings no σs is taken to be a satellite receiver's if its sensor's name starts with `gnss` or `gps`,
    and otherwise to have white errors, as motion capture has.

    Args:
        log: The log, in SI units.
        smooth: Whether each estimate draws on the whole log, and not only on the readings up to its time.

    Returns:
        A trajectory like that of `EKF.run`, at up to 40 Hz. It has `position`, `velocity` and `orientation` in the axes
        of `log.site`, and the sensors' biases. Its innovations are under the log's own names.

    Raises:
        ValueError: If the log has no IMU, or if the size of a reading shows that it is not in SI units.
    """
    checks.instance(log, "log", Log, "read one with manta.logs.read or read_csv")
    smooth, (names, streams) = checks.flag(smooth, "smooth"), _chosen(log)
    aids = {kind: with_sigmas(kind, each[0]) for kind, each in streams.items() if kind not in INERTIAL}
    pieces = list(pieces_of(streams["gyro"], streams["accel"], aids))
    if not pieces:
        raise ValueError(f"the IMU never runs for {LONGEST_GAP:g} s without a gap; are the log's times in seconds?")
    _check_units(pieces[0], log)
    _warn_of_other_clocks({names[kind]: each for kind, each in aids.items()}, pieces)

    usual = {kind: float(np.median(each.sigmas)) for piece in pieces for kind, each in piece.items()}
    antenna = log.mounts.get(names.get("position", "").rpartition(".")[0], np.zeros(3))
    ekf = strapdown_filter(usual, log.site, antenna, _field(log, pieces))
    has_white_fixes = any(kind in streams and streams[kind][0].sigmas is None for kind in ("position", "orientation"))
    scales, results = _measured_scales(ekf, log, pieces, list(usual), has_white_fixes), []
    for piece in pieces:
        _align(ekf, log, piece)
        results.append(_run(ekf, piece, scales, smooth))
    return _joined(ekf, results, {f"{CRAFT}.{SENSORS[kind]}": names[kind] for kind in usual if kind in names})


def _chosen(log: Log) -> tuple[dict[str, str], dict[str, list[Stream]]]:
    """By the kind of reading, the name of the first stream that has a sample, and all the streams that have one."""
    names, streams = dict[str, str](), dict[str, list[Stream]]()
    for kind in SENSORS:
        size = {"orientation": 4, "pressure": 1}.get(kind, 3)
        for name in named(log.readings, [kind]):
            stream = read_stream(name, log.readings[name], size, is_reading=True, rows=min(size, 3))
            if _is_receiver(name) and kind in _RECEIVER and stream.sigmas is None:
                stream = replace(stream, sigmas=np.tile(_RECEIVER[kind], (len(stream.times), 1)))
            if stream.times.size:
                names.setdefault(kind, name)
                streams.setdefault(kind, []).append(stream)
    if missing := [kind for kind in INERTIAL if kind not in streams]:
        held = listed(list(log.readings)) or "none"
        raise ValueError(f"navigate needs an IMU, but no reading's name ends in {listed(missing)}; the log has {held}")
    return names, streams


def _is_receiver(name: str) -> bool:
    return any(each.startswith(("gnss", "gps")) for each in name.lower().split("."))


def _check_units(piece: Piece, log: Log) -> None:
    """The usual slips, which would otherwise give a wrong answer."""
    g, ranges = float(np.linalg.norm(gravity(log.site))), {"B": (5e-6, 5e-4, "T"), "pressure": (1.2e3, 1.2e5, "Pa")}
    for kind, (least, most, unit) in (
        ranges | {"accel": (0.3 * g, 3 * g, "m/s²"), "gyro": (0.0, 35.0, "rad/s")}
    ).items():
        if kind in piece and not least <= (size := np.median(np.linalg.norm(piece[kind].values, axis=1))) <= most:
            raise ValueError(f"the readings of {kind!r} are about {size:.3g}, which cannot be in {unit}; convert them")


def _warn_of_other_clocks(aids: Mapping[str, Readings], pieces: list[Piece]) -> None:
    spans = [piece["gyro"].times[[0, -1]] for piece in pieces]
    if unused := [name for name, each in aids.items() if not any(each.within(*span).times.size for span in spans)]:
        warn(
            f"navigate leaves out {listed(unused)}, with no reading while the IMU runs, from {spans[0][0]:g} to "
            f"{spans[-1][1]:g} s; are all the times on one clock?",
            RuntimeWarning,
        )


def _field(log: Log, pieces: list[Piece]) -> Array | None:
    """The magnetic field in world axes, at its measured strength. With no site, y is magnetic north."""
    piece = next((each for each in pieces if "B" in each), None)
    if piece is None:
        return None
    (times, fields, _), (imu_times, forces, _) = piece["B"], piece["accel"]
    strength = float(np.median(np.linalg.norm(fields, axis=1)))
    if log.site:
        return np.asarray(log.site.magnetic_field * (strength / np.linalg.norm(log.site.magnetic_field)))
    ups = forces[np.minimum(imu_times.searchsorted(times), len(forces) - 1)]
    upward = float(np.mean(np.sum(fields * ups, axis=1)) / np.mean(np.linalg.norm(ups, axis=1)))
    return np.array([0.0, np.sqrt(max(strength**2 - upward**2, 0.0)), upward])


def _align(ekf: EKF, log: Log, piece: Piece) -> None:
    """Starts the filter anew at the piece's first time."""
    start, g = piece["accel"].times[0], np.linalg.norm(gravity(log.site))
    force = piece["accel"].within(start, start + LONGEST_GAP / 2).values.mean(axis=0)
    force = force * (g / size) if (size := np.linalg.norm(force)) else np.array([0.0, 0.0, g])
    first = {"accel": Readings(np.array([start]), force[None], np.array([_UNSTEADY]))}
    for kind, (times, values, sigmas) in piece.items():
        if kind != "accel" and (times[0] - start < LONGEST_GAP or kind == "position"):
            flown = sum(
                max(min(end, times[0]) - max(begin, start), 0.0) for begin, end in log.flights or [(start, np.inf)]
            )
            first[kind] = Readings(times[:1], values[:1], _VAGUE * sigmas[:1] + _SPEED * flown * (kind == "position"))
    ekf.reset()
    ekf.reset(sigma={"velocity": UNAIDED_SPEED})
    ekf.align({SENSORS[kind]: readings for kind, readings in first.items()})


def _run(ekf: EKF, piece: Piece, scales: Scales, smooth: bool = False) -> Trajectory:
    readings = {SENSORS[kind]: each._replace(sigmas=each.sigmas * scales[kind]) for kind, each in piece.items()}
    result = ekf.run(readings, dt=float(np.median(np.diff(piece["gyro"].times))), smooth=smooth)
    if "velocity" in piece:
        # What stands in for the first fixes is no sensor's.
        name, first = (
            f"{CRAFT}.{SENSORS['velocity']}",
            np.cumprod(piece["velocity"].sigmas[:, 0] == UNAIDED_SPEED).sum(),
        )
        times, residuals, sigmas = (each[first:] for each in result.innovations[name])
        result.innovations = Named("sensor", {**result.innovations, name: (times, residuals, sigmas)})
        result.nis = Named("sensor", {**result.nis, name: result.nis[name][first:]})
    return result


def _measured_scales(ekf: EKF, log: Log, pieces: list[Piece], kinds: list[str], has_white_fixes: bool) -> Scales:
    """From the start of the longest flight, or else of the longest piece."""
    spans = [(piece, piece["gyro"].times[0], piece["gyro"].times[-1]) for piece in pieces]
    flown = [
        (piece, max(first, start - _LEAD), min(last, end)) for piece, first, last in spans for start, end in log.flights
    ]
    piece, start, end = max(
        [each for each in flown if each[2] - each[1] > 2 * _LEAD] or spans, key=lambda each: each[2] - each[1]
    )
    trial = excerpt(piece, start, min(end, start + _LEAD + _TRIAL))
    _align(ekf, log, trial)
    aligned = ekf.checkpoint()

    def run(scales: Scales) -> Innovations:
        ekf.restore(aligned)
        found, innovations = {}, _run(ekf, trial, scales).innovations
        for kind in trial.keys() - INERTIAL:
            times, residuals, sigmas = innovations[SENSORS[kind]]
            rows = times > start + _LEAD
            found[kind] = residuals[rows], sigmas[rows]
        return dict(sorted(found.items()))

    return noise_scales(run, kinds, has_white_fixes)


def _joined(ekf: EKF, results: list[Trajectory], names: Mapping[str, str]) -> Trajectory:
    """The `results` end to end, with the sensors that have `names` under those."""

    def gathered(key: str) -> dict[str, list[Any]]:
        tables = [getattr(each, key) for each in results]
        return {own: [table[name] for table in tables if name in table] for name, own in names.items()}

    def counted(key: str) -> dict[str, int]:
        return {name: sum(each) for name, each in gathered(key).items()}

    joined = Trajectory(
        np.concatenate([each.times for each in results]),
        spec=ekf.spec,
        estimate={slot: np.vstack([each.estimate[slot] for each in results]) for slot in results[0].estimate},
        sigma={slot: np.vstack([each.sigma[slot] for each in results]) for slot in results[0].sigma},
        nis={name: np.concatenate(each) for name, each in gathered("nis").items()},
        rejected=counted("rejected"),
        skipped=counted("skipped"),
    )
    streams = {
        name: Readings(*map(np.concatenate, zip(*each, strict=True))) for name, each in gathered("innovations").items()
    }
    joined.innovations = Named("sensor", {name: (t, residuals, s) for name, (t, residuals, s) in streams.items()})
    joined.readmitted = Named("sensor", counted("readmitted"))
    joined._sketch = without_parts(ekf._model.sketch)
    joined.log_likelihood = sum(each.log_likelihood or 0.0 for each in results)
    return joined
