"""Reads PX4's ULog."""

import io
from collections.abc import Iterator, Mapping
from contextlib import redirect_stdout

import numpy as np

from .._base.checks import Array
from .._base.optional import require
from .._geo.ellipsoid import PX4_RADIUS
from ._log import Log
from ._recording import Fixes, Recording, Table, columns, instance_name, is_place, places_near, subset

MAGIC = b"ULog\x01\x12\x35"
_HEADER_SIZE = 16
_GAUSS = 1e-4
_ROTORS = {2: 4, 13: 6, 14: 8}
"""By MAV_TYPE."""
_TOPICS = """sensor_combined vehicle_imu sensor_gyro sensor_accel vehicle_magnetometer sensor_mag vehicle_air_data
    sensor_baro vehicle_gps_position sensor_gps actuator_motors actuator_outputs vehicle_attitude vehicle_local_position
    vehicle_land_detected"""

_Topics = Mapping[str, Mapping[int, Table]]


class _Watched(io.BytesIO):
    """pyulog steps over damage byte by byte, and near the end of a file it can go round in a circle for ever."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self._seeks_left = 2 * len(data) + 100

    def seek(self, offset: int, whence: int = 0, /) -> int:
        self._seeks_left -= 1
        if self._seeks_left < 0:
            raise RuntimeError("its messages lead nowhere")
        return super().seek(offset, whence)


def read_ulog(data: bytes) -> tuple[Log, str | None]:
    """The log in `data`, and what is wrong with it if anything is."""
    pyulog = require("pyulog", "logs")
    whole = _whole_length(data)
    try:
        # pyulog prints what it does not like, and raises whatever its parsing runs into.
        with redirect_stdout(io.StringIO()):
            ulog = pyulog.ULog(_Watched(data), _TOPICS.split())
    except MemoryError:
        raise
    except Exception as error:
        cause = "is cut short before its data" if whole != len(data) else f"is damaged ({error!r})"
        raise ValueError(f"it is a ULog, but {cause}") from error
    topics: dict[str, dict[int, Table]] = {}
    for each in ulog.data_list:
        if len(each.data.get("timestamp", ())):
            topics.setdefault(each.name, {})[each.multi_id] = _table(each.data)

    recording = Recording(ulog.initial_parameters)
    _add_imus(recording, topics)
    _add_compasses_and_barometers(recording, topics)
    _add_motors(recording, topics)
    _add_navigation(recording, topics)
    for _, table in _instances(topics, "vehicle_land_detected", most=1):
        end = max(each["t"][-1] for instances in topics.values() for each in instances.values())
        recording.set_flights(table["t"], columns(table, "landed")[:, 0] == 0, end)
    return recording.log, "is damaged" if ulog.file_corruption else "is cut short" if whole != len(data) else None


def _whole_length(data: bytes) -> int:
    """Where its last message ends, by the sizes that the messages give."""
    end = _HEADER_SIZE
    while end + 1 < len(data):
        end += 3 + data[end] + 256 * data[end + 1]
    return end


def _table(fields: Mapping[str, Array]) -> Table:
    """Its time is that of the sample where that is logged, and else that of the message."""
    table = {name: column.astype(float) for name, column in fields.items()}
    sampled = table.get("timestamp_sample", table["timestamp"])
    return table | {"t": 1e-6 * np.where(sampled > 0, sampled, table["timestamp"])}


def _instances(topics: _Topics, *names: str, most: int = 256) -> Iterator[tuple[int, Table]]:
    """Those of each topic in turn, with their numbers. Better topics come first."""
    for name in names:
        yield from sorted(topics.get(name, {}).items(), key=lambda item: item[0])[:most]


def _array(table: Table, name: str, size: int = 3) -> Array:
    return columns(table, *(f"{name}[{index}]" for index in range(size)))


def _own_times(table: Table, sensor: str) -> Array:
    """Those of one sensor in `sensor_combined`, where the largest 32-bit offset marks a sample that is not valid."""
    offsets = table.get(f"{sensor}_timestamp_relative", np.zeros(1))
    return np.round(table["timestamp"] + np.where(offsets == 2**31 - 1, np.nan, offsets)) * 1e-6


def _add_imus(recording: Recording, topics: _Topics) -> None:
    for _, table in _instances(topics, "sensor_combined", most=1):
        recording.add_reading("imu.gyro", table["t"], _array(table, "gyro_rad"))
        recording.add_reading("imu.accel", _own_times(table, "accelerometer"), _array(table, "accelerometer_m_s2"))
    for index, table in _instances(topics, "vehicle_imu"):
        for output, key in (("gyro", "delta_angle"), ("accel", "delta_velocity")):
            rates = _array(table, key) / (1e-6 * columns(table, f"{key}_dt"))
            recording.add_reading(f"{instance_name('imu', index)}.{output}", table["t"], rates)
    for output in ("gyro", "accel"):
        for index, table in _instances(topics, f"sensor_{output}"):
            recording.add_reading(f"{instance_name('imu', index)}.{output}", table["t"], columns(table, *"xyz"))


def _add_compasses_and_barometers(recording: Recording, topics: _Topics) -> None:
    compass, baro = (1e-3 * recording.log.parameters.get(f"EKF2_{key}_DELAY", 0.0) for key in ("MAG", "BARO"))
    for index, table in _instances(topics, "vehicle_magnetometer", "sensor_combined", "sensor_mag"):
        field = columns(table, *"xyz") if "x" in table else _array(table, "magnetometer_ga")
        times = _own_times(table, "magnetometer") if "gyro_rad[0]" in table else table["t"]
        recording.add_reading(f"{instance_name('compass', index)}.B", times, _GAUSS * field, compass)
    for index, table in _instances(topics, "vehicle_air_data", "sensor_combined", "sensor_baro"):
        times, pressure = table["t"], columns(table, "pressure" if "pressure" in table else "baro_pressure_pa")
        if "baro_timestamp_relative" in table:
            # The oldest logs have only the height in the standard atmosphere.
            times, pressure = (
                _own_times(table, "baro"),
                101325 * (1 - columns(table, "baro_alt_meter") / 44330.8) ** 5.25588,
            )
        # Older ones have hectopascals.
        pressure = pressure * (100 if "pressure" in table and np.median(pressure) < 2000 else 1)
        recording.add_reading(f"{instance_name('baro', index)}.pressure", times, pressure, baro)


def _add_motors(recording: Recording, topics: _Topics) -> None:
    parameters = recording.log.parameters
    for _, table in _instances(topics, "actuator_motors", most=1):
        for motor, levels in enumerate(_array(table, "control", 12).T, 1):
            # NaN is a motor that is off, or one that is not there.
            if not np.isnan(levels).all():
                recording.add_throttle(motor, table["t"], np.nan_to_num(levels))
    for _, table in _instances(topics, "actuator_outputs", most=0 if "actuator_motors" in topics else 1):
        low = parameters.get("PWM_MAIN_MIN", parameters.get("PWM_MIN", 1000.0))
        high = parameters.get("PWM_MAIN_MAX", parameters.get("PWM_MAX", 2000.0))
        for index in range(_ROTORS.get(int(parameters.get("MAV_TYPE", 0)), 0)):
            pulses = columns(table, f"output[{index}]")[:, 0]
            recording.add_throttle(index + 1, table["t"], np.clip((pulses - low) / (high - low), 0, 1))


def _fixes(table: Table) -> Fixes:
    if "latitude_deg" in table:
        places = columns(table, "latitude_deg", "longitude_deg", "altitude_msl_m")
    else:
        places = columns(table, "lat", "lon", "alt") * (1e-7, 1e-7, 1e-3)
    velocities = columns(table, "vel_n_m_s", "vel_e_m_s", "vel_d_m_s")
    velocities[columns(table, "vel_ned_valid")[:, 0] == 0] = np.nan
    fixes = Fixes(1e-6 * table["timestamp"], places, velocities, columns(table, "eph", "epv", "s_variance_m_s"))
    is_good = (columns(table, "fix_type")[:, 0] >= 3) & is_place(places)
    return Fixes(*(each[is_good] for each in fixes))


def _add_navigation(recording: Recording, topics: _Topics) -> None:
    """The site is at the origin of PX4's own estimate, or else at the first fix."""
    parameters, receivers = recording.log.parameters, list(_instances(topics, "vehicle_gps_position", "sensor_gps"))
    local = next((table for _, table in _instances(topics, "vehicle_local_position")), {"t": np.empty(0)})
    local = subset(local, columns(local, "xy_valid")[:, 0] != 0)
    origins, offsets = columns(local, "ref_lat", "ref_lon", "ref_alt"), columns(local, *"xyz")
    known = np.vstack([origins[is_place(origins)][::-1], *(_fixes(table).places for _, table in receivers)])
    if len(known):
        recording.set_site(known[0], (1e-6 * columns(table, "time_utc_usec")[:, 0] for _, table in receivers))
        offsets = places_near(np.where(is_place(origins)[:, None], origins, np.nan), offsets, PX4_RADIUS)

    antenna = [parameters.get(f"EKF2_GPS_POS_{k}", 0.0) - parameters.get(f"EKF2_IMU_POS_{k}", 0.0) for k in "XYZ"]
    for index, table in receivers:
        delay = parameters.get(f"SENS_GPS{index}_DELAY", parameters.get("EKF2_GPS_DELAY", 0.0))
        recording.add_fixes(instance_name("gnss", index), _fixes(table), 1e-3 * delay, np.array(antenna))
    recording.add_reference("position", local["t"], offsets)
    recording.add_reference("velocity", local["t"], columns(local, "vx", "vy", "vz"))
    for _, table in _instances(topics, "vehicle_attitude", most=1):
        recording.add_reference("orientation", table["t"], _array(table, "q", 4))
