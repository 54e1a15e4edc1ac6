"""An autopilot for the quadcopter that knows nothing of manta, and flies on the messages that it receives.

python stand_in.py px4|serial|ardupilot|udp PORT

It works in north-east-down and forward-right-down axes, and ends when its peer falls silent or hangs up.
"""

import json
import os
import select
import socket
import struct
import sys

import numpy as np

TARGET, HEADING = np.array([1.0, -0.5, -6.0]), 1.0
ORIGIN = (47.397742, 8.545594, 488.0)
MASS, MOI, GRAVITY, FULL_THRUST = 1.5, np.array([0.02, 0.02, 0.04]), np.array([0, 0, 9.81]), 10.0
# Front right and rear left turn counter-clockwise; front left and rear right turn clockwise.
ROTORS = [(0.15, 0.15, 0.02), (-0.15, -0.15, 0.02), (0.15, -0.15, -0.02), (-0.15, 0.15, -0.02)]
MIXER = np.linalg.inv(np.array([[1, -y, x, reaction] for x, y, reaction in ROTORS]).T) / FULL_THRUST
MOST_MESSAGES, PATIENCE = 100_000, 30.0


def skew(v):
    return np.array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])


def matrix(q):
    cross = skew(q[1:])
    return np.eye(3) + 2 * (q[0] * cross + cross @ cross) / np.dot(q, q)


def turn(vector):
    return matrix(np.array([1, *(vector / 2)]))


def motors(position, velocity, attitude, rates):
    """Each motor from 0 to 1: a position loop aims the thrust, and an attitude loop follows."""
    wanted = np.clip(2.5 * (TARGET - position) - 2.6 * velocity, -4, 4) - GRAVITY
    down = -wanted / np.linalg.norm(wanted)
    right = skew(down) @ (np.cos(HEADING), np.sin(HEADING), 0)
    right /= np.linalg.norm(right)
    miss = attitude.T @ np.column_stack([skew(right) @ down, right, down])
    error = np.array([miss[2, 1] - miss[1, 2], miss[0, 2] - miss[2, 0], miss[1, 0] - miss[0, 1]]) / 2
    torque = MOI * ((60, 60, 4) * error - (12, 12, 3.5) * rates)
    return np.clip(MIXER @ [-MASS * wanted @ attitude[:, 2], *torque], 0, 1)


class Navigator:
    """Integrates the IMU, and corrects it by the fixes and by the magnetic field, which points north and down."""

    def __init__(self):
        self.time = self.attitude = self.position = self.velocity = self.fixed_velocity = None
        self.impulse, self.span = np.zeros(3), 0.0

    def sense(self, message):
        dt, self.time = 1e-6 * (message.time_usec - (self.time or message.time_usec)), message.time_usec
        self.rates = np.array([message.xgyro, message.ygyro, message.zgyro])
        field = np.array([message.xmag, message.ymag, message.zmag])
        if self.attitude is None:
            heading = np.arctan2(-field[1], field[0])
            self.attitude = matrix(np.array([np.cos(heading / 2), 0, 0, np.sin(heading / 2)]))
        north, east, _ = self.attitude @ field
        self.attitude = turn(np.array([0, 0, -dt * np.arctan2(east, north)])) @ self.attitude @ turn(dt * self.rates)
        impulse = dt * self.attitude @ (message.xacc, message.yacc, message.zacc)
        self.impulse, self.span = self.impulse + impulse, self.span + dt
        if self.position is not None:
            self.position, self.velocity = self.position + dt * self.velocity, self.velocity + impulse + dt * GRAVITY

    def fix(self, message):
        north, east = 6_371_000 * np.radians(1e-7 * np.array([message.lat, message.lon]) - ORIGIN[:2])
        self.position = np.array([north, east * np.cos(np.radians(ORIGIN[0])), ORIGIN[2] - 1e-3 * message.alt])
        self.velocity = 0.01 * np.array([message.vn, message.ve, message.vd])
        if self.span and self.fixed_velocity is not None:
            felt = self.velocity - self.fixed_velocity - self.span * GRAVITY
            self.attitude = turn(0.5 * skew(self.impulse) @ felt / (self.span * 9.81**2)) @ self.attitude
        self.fixed_velocity, self.impulse, self.span = self.velocity, np.zeros(3), 0.0


def fly_px4(file, lockstep):
    from pymavlink.dialects.v20 import common

    mav, navigator = common.MAVLink(file, srcSystem=1, srcComponent=1), Navigator()
    mav.robust_parsing, answered = True, -4000
    print("ready", flush=True)
    mav.heartbeat_send(common.MAV_TYPE_QUADROTOR, common.MAV_AUTOPILOT_PX4, 0, 0, 0)
    for _ in range(MOST_MESSAGES):
        data = os.read(file.fileno(), 65536) if select.select([file], [], [], PATIENCE)[0] else b""
        if not data:
            return
        # It passes over the ground truth, as PX4 does.
        for message in mav.parse_buffer(data) or []:
            {"HIL_SENSOR": navigator.sense, "HIL_GPS": navigator.fix}.get(message.get_type(), id)(message)
        # PX4 answers only when its outputs renew, which is at 250 Hz.
        if navigator.position is not None and (navigator.time or 0) >= answered + 4000:
            answered = navigator.time
            commands = motors(navigator.position, navigator.velocity, navigator.attitude, navigator.rates)
            mav.hil_actuator_controls_send(navigator.time, [*commands, *[0] * 12], 0x80, lockstep)


def fly_ardupilot(link):
    pulses = [0] * 16
    for frame in range(MOST_MESSAGES):
        link.send(struct.pack("<HHI16H", 18458, 400, frame, *pulses))
        reply = json.loads(link.recv(4096))
        state = (reply["position"], reply["velocity"], matrix(np.array(reply["quaternion"])), reply["imu"]["gyro"])
        pulses[:4] = np.round(1000 + 1000 * motors(*map(np.array, state))).astype(int)


def fly_udp(link):
    ned, frd, thrusts = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]]), np.diag([1, -1, -1]), np.zeros(4)
    for sequence in range(MOST_MESSAGES):
        link.send(struct.pack("<Q4d", sequence, *thrusts))
        position, velocity, orientation, gyro = np.split(np.frombuffer(link.recv(4096), "<f8")[2:], [3, 6, 10])
        thrusts = FULL_THRUST * motors(ned @ position, ned @ velocity, ned @ matrix(orientation) @ frd, frd @ gyro)


def main(protocol, port):
    if protocol == "serial":
        return fly_px4(open(port, "r+b", buffering=0), lockstep=False)
    link = socket.socket(type=socket.SOCK_STREAM if protocol == "px4" else socket.SOCK_DGRAM)
    link.settimeout(PATIENCE)
    link.connect(("127.0.0.1", port))
    if protocol == "px4":
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return fly_px4(link.makefile("wb", buffering=0), lockstep=True)
    print("ready", flush=True)
    return fly_ardupilot(link) if protocol == "ardupilot" else fly_udp(link)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
