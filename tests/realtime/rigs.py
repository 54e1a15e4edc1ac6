"""Vehicles and peers for the tests of the links. Every peer is on the loopback address or a pseudo-terminal."""

import os
import select
import socket
import struct
import time
from contextlib import ExitStack, contextmanager
from functools import cache

import numpy as np
import pytest
from pymavlink.dialects.v20 import common

from examples.quadcopter import quadcopter
from manta import Sim, TargetNumpy, World
from manta.fields import FluidField, GravityField, MagField, StandardAtmosphere
from manta.parts import IMU, Barometer, Magnetometer, PositionSensor, Thruster
from manta.realtime import BetaflightLink
from support import G, quaternion, world_of

# How long a test waits for something that should take a moment.
PATIENCE = 30.0
NED, FRD = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]]), np.diag([1, -1, -1])
FIELD = np.array([0.3e-5, 2e-5, -4e-5])
MOTORS = [(f"t{index}.throttle", 0, 10) for index in (3, 1, 0, 2)]
TILTED = {
    "position": (120.0, -340.0, 56.0),
    "orientation": quaternion((0.3, -0.5, 1.1)),
    "velocity": (1.5, -2.5, 0.7),
    "angular_velocity": (0.2, -0.4, 0.6),
}


def surroundings(field=FIELD):
    return [GravityField(G), MagField(field), FluidField().add(StandardAtmosphere(488.0))]


def flying_quadcopter():
    """It hovers level at (0, 0, 5), with its nose 0.6 rad to the left of east."""
    world, craft = World(), quadcopter()
    for field in surroundings((0, 2e-5, -4e-5)):
        world.add_field(field)
    craft.add(Barometer("baro", pressure_noise_sigma=2.0))
    hovering = {name: 1.5 * 9.81 / 4 for name, _, _ in MOTORS}
    world.add_craft(craft, position=(0, 0, 5), orientation=quaternion((0, 0, 0.6)), **hovering)
    return Sim(world, seed=3)


def sensors(**gps):
    return {
        "imu": IMU("imu"),
        "mag": Magnetometer("mag", B_noise_sigma=1e-7),
        "baro": Barometer("baro", pressure_noise_sigma=2.0),
        "gps": PositionSensor("gps", position_noise_sigma=0.4, **gps),
    }


def probe_of(*parts, **start):
    """A craft of 2 kg with a thruster along each of its axes. It has no seed, and so no noise."""
    thrusters = [Thruster(name, force=axis) for name, axis in zip("xyz", np.eye(3), strict=True)]
    return Sim(world_of(*thrusters, *parts, fields=surroundings(), **TILTED | start))


@cache
def _probe():
    return probe_of(*sensors().values())


def probe():
    """A fresh probe with every sensor, which is tilted, turned and moving."""
    return TargetNumpy(_probe())


def fields(message, names):
    return [getattr(message, name) for name in names.split()]


def throttles(loop):
    return [loop.latest().state["c"][f"{name}.throttle"] for name in "xyz"]


def until(condition):
    """Waits for `condition()`, which fails the test only after a time that no load explains."""
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.002)


@contextmanager
def udp_peer(link):
    with socket.socket(type=socket.SOCK_DGRAM) as peer:
        peer.settimeout(PATIENCE)
        peer.connect(("127.0.0.1", link.port))
        yield peer


def servos(frame, *pulses, magic=18458, channels=16, rate=400):
    """A packet of ArduPilot's, which suggests a `rate`."""
    return struct.pack(f"<HHI{channels}H", magic, rate, frame, *pulses, *[0] * (channels - len(pulses)))


def exchange(peer, *args, **kwargs):
    peer.send(servos(*args, **kwargs))
    return peer.recv(4096)


@contextmanager
def pseudo_terminal():
    """The file at the board's end, and the path of the port."""
    if not hasattr(os, "openpty"):
        pytest.skip("this system has no pseudo-terminals")
    board, port = os.openpty()
    with open(board, "r+b", buffering=0) as file, open(port, "rb", buffering=0):
        yield file, os.ttyname(port)


class Mavlink:
    """PX4's end of a socket or of a pseudo-terminal."""

    def __init__(self, file, system=1):
        self.file, self.mav, self.unread = file, common.MAVLink(None, srcSystem=system, srcComponent=1), []
        self.mav.robust_parsing, self.time = True, 0

    def send(self, *pieces):
        for piece in pieces:
            rest = memoryview(piece)
            while rest and select.select([], [self.file], [], PATIENCE)[1]:
                rest = rest[self.file.write(rest) or 0 :]

    def pack(self, message):
        data = message.pack(self.mav)
        self.mav.seq = (self.mav.seq + 1) % 256
        return data

    def heartbeat(self):
        return self.pack(self.mav.heartbeat_encode(common.MAV_TYPE_QUADROTOR, common.MAV_AUTOPILOT_PX4, 0, 0, 0))

    def controls(self, *values, flags=1):
        padded = [*values, *[0.0] * (16 - len(values))]
        return self.pack(self.mav.hil_actuator_controls_encode(self.time, padded, 0x80, flags))

    def tick(self):
        """The messages by type, up to the next HIL_SENSOR. A sensor's id follows the type unless it is 0."""
        messages = {}
        for _ in range(10_000):
            if not self.unread:
                assert select.select([self.file], [], [], PATIENCE)[0], "the link has fallen silent"
                self.unread = self.mav.parse_buffer(self.file.read(4096)) or []
                continue
            message = self.unread.pop(0)
            messages[message.get_type() + str(vars(message).get("id") or "")] = message
            if "HIL_SENSOR" in messages:
                self.time = message.time_usec
                return messages
        raise AssertionError("no HIL_SENSOR came")

    def exchange(self, *values):
        self.send(self.controls(*values))
        return self.tick()


@contextmanager
def px4_peer(link):
    with socket.create_connection(("127.0.0.1", link.port), PATIENCE) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with connection.makefile("rwb", buffering=0) as file:
            yield Mavlink(file)


class Betaflight:
    """Betaflight's three sockets, and a link to them."""

    def __init__(self, stack, options):
        self.state, self.rc, self.motors = (stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in "123")
        for each in (self.state, self.rc):
            each.bind(("127.0.0.1", 0))
            each.settimeout(PATIENCE)
        ports = {"port": 0, "state_port": self.state.getsockname()[1], "rc_port": self.rc.getsockname()[1]}
        self.link = stack.enter_context(BetaflightLink(**{"timeout": 60} | ports | options))
        self.motors.connect(("127.0.0.1", self.link.port))

    def send_motors(self, *levels):
        self.motors.send(struct.pack(f"<{len(levels)}f", *levels))

    def read_state(self):
        names = ("time", "gyro", "accel", "quaternion", "velocity", "position", "pressure")
        return dict(
            zip(names, np.split(struct.unpack("<18d", self.state.recv(1024)), [1, 4, 7, 11, 14, 17]), strict=True)
        )


@contextmanager
def betaflight_peer(**options):
    with ExitStack() as stack:
        yield Betaflight(stack, options)
