"""An autopilot in another process flies the quadcopter to a place and a heading, and holds it there."""

import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest

from manta.realtime import ArduPilotLink, Loop, PX4Link, UdpLink
from realtime import stand_in
from realtime.rigs import FRD, MOTORS, NED, flying_quadcopter, pseudo_terminal
from support import rotation


@contextmanager
def autopilot(protocol, port, **options):
    command = [sys.executable, stand_in.__file__, protocol, str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            assert process.stdout.readline() == "ready\n"
            yield
        finally:
            process.kill()


def is_held(state):
    nose = (NED @ rotation(state["orientation"]) @ FRD)[:, 0]
    return (
        np.linalg.norm(NED @ state["position"] - stand_in.TARGET) < 0.12
        and np.linalg.norm(state["velocity"]) < 0.2
        and abs(np.arctan2(nose[1], nose[0]) - stand_in.HEADING) < 0.08
    )


def fly_in_lockstep(protocol, link, rate):
    with link, autopilot(protocol, link.port):
        report = Loop(flying_quadcopter(), rate=rate, link=link, record=True).run(6.0)
    path = report.trajectory
    states = [
        {name: path[name][row] for name in ("position", "velocity", "orientation")} for row in range(-rate, 0, 25)
    ]
    assert [is_held(state) for state in states] == [True] * len(states)
    assert (report.steps, report.dropped, report.malformed) == (6 * rate, 0, 0)
    return report


@pytest.mark.parametrize("rate", [1000, *(pytest.param(rate, marks=pytest.mark.long) for rate in (250, 400, 500))])
def test_px4_in_lockstep_over_tcp(rate):
    report = fly_in_lockstep("px4", PX4Link(motors=MOTORS, port=0, timeout=30), rate)
    assert report.lateness.recent.size < report.steps


def test_ardupilot_over_json():
    assert fly_in_lockstep("ardupilot", ArduPilotLink(motors=MOTORS, port=0, timeout=30), 400).received == 2400


def test_a_rig_over_udp():
    inputs, outputs = [motor[0] for motor in MOTORS], ["quad.position", "velocity", "orientation", "imu.gyro"]
    link = UdpLink(port=0, inputs=inputs, outputs=outputs, lockstep=True, timeout=30)
    assert fly_in_lockstep("udp", link, 250).received == 1500


def test_px4_paced_over_a_serial_port():
    with pseudo_terminal() as (board, path), PX4Link(motors=MOTORS, serial=path, timeout=30) as link:
        loop = Loop(flying_quadcopter(), rate=250, substeps=2, link=link, on_overrun="skip")
        # A busy machine upsets the flight, so it has as long as it needs to hold its place for half a second.
        with autopilot("serial", board.fileno(), pass_fds=[board.fileno()]), loop:
            last_miss, deadline = 0.0, time.monotonic() + 90
            while (now := loop.latest()).time < last_miss + 0.5:
                assert time.monotonic() < deadline
                last_miss = last_miss if is_held(now.state["quad"]) else now.time
                time.sleep(0.02)
    assert last_miss > 1.0
    assert loop.report.lateness.recent.size == loop.report.steps
    assert loop.report.malformed == 0
