"""Real Betaflight flies the stock quadcopter round a square. Python only moves the sticks, as a pilot would.

python betaflight_flight.py FIRMWARE

The firmware listens on every interface, so this runs only in a network namespace that has nothing but loopback. It
writes flight.npz and sitl.txt to the working folder.
"""

import fcntl
import socket
import struct
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
from scipy.spatial.transform import Rotation

from manta import Sim, vehicles
from manta.planets import Site
from manta.realtime import BetaflightLink, Loop, pace

HEIGHT = 3.0
CORNERS = [(0, 0), (10, 0), (10, 10), (0, 10), (0, 0)]
# Arm on AUX1, and level itself on AUX2.
SETUP = ["aux 0 0 0 1700 2100 0 0", "aux 1 1 1 1700 2100 0 0", "feature -GPS", "save"]
CONSOLE, PATIENCE = ("127.0.0.1", 5761), 30.0
HOVER = 0.59
# The firmware's loop is 8 kHz by our clock, and gets little done on a busy machine unless that is slowed.
SPEED = 0.5


def raise_loopback():
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("this network namespace has more than loopback")
    set_flags, up = 0x8914, 1
    with socket.socket(type=socket.SOCK_DGRAM) as any_socket:
        fcntl.ioctl(any_socket, set_flags, struct.pack("16sH22x", b"lo", up))


@contextmanager
def running(firmware):
    with open("firmware.txt", "a") as log, subprocess.Popen([firmware], stdout=log, stderr=log) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def booted(firmware, is_heard):
    """If the firmware is held up in its first instants, its control loop never starts. Then it is started again."""
    for _ in range(15):
        with running(firmware):
            time.sleep(3)
            if is_heard():
                yield
                return
    sys.exit("the firmware's control loop never started")


@contextmanager
def saving(loop):
    """Also of a flight that fails."""
    try:
        yield
    finally:
        report, path = loop.report, loop.report.trajectory
        np.savez("flight.npz", time=path.times, malformed=report.malformed, **{name: path[name] for name in path})
        print(report.summary())


def configure(firmware):
    """Saving writes eeprom.bin, and ends the firmware."""
    with running(firmware) as process, socket.socket() as console:
        deadline = time.monotonic() + PATIENCE
        while console.connect_ex(CONSOLE) and time.monotonic() < deadline:
            time.sleep(0.2)
        console.settimeout(PATIENCE)
        console.sendall(b"#")
        for line in SETUP:
            heard = b""
            while not heard.endswith(b"# "):
                heard += console.recv(4096) or sys.exit("the console has closed")
            console.sendall(line.encode() + b"\n")
        process.wait(PATIENCE)


def sticks(state, target):
    """Roll, pitch, throttle and yaw, which fly to the `target` with the nose to the east."""
    wanted = np.clip(target - state["position"], (-2.5, -2.5, -0.6), (2.5, 2.5, 1.5))
    east, north, up = np.clip((2.0, 2.0, 4.0) * (wanted - state["velocity"]), -4, 4)
    yaw = Rotation.from_quat(np.roll(state["orientation"], -1)).as_euler("ZYX")[0]
    forward, left = np.cos(yaw) * east + np.sin(yaw) * north, np.cos(yaw) * north - np.sin(yaw) * east
    # Its curve for the sticks is flat near the middle.
    roll, pitch, turn = (1500 + 500 * np.sign(x) * min(abs(x), 1) ** 0.6 for x in (-left / 12, forward / 12, yaw / 10))
    return [roll, pitch, 1000 + 1000 * HOVER * np.sqrt(1 + up / 9.81), turn]


def fly(firmware):
    world = Site(47.4, 8.5, 488.0).world()
    world.add_craft(vehicles.quadcopter(), position=(0, 0, 0.1))
    link = BetaflightLink(motors=[f"m{k}.throttle" for k in (1, 2, 3, 4)], timeout=None)
    loop = Loop(Sim(world, seed=1), rate=1000, link=link, on_overrun="skip", record="all", speed=SPEED)

    def hold(pulses, is_done):
        for _ in pace(50, duration=PATIENCE):
            now = loop.latest()
            link.set_rc(pulses(now.state["quad"]))
            if is_done(now.time, now.state["quad"]):
                return
        sys.exit(f"the flight is stuck at {now}")

    def go(target, is_there):
        hold(lambda state: [*sticks(state, target), 2000, 2000], lambda _, state: is_there(target - state["position"]))

    def is_heard():
        (silence,) = loop._status().silences
        return silence is not None and silence < 0.5

    idle = [1500, 1500, 1000, 1500]
    with link, saving(loop), loop, booted(firmware, is_heard):
        # It refuses to arm until it has calibrated its gyroscope, and then until the switch has been off.
        start = loop.latest().time
        hold(lambda _: [*idle, 1000, 2000], lambda time, _: time > start + 4)
        hold(
            lambda _: [*idle, 2000 - 1000 * (int(loop.latest().time) % 2), 2000], lambda _, state: state["m1.throttle"]
        )
        for corner in CORNERS:
            go(np.array([*corner, HEIGHT]), lambda miss: np.linalg.norm(miss) < 0.3)
        go(np.array([0, 0, -0.3]), lambda miss: miss[2] > -0.405)
        hold(lambda _: [*idle, 1000, 2000], lambda _, state: state["m1.speed"] < 1)


def use_the_command(firmware):
    command = [sys.executable, "-m", "manta", "sitl", "betaflight", "--duration", "5"]
    with open("sitl.txt", "w") as output, running(firmware):
        subprocess.run(command, stdout=output, check=True, timeout=4 * PATIENCE)


if __name__ == "__main__":
    raise_loopback()
    for stage in (configure, fly, use_the_command):
        stage(sys.argv[1])
