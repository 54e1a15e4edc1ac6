"""Reads ArduPilot's DataFlash log."""

from collections.abc import Iterator, Mapping

import numpy as np

from .._base.checks import Array
from .._geo.ellipsoid import WGS84
from ._dataflash import Messages
from ._log import Log
from ._recording import Fixes, Recording, Table, columns, instance_name, is_place, places_near, subset

_RADIUS = WGS84.radius
"""Of the sphere on which ArduPilot lays out its local position, in m."""
_MILLIGAUSS = 1e-7
_GPS_EPOCH, _WEEK = 315_964_800.0, 604_800.0
_RECEIVER_DELAY = 0.12
"""In s, where a parameter of zero leaves the delay to the receiver's driver."""
_TAKE_OFF, _GROUNDED = (28,), (11, 18)
"""The events "not landed", and "disarmed" and "land complete"."""
_MOTOR_FUNCTIONS = [*range(33, 41), *range(82, 86)]


def read_dataflash(data: bytes) -> tuple[Log, str | None]:
    """The log in `data`, and what is wrong with it if anything is."""
    messages = Messages(data)
    listed = messages.table("PARM")
    # Of a parameter that was changed, the value at the start counts.
    recording = Recording(
        dict(reversed(list(zip(listed.get("Name", []), np.ravel(listed.get("Value", [])).tolist(), strict=False))))
    )
    for index, table in _instances(messages, "IMU", "IMU2", "IMU3"):
        name = instance_name("imu", index)
        recording.add_reading(f"{name}.gyro", table["t"], columns(table, "GyrX", "GyrY", "GyrZ"))
        recording.add_reading(f"{name}.accel", table["t"], columns(table, "AccX", "AccY", "AccZ"))
    for index, table in _instances(messages, "MAG", "MAG2", "MAG3"):
        field = _MILLIGAUSS * columns(table, "MagX", "MagY", "MagZ")
        recording.add_reading(f"{instance_name('compass', index)}.B", table["t"], field)
    for index, table in _instances(messages, "BARO", "BAR2", "BAR3"):
        recording.add_reading(f"{instance_name('baro', index)}.pressure", table["t"], columns(table, "Press"))
    _add_motors(recording, messages)

    estimate = next(
        (table for key in ("XKF1", "NKF1", "EKF1") for _, table in _instances(messages, key)), {"t": np.empty(0)}
    )
    recording.add_reference("orientation", estimate["t"], np.radians(columns(estimate, "Roll", "Pitch", "Yaw")))
    recording.add_reference("velocity", estimate["t"], columns(estimate, "VN", "VE", "VD"))
    _set_flights(recording, messages)
    _add_positions(recording, messages, estimate)
    return recording.log, messages.fault


def _timed(messages: Messages, name: str) -> Table:
    """The numeric columns. An old log's GPS has the time since boot in T, and that of the week in TimeMS."""
    table = {key: column for key, column in messages.table(name).items() if isinstance(column, np.ndarray)}
    for key, unit in (("TimeUS", 1e-6), ("T" if name.startswith("GPS") else "TimeMS", 1e-3)):
        if key in table:
            return table | {"t": table[key] * unit}
    return {"t": np.empty(0)}


def _instances(messages: Messages, *names: str) -> Iterator[tuple[int, Table]]:
    """The healthy rows of each, with its number. Old logs have a name for each instance, and new ones a column."""
    for position, name in enumerate(names):
        table = _timed(messages, name)
        table = subset(table, (columns(table, "Health", "H") != 0).all(axis=1))
        numbers = next(
            (table[key] for key in ("I", "Instance", "C") if key in table), np.full(len(table["t"]), position)
        )
        for number in np.unique(numbers[(numbers >= 0) & (numbers < 10)]):
            yield int(number), subset(table, numbers == number)


def _add_motors(recording: Recording, messages: Messages) -> None:
    parameters, table = recording.log.parameters, _timed(messages, "RCOU")
    low = parameters.get("MOT_PWM_MIN") or parameters.get("RC3_MIN", 1000.0)
    high = parameters.get("MOT_PWM_MAX") or parameters.get("RC3_MAX", 2000.0)
    for channel in range(1, 15):
        pulses = next((table[key] for key in (f"C{channel}", f"Ch{channel}") if key in table), np.zeros(0))
        # Before outputs had functions, a multirotor's motors were its first channels.
        is_old_motor = channel <= 8 and "MOT_SPIN_ARMED" in parameters and not parameters.get(f"RC{channel}_FUNCTION")
        function = parameters.get(f"SERVO{channel}_FUNCTION", _MOTOR_FUNCTIONS[channel - 1] if is_old_motor else 0)
        if function in _MOTOR_FUNCTIONS and pulses.any():
            levels = np.clip((pulses - low) / (high - low), 0, 1)
            recording.add_throttle(_MOTOR_FUNCTIONS.index(int(function)) + 1, table["t"], levels)


def _set_flights(recording: Recording, messages: Messages) -> None:
    """A plane logs whether it flies, and a copter its events. An old log's events have no time of their own."""
    status, clock = _timed(messages, "STAT"), _timed(messages, "IMU")["t"]
    if "isFlying" in status:
        recording.set_flights(status["t"], status["isFlying"] != 0, status["t"][-1])
    elif len(clock) and "Id" in (events := messages.table("EV")):
        times = _timed(messages, "EV")["t"]
        times = times if len(times) else np.interp(messages.starts("EV"), messages.starts("IMU"), clock)
        is_edge = np.isin(events["Id"], _TAKE_OFF + _GROUNDED)
        recording.set_flights(times[is_edge], np.isin(events["Id"][is_edge], _TAKE_OFF), clock[-1])


def _fixes(table: Table, accuracies: Table | None) -> Fixes:
    """`accuracies` come in messages of their own, and each fix takes the nearest."""
    table = subset(table, (columns(table, "Status")[:, 0] >= 3) & is_place(columns(table, "Lat", "Lng", "Alt")))
    speed, course, sink = columns(table, "Spd", "GCrs", "VZ").T
    velocities = np.column_stack([speed * np.cos(np.radians(course)), speed * np.sin(np.radians(course)), sink])
    sigmas = np.full((len(speed), 3), np.nan)
    if accuracies:
        nearest = (accuracies["t"][1:] + accuracies["t"][:-1]).searchsorted(2 * table["t"])
        keys = ("HAcc", "VAcc", "SAcc") if "HAcc" in accuracies else ("hAcc", "vAcc", "sAcc")
        sigmas = columns(accuracies, *keys)[nearest]
    return Fixes(table["t"], columns(table, "Lat", "Lng", "Alt"), velocities, sigmas)


def _delay(parameters: Mapping[str, float], index: int) -> float:
    names = (f"GPS{index + 1}_DELAY_MS", f"GPS_DELAY_MS{index + 1 if index else ''}", "EK2_GPS_DELAY", "EKF_POS_DELAY")
    return next((1e-3 * parameters[name] or _RECEIVER_DELAY for name in names if name in parameters), 0.0)


def _add_positions(recording: Recording, messages: Messages, estimate: Table) -> None:
    """The site is at the origin of ArduPilot's own estimate."""
    parameters, tables = recording.log.parameters, dict(_instances(messages, "GPS", "GPS2"))
    accuracies = dict(_instances(messages, "UBX3")) | dict(_instances(messages, "GPA", "GPA2"))
    receivers = {
        index: fixes for index, table in tables.items() if len((fixes := _fixes(table, accuracies.get(index))).times)
    }
    logged, offsets = _timed(messages, "ORGN"), columns(estimate, "PN", "PE", "PD")
    origins = columns(subset(logged, columns(logged, "Type")[:, 0] == 0), "Lat", "Lng", "Alt")
    origins = origins[is_place(origins)]
    if receivers and not len(origins):
        first = min(receivers)
        origins = _matched_origin(recording.log, receivers[first], _delay(parameters, first), estimate["t"], offsets)
    if len(origins):
        weeks = [table[key] for table in tables.values() for key in ("GWk", "Week") if key in table]
        recording.set_site(origins[-1], (_GPS_EPOCH + _WEEK * each for each in weeks))
        offsets = places_near(origins[-1], offsets, _RADIUS)
    recording.add_reference("position", estimate["t"], offsets)
    for index, fixes in receivers.items():
        names = [(f"GPS{index + 1}_POS_{k}", f"GPS_POS{index + 1}_{k}", f"INS_POS1_{k}") for k in "XYZ"]
        antenna = [parameters.get(new, parameters.get(old, 0.0)) - parameters.get(imu, 0.0) for new, old, imu in names]
        recording.add_fixes(instance_name("gnss", index), fixes, _delay(parameters, index), np.array(antenna))


def _matched_origin(log: Log, fixes: Fixes, delay: float, times: Array, offsets: Array) -> Array:
    """An old log does not tell its origin, which is reset on arming. This one makes its flights fit the fixes best."""
    is_known, taken = np.isfinite(offsets).all(axis=1), fixes.times - delay
    if not is_known.any():
        return fixes.places[:1]
    rows = np.any([(start <= taken) & (taken <= end) for start, end in log.flights], axis=0)
    rows = rows if rows.any() else np.ones(len(taken), bool)
    there = np.column_stack([np.interp(taken[rows], times[is_known], each) for each in offsets[is_known].T])
    origins = places_near(fixes.places[rows], -there, _RADIUS)
    origins = origins[is_place(origins)]
    return np.median(origins, axis=0)[None] if len(origins) else fixes.places[:1]
