"""Stand-ins hold the plane, the rover and the BlueROV2 on a course, in the worlds and on the channels of `manta sitl`.

They work in north-east-down and forward-right-down axes. A level is from −1 to 1, and a throttle from 0 to 1.
"""

import json
import math
from argparse import Namespace
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

from manta import NoiseDriver, TargetNumpy
from manta._cli import _garage, sitl
from manta.planets import Site
from manta.realtime import ArduPilotLink, Loop, PX4Link
from realtime.rigs import exchange, fields, px4_peer, udp_peer
from realtime.stand_in import matrix

RATE, COURSE, WIND = 50, 0.8, (-3.0, -2.0)
PROTOCOLS = pytest.mark.parametrize("protocol", ["px4", "ardupilot"])


class Sensed(NamedTuple):
    attitude: np.ndarray
    rates: list[float]
    velocity: np.ndarray
    height: float
    airspeed: float | None

    def angles(self):
        (nx, _, _), (ex, _, _), (dx, dy, dz) = self.attitude
        return math.atan2(dy, dz), -math.asin(dx), math.atan2(ex, nx)


@contextmanager
def px4(sim, motors):
    def trade(levels):
        peer.send(peer.controls(*levels))
        truth, sensor = map(peer.tick().get, ("HIL_STATE_QUATERNION", "HIL_SENSOR"))
        if sensor.fields_updated & 0x400:
            airspeed[0] = math.sqrt(2 * max(100 * sensor.diff_pressure, 0) / 1.225)
        attitude, velocity = matrix(np.array(truth.attitude_quaternion)), 0.01 * np.array(fields(truth, "vx vy vz"))
        return Sensed(attitude, fields(sensor, "xgyro ygyro zgyro"), velocity, 1e-3 * truth.alt, airspeed[0])

    airspeed = [None]
    with PX4Link(motors=motors, port=0, timeout=60, gps=[]) as link, px4_peer(link) as peer:
        peer.send(peer.controls())
        with Loop(sim, rate=RATE, substeps=8, link=link, record=True) as loop:
            peer.tick()
            yield loop, trade


@contextmanager
def ardupilot(sim, motors, throttles):
    def trade(levels):
        pulses = [round(1100 + 800 * x if k in throttles else 1500 + 400 * x) for k, x in enumerate(levels)]
        reply = json.loads(exchange(peer, next(frames), *pulses, rate=RATE))
        attitude, velocity = matrix(np.array(reply["quaternion"])), np.array(reply["velocity"])
        return Sensed(attitude, reply["imu"]["gyro"], velocity, -reply["position"][2], reply.get("airspeed"))

    frames = iter(range(100_000))
    link = ArduPilotLink(motors=motors, port=0, timeout=60)
    with link, udp_peer(link) as peer, Loop(sim, rate=RATE, substeps=8, link=link, record=True) as loop:
        yield loop, trade


@cache
def built(name):
    (vehicle,) = _garage.fleet(name, 1)
    arguments = Namespace(water=False, wind=",".join(map(str, WIND)))
    return sitl._simulation(Site(47.4, 8.5), [vehicle], arguments), vehicle.motors


def travel(protocol, name, pilot, seconds, throttles=()):
    """The last two seconds of the record, after half a second with every output off."""
    sim, motors = TargetNumpy(built(name)[0]), built(name)[1]
    sim.attach_driver(NoiseDriver(1))
    with px4(sim, motors) if protocol == "px4" else ardupilot(sim, motors, throttles) as (loop, trade):
        sensed = [trade([]) for _ in range(RATE // 2)][-1]
        assert np.linalg.norm(sensed.velocity) < 0.1
        for _ in range(seconds * RATE):
            sensed = trade(np.clip(pilot(sensed), -1, 1))
    assert (loop.report.dropped, loop.report.malformed) == (0, 0)
    return (loop.report.trajectory[f"{name}.{slot}"][-2 * RATE :] for slot in ("position", "velocity"))


def test_the_quadcopter_stands_still_in_a_wind_until_it_is_armed_and_then_takes_off():
    sim, motors = TargetNumpy(built("quadcopter")[0]), built("quadcopter")[1]
    with ardupilot(sim, motors, throttles=range(4)) as (loop, trade):
        for _ in range(3 * RATE):
            trade([])
        assert np.linalg.norm(loop.latest().state["quadcopter"]["position"] - (0, 0, 0.1)) < 1e-3
        assert [trade([0.8] * 4) for _ in range(RATE // 2)][-1].height > 0.5


def course_of(velocity):
    return np.arctan2(velocity[:, 0], velocity[:, 1])


def fly(sensed):
    (roll, pitch, _), (p, q, r), (north, east, down) = sensed.angles(), sensed.rates, sensed.velocity
    is_up = sensed.height > 3
    bank = np.clip(1.5 * (COURSE - math.atan2(east, north)), -0.5, 0.5) * is_up
    climb = np.clip(0.6 * (15 - sensed.height), -2, 2.5)
    nose = (0.04 + 0.05 * climb + 0.04 * (climb + down)) * (sensed.airspeed > 11)
    throttle = np.clip(0.7 + 0.3 * (16 - sensed.airspeed), 0, 1)
    return [1.5 * (bank - roll) - 0.1 * p, 3 * (nose - pitch) - 0.3 * q, throttle, 0.3 * (0.6 * roll - r)]


@PROTOCOLS
def test_the_plane_takes_off_and_holds_its_course_height_and_airspeed_in_a_wind(protocol):
    position, velocity = travel(protocol, "plane", fly, 18, throttles=[2])
    assert np.abs(course_of(velocity) - COURSE).max() < 0.03
    assert np.abs(position[:, 2] - 15).max() < 1.5
    airspeed = np.linalg.norm(velocity[:, :2] - WIND, axis=1)
    assert np.abs(airspeed - 16).max() < 0.7
    assert (airspeed - np.linalg.norm(velocity, axis=1)).min() > 3


@PROTOCOLS
@pytest.mark.parametrize("speed", [1.5, -1.0])
def test_the_rover_holds_its_course_forward_and_in_reverse(protocol, speed):
    def drive(sensed):
        forward = sensed.attitude[:, 0] @ sensed.velocity
        return [np.sign(speed) * 2 * (COURSE - sensed.angles()[2]), 0, 2 * (speed - forward)]

    _, velocity = travel(protocol, "rover", drive, 5)
    assert np.abs(course_of(velocity / speed) - COURSE).max() < 0.03
    assert np.abs(np.linalg.norm(velocity, axis=1) - abs(speed)).max() < 0.1


# What each thruster does for a roll, a pitch and a yaw, and for a push forward, to the right and up.
SIX_DEGREES = np.array(
    [
        [0, 0, 1, -1, 1, 0],
        [0, 0, -1, -1, -1, 0],
        [0, 0, -1, 1, 1, 0],
        [0, 0, 1, 1, -1, 0],
        [1, -1, 0, 0, 0, -1],
        [-1, -1, 0, 0, 0, -1],
        [1, 1, 0, 0, 0, -1],
        [-1, 1, 0, 0, 0, -1],
    ]
)


def dive(sensed):
    torque = 0.4 * (np.array([0, 0, COURSE]) - sensed.angles()) - 0.1 * np.array(sensed.rates)
    wanted = np.array([0.5 * math.cos(COURSE), 0.5 * math.sin(COURSE), np.clip(sensed.height + 3, -0.4, 0.4)])
    force = sensed.attitude.T @ (0.7 * wanted + 2 * (wanted - sensed.velocity)) * (1, 1, -1)
    thrusts = SIX_DEGREES @ [*torque, *np.clip(force, -0.6, 0.6)]
    return np.sign(thrusts) * np.sqrt(np.abs(thrusts))


@PROTOCOLS
def test_the_bluerov2_dives_and_holds_its_course(protocol):
    position, velocity = travel(protocol, "bluerov2", dive, 8)
    assert np.abs(course_of(velocity) - COURSE).max() < 0.03
    assert np.abs(np.linalg.norm(velocity, axis=1) - 0.5).max() < 0.1
    assert np.abs(position[:, 2] + 3).max() < 0.1
