"""`manta sitl`. Every port is a free one."""

import json
import re
import signal
import subprocess
import sys
import threading
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

from manta._cli import main
from manta._cli import sitl as command
from realtime.rigs import exchange, px4_peer, servos, udp_peer

OWN_VEHICLE = """
from manta import vehicles

def heavy(name="heavy"):
    return vehicles.quadcopter(name=name, mass=3.0)

def unnamed():
    return vehicles.rover(), ["rear_left.drive"]

def miswired():
    return vehicles.rover(), ["fifth_wheel.drive"]

def nothing():
    pass
"""


class Session:
    def __init__(self, process):
        self.process, self.text = process, ""
        self.read_until("Ctrl-C ends")
        self.links = [
            SimpleNamespace(port=int(port)) for port in re.findall(r"is on \w+ 127\.0\.0\.1:(\d+)", self.text)
        ]

    def read_until(self, words):
        for _ in range(20):
            self.text += (line := self.process.stdout.readline())
            if words in line:
                return
        raise AssertionError(f"{words!r} never came in {self.text}")


@contextmanager
def sitl(*arguments):
    line = [sys.executable, "-m", "manta", "sitl", "--port", "0", *map(str, arguments)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
    # Under some runners of tests Ctrl-C is ignored, and a child would inherit that.
    with subprocess.Popen(line, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **options) as process:
        try:
            yield Session(process)
        finally:
            process.kill()


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process")
def test_two_of_a_users_vehicles_under_ardupilot_until_ctrl_c(tmp_path):
    (tmp_path / "own.py").write_text(OWN_VEHICLE)
    options = ["--vehicle", f"{tmp_path / 'own.py'}:heavy", "--count", 2, "--record", tmp_path / "flight.csv"]
    with sitl("ardupilot", "--site", "-33.5,151.25,20", *options) as session:
        assert '--model JSON:127.0.0.1 -I 1 -A "--home -33.5,151.25,20,0"' in session.text
        with udp_peer(session.links[0]) as first, udp_peer(session.links[1]) as second:
            first.send(servos(0, rate=1200))
            session.read_until("craft0: ArduPilot connected, craft1: waiting for ArduPilot")
            for frame in range(240):
                reply = json.loads(exchange(second, frame, *[1900] * 4, rate=1200))
                standing = json.loads(first.recv(4096))
                first.send(servos(frame + 1, rate=1200))
            session.read_until("craft1: ArduPilot connected")
        session.process.send_signal(signal.SIGINT)
        rest, _ = session.process.communicate(timeout=60)
    assert (session.process.returncode, "Traceback" in rest) == (0, False)
    assert "240 steps at 1200 Hz; the loop was stopped" in rest
    assert standing["position"] == pytest.approx([0, 0, -0.1], abs=0.005)
    assert np.abs(standing["quaternion"]) == pytest.approx([1, 0, 0, 0], abs=0.005)
    assert reply["position"][2] < -0.15
    table = np.genfromtxt(tmp_path / "flight.csv", delimiter=",", names=True, deletechars="")
    assert (table["time"][-1], table["craft1.m4.throttle"][0]) == (0.2, 0.9)
    assert table["craft1.position.z"][-1] == pytest.approx(-reply["position"][2])


@pytest.mark.skipif(sys.platform == "win32", reason="the helper sets a signal's handler")
def test_a_plane_under_px4_in_a_wind_for_a_duration(tmp_path):
    options = ["--vehicle", "plane", "--wind", "0,-5", "--duration", 0.2, "--speed", 10, "--record", tmp_path / "f.npz"]
    with sitl("px4", *options) as session, px4_peer(session.links[0]) as peer:
        ticks = [peer.tick() for _ in range(50)]
        rest, _ = session.process.communicate(timeout=60)
    assert (session.process.returncode, "50 steps at 250 Hz; the loop ran its course" in rest) == (0, True)
    assert "2  elevator.command from 0.44 to -0.44" in session.text
    assert np.mean([tick["HIL_SENSOR"].diff_pressure for tick in ticks]) == pytest.approx(
        0.5 * 1.17 * 25 / 100, abs=0.04
    )
    assert np.load(tmp_path / "f.npz")["plane.position"].shape == (51, 3)


def test_it_tells_when_an_autopilot_cannot_keep_the_speed(monkeypatch, capsys):
    def answer(vehicles, links, arguments):
        """Each frame takes 5 ms of the autopilot's, in which six are due."""
        with udp_peer(links[0]) as peer:
            for frame in range(120):
                exchange(peer, frame, rate=1200)
                time.sleep(0.005)

    with ThreadPoolExecutor() as pool:
        monkeypatch.setattr(command, "_introduce", lambda *arguments: pool.submit(answer, *arguments))
        monkeypatch.setattr(command, "_REPORT", 0.0)
        monkeypatch.setattr(command, "_LOOK", 0.02)
        assert main(["sitl", "ardupilot", "--port", "0", "--duration", "0.1", "--timeout", "30"]) == 0
    assert re.search(r"ArduPilot connected \| 0\.\d\d× real time, behind the speed of 1", capsys.readouterr().out)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("px4 --vehicle blimp", "--vehicle must be one of 'quadcopter'"),
        ("px4 --vehicle absent.py:f", "there is no file absent.py"),
        ("px4 --vehicle own.py:absent", "own.py has no function 'absent'"),
        ("px4 --vehicle own.py:nothing", "must return a Craft"),
        ("px4 --vehicle own.py:miswired", "unknown input 'fifth_wheel.drive'"),
        ("px4 --vehicle own.py:unnamed --count 2", "the keyword name="),
        ("px4 --site 47,8", "--site must be numbers in the form LAT,LON,ALT"),
        ("px4 --site 95,8,0", "lat_deg is out of bounds"),
        ("px4 --wind nan,0", "--wind must be numbers"),
        ("px4 --count 0", "--count must be from 1 to 64"),
        ("px4 --speed 0", "--speed must be positive"),
        ("px4 --record flight.txt", "ends in .csv or .npz"),
        ("px4 --record absent/flight.csv", "No such file"),
        ("betaflight --count 2", "Betaflight has fixed ports"),
    ],
)
def test_bad_input_gives_a_message(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "own.py").write_text(OWN_VEHICLE)
    assert main(["sitl", "--port", "0", *arguments.split()]) == 1
    assert message in capsys.readouterr().err


def test_it_serves_a_view_until_it_ends(monkeypatch, capsys):
    def look(loop, *_):
        urls.append(re.search(r"Watch it at (http://127\.0\.0\.1:\d+/)", capsys.readouterr().out)[1])
        with opener.open(urls[0], timeout=30) as page:
            assert b"<title>Viser</title>" in page.read()

    urls, opener = [], urllib.request.build_opener(urllib.request.ProxyHandler({}))
    monkeypatch.setattr(command, "_watch", look)
    assert main(["sitl", "ardupilot", "--port", "0", "--view"]) == 0
    assert "manta viewer" not in [thread.name for thread in threading.enumerate()]
    assert len(urls) == 1
