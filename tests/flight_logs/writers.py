"""A flight whose truth is known in closed form, and writers that log it as each autopilot would. Nothing is manta's."""

import struct
from types import SimpleNamespace

import numpy as np
import pymap3d
from scipy.spatial.transform import Rotation

ORIGIN = (47.4, 8.5, 480.0)
GRAVITY, FIELD = 9.8066, np.array([0.215, 0.0135, 0.432])  # at the origin, in m/s², and in gauss north, east and down
START, DELAY, UNIX_TIME = 20.0, 0.15, 1.74e9


def truth(times):
    """A figure of eight in north, east, down and forward, right, down, that turns and tilts as it goes."""
    t = np.asarray(times)[:, None] - START
    reach, pace = np.array([20.0, 8.0, -2.0]), np.array([0.3, 0.6, 0.45])
    swing, rate = np.array([0.2, 0.15, 1.2]), np.array([0.9, 0.7, 0.25])
    roll, pitch, _ = (angles := swing * np.sin(rate * t) + (0, 0, 2.5)).T
    d_roll, d_pitch, d_yaw = (swing * rate * np.cos(rate * t)).T
    attitude, position = Rotation.from_euler("xyz", angles), reach * (1 - np.cos(pace * t))
    across = d_yaw * np.cos(pitch)
    return SimpleNamespace(
        position=position,
        velocity=reach * pace * np.sin(pace * t),
        attitude=attitude,
        angles=angles,
        place=np.column_stack(pymap3d.ned2geodetic(*position.T, *ORIGIN)),
        gyro=np.column_stack(
            [
                d_roll - d_yaw * np.sin(pitch),
                d_pitch * np.cos(roll) + across * np.sin(roll),
                across * np.cos(roll) - d_pitch * np.sin(roll),
            ]
        ),
        accel=attitude.inv().apply(reach * pace**2 * np.cos(pace * t) - (0, 0, GRAVITY)),
        field=attitude.inv().apply(FIELD),
        pressure=101325 * (1 - (ORIGIN[2] - position[:, 2]) / 44330.8) ** 5.25588 + 800,
    )


def sampled(seconds, rate, offset=0.0):
    """Times as an autopilot's clock can show them, and the truth there."""
    times = np.round(START + offset + np.arange(int(seconds * rate)) / rate, 3)
    return times, truth(times)


def noisy(values, sigma):
    return values + np.random.default_rng([np.size(values), round(1e4 * sigma)]).normal(0, sigma, np.shape(values))


def on_sphere(place, radius):
    """The local position that an autopilot with a spherical Earth logs for it."""
    return np.column_stack(
        [
            *pymap3d.geodetic2ned(*place[:, :2].T, 0, *ORIGIN[:2], 0, pymap3d.Ellipsoid(radius, radius))[:2],
            ORIGIN[2] - place[:, 2],
        ]
    )


def _interleaved(messages):
    return b"".join(message for _, message in sorted(messages, key=lambda each: each[0]))


def ulog(seconds=20, *, old=False, without=(), first_fix=0.3):
    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    (t, imu), (fix_t, fix), (slow_t, slow) = (
        sampled(seconds, 100),
        sampled(seconds, 5, 0.013),
        sampled(seconds, 10, 0.004),
    )
    place = np.column_stack(pymap3d.ned2geodetic(*noisy(fix.position, 0.3).T, *ORIGIN))
    names = ("lat", "lon", "alt") if old else ("latitude_deg", "longitude_deg", "altitude_msl_m")
    receiver = dict(zip(names, (np.round(place * (1e7, 1e7, 1e3)) if old else place).T, strict=True))
    receiver |= dict(zip(("vel_n_m_s", "vel_e_m_s", "vel_d_m_s"), noisy(fix.velocity, 0.1).T, strict=True))
    receiver |= {
        "eph": 0.3,
        "epv": 0.4,
        "s_variance_m_s": 0.1,
        "fix_type": np.where(fix_t < START + first_fix, 0, 3),
        "time_utc_usec": np.where(fix_t < START + first_fix, 0, 1e6 * UNIX_TIME),
    }
    local = dict(
        zip(("x", "y", "z", "vx", "vy", "vz"), [*on_sphere(slow.place, 6371e3).T, *slow.velocity.T], strict=True)
    )
    topics = {
        "sensor_combined": (
            t,
            {
                "gyro_rad": noisy(imu.gyro, 0.01),
                "accelerometer_m_s2": noisy(imu.accel, 0.3),
                "accelerometer_timestamp_relative": 0,
            },
        ),
        "sensor_gps" if not old else "vehicle_gps_position": (fix_t + DELAY, receiver),
        "vehicle_local_position": (slow_t, local | dict(zip(("ref_lat", "ref_lon", "ref_alt"), ORIGIN, strict=True))),
        "vehicle_attitude": (slow_t, {"q": slow.attitude.as_quat()[:, [3, 0, 1, 2]]}),
        "vehicle_land_detected": (slow_t, {"landed": (slow_t < START + 1) | (slow_t > START + seconds - 1)}),
    }
    field, pressure = noisy(slow.field, 0.003), noisy(slow.pressure, 2)
    if old:
        topics["sensor_mag"] = (slow_t, dict(zip("xyz", field.T, strict=True)))
        topics["sensor_baro"] = (slow_t, {"pressure": pressure / 100})
        topics["actuator_outputs"] = (slow_t, {"output": np.tile([1100, 1200, 1300, 1400, 1500], (len(slow_t), 1))})
    else:
        topics["vehicle_magnetometer"] = (slow_t, {"magnetometer_ga": field})
        topics["vehicle_air_data"] = (slow_t, {"baro_pressure_pa": pressure})
        topics["actuator_motors"] = (slow_t, {"control": np.tile([0.1, 0.2, 0.3, 0.4, np.nan], (len(slow_t), 1))})

    head, subscriptions, samples = [b"ULog\x01\x12\x35\x01" + bytes(8)], [], []
    for number, (name, (times, fields)) in enumerate(item for item in topics.items() if item[0] not in without):
        types = "".join(f"double{list(np.shape(x)[1:]) or ''} {key};" for key, x in fields.items())
        head.append(message("F", f"{name}:uint64_t timestamp;{types}".encode()))
        subscriptions.append(message("A", struct.pack("<BH", 0, number) + name.encode()))
        rows = np.column_stack([np.full(len(times), x) if np.ndim(x) == 0 else x for x in fields.values()]).astype(
            "<f8"
        )
        samples += [
            (at, message("D", struct.pack("<HQ", number, round(1e6 * at)) + row.tobytes()))
            for at, row in zip(times, rows, strict=True)
        ]
    for name, value in {"EKF2_GPS_DELAY": 1e3 * DELAY, "MAV_TYPE": 2}.items():
        head.append(message("P", bytes([len(name) + 6]) + f"float {name}".encode() + struct.pack("<f", value)))
    return b"".join(head + subscriptions) + _interleaved(samples)


def dataflash(seconds=20, *, old=False, without=(), first_fix=0.3):
    (t, imu), (fix_t, fix), (slow_t, slow) = (
        sampled(seconds, 50),
        sampled(seconds, 5, 0.013),
        sampled(seconds, 10, 0.004),
    )
    place = np.column_stack(pymap3d.ned2geodetic(*noisy(fix.position, 0.3).T, *ORIGIN)) * (1e7, 1e7, 100)
    north, east, down = noisy(fix.velocity, 0.1).T
    receiver = [
        np.where(fix_t < START + first_fix, 1, 3),
        np.where(fix_t < START + first_fix, 0, 2355),
        *place.T,
        np.hypot(north, east),
        np.degrees(np.arctan2(east, north)),
        down,
    ]
    inertial = [[*noisy(imu.gyro, sigma).T, *noisy(imu.accel, 20 * sigma).T] for sigma in (0.01, 0.011)]
    estimate = [*(100 * np.degrees(slow.angles)).T, *slow.velocity.T, *on_sphere(slow.place, 6378137.0).T]
    events = np.array([START + 1, START + seconds - 1])
    # Each has a name, an instance, its times, and its columns' types, names and values.
    kinds = [
        *(("IMU", k, t, "ffffff", "GyrX,GyrY,GyrZ,AccX,AccY,AccZ", each) for k, each in enumerate(inertial)),
        ("GPS", 0, fix_t + DELAY, "BHLLefff", f"Status,{'Week' if old else 'GWk'},Lat,Lng,Alt,Spd,GCrs,VZ", receiver),
        ("MAG", 0, slow_t, "hhhB", "MagX,MagY,MagZ,Health", [*(1e3 * noisy(slow.field, 0.003)).T, 1]),
        ("BARO", 0, slow_t, "f", "Press", [noisy(slow.pressure, 2)]),
        ("EKF1" if old else "XKF1", None, slow_t, "ccCffffff", "Roll,Pitch,Yaw,VN,VE,VD,PN,PE,PD", estimate),
        (
            "RCOU",
            None,
            slow_t,
            "HHHHH",
            ",".join(f"{'Ch' if old else 'C'}{k}" for k in range(1, 6)),
            [1100, 1200, 1300, 1400, 0],
        ),
        ("EV", None, events, "B", "Id", [np.array([28, 18])]),
    ]
    parameters = {"EKF_POS_DELAY" if old else "GPS1_DELAY_MS": 1e3 * DELAY}
    if old:
        kinds.append(("UBX3", None, fix_t + DELAY, "fff", "hAcc,vAcc,sAcc", [0.3, 0.4, 0.1]))
        parameters["MOT_SPIN_ARMED"] = 70
    else:
        kinds.append(("GPA", 0, fix_t + DELAY, "CCC", "HAcc,VAcc,SAcc", [30, 40, 10]))
        kinds.append(("ORGN", None, events[:1], "BLLe", "Type,Lat,Lng,Alt", [0, *np.multiply(ORIGIN, (1e7, 1e7, 100))]))
        parameters |= {f"SERVO{k}_FUNCTION": 32 + k for k in range(1, 5)}

    codes, numbers, messages = str.maketrans({"c": "h", "C": "H", "e": "i", "L": "i", "N": "16s"}), {}, []

    def write(at, name, types, names, values):
        layout = struct.Struct("<" + types.translate(codes))
        if name not in numbers:
            numbers[name] = len(numbers) + 1
            described = (numbers[name], 3 + layout.size, name.encode(), types.encode(), names.encode())
            messages.append((-2, b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", *described)))
        values = [x if code in "fN" else round(x) for code, x in zip(types, values, strict=True)]
        messages.append((at, b"\xa3\x95" + bytes([numbers[name]]) + layout.pack(*values)))

    for name, value in parameters.items():
        write(-1, "PARM", "Nf", "Name,Value", [name.encode(), value])
    for name, instance, times, types, names, values in (each for each in kinds if each[0] not in without):
        if old and name == "EV":
            lead = ("", "", [])
        elif old:
            lead, name = ("I", "T," if name == "GPS" else "TimeMS,", [1e3 * times]), name + "2" * bool(instance)
        else:
            lead = ("Q", "TimeUS,", [1e6 * times]) if instance is None else ("QB", "TimeUS,I,", [1e6 * times, instance])
        for at, *row in zip(*np.broadcast_arrays(times, *lead[2], *values), strict=True):
            write(at, name, lead[0] + types, lead[1] + names, [float(x) for x in row])
    return _interleaved(messages)
