import json
import re
import struct
import warnings

import numpy as np
import pytest

from manta import EKF, Sim
from manta.parts import IMU
from manta.realtime import ArduPilotLink, LinkTimeout, Loop
from realtime.rigs import FRD, NED, TILTED, exchange, probe, probe_of, servos, throttles, udp_peer, until
from support import close, drone_world, rotation

MOTORS = [("x.throttle", 0, 10), ("y.throttle", 0, 10), None, ("z.throttle", -20, 20)]


def link_to_probe(timeout=60):
    return ArduPilotLink(motors=MOTORS, port=0, timeout=timeout)


def test_signs_and_units_axis_by_axis():
    link = link_to_probe()
    # So short a step leaves the craft where it started.
    with Loop(probe(), rate=1e8, link=link), udp_peer(link) as peer:
        reply = json.loads(exchange(peer, 0, 1200, 1600, 0, 1750))
    assert reply["timestamp"] == 1e-8
    close(reply["position"], [-340.0, 120.0, -56.0], 1e-6)
    close(reply["velocity"], [-2.5, 1.5, -0.7], 1e-6)
    close(reply["imu"]["gyro"], [0.2, 0.4, -0.6])
    close(reply["imu"]["accel_body"], [2 / 2, -6 / 2, -10 / 2])
    close(rotation(reply["quaternion"]), NED @ rotation(TILTED["orientation"]) @ FRD, 1e-6)


def test_a_level_craft_that_faces_north_has_no_attitude_and_feels_minus_g():
    link = link_to_probe()
    sim = probe_of(IMU("imu"), orientation=(0.5**0.5, 0, 0, 0.5**0.5), angular_velocity=(0, 0, 0))
    with Loop(sim, rate=400, link=link), udp_peer(link) as peer:
        reply = json.loads(exchange(peer, 0, 1000, 1000, 0, 1990))
    close(np.abs(reply["quaternion"]), [1, 0, 0, 0])
    close(reply["imu"]["accel_body"], [0, 0, -9.8])


def test_a_substring_parser_reads_the_reply():
    link = link_to_probe()
    with Loop(probe(), rate=400, link=link), udp_peer(link) as peer:
        text = exchange(peer, 0).decode("ascii")
    assert re.fullmatch(r"\n\{\S+\}\n", text)
    expected = json.loads(text)
    expected |= expected.pop("imu")
    assert list(expected) == ["timestamp", "position", "quaternion", "velocity", "gyro", "accel_body"]
    for key, value in expected.items():
        assert text.count(key) == 1
        numbers = re.match(r"\[([^]]*)\]|([^,]*)", text[text.index(key) + len(key) + 2 :])
        assert [float(x) for x in (numbers[1] or numbers[2]).split(",")] == np.ravel(value).tolist()


def test_pulses_are_held_to_their_range_in_both_kinds_of_packet():
    link = link_to_probe()
    with Loop(probe(), rate=400, link=link) as loop, udp_peer(link) as peer:
        exchange(peer, 0, 0, 65535, 1500, 1250)
        assert throttles(loop) == [0.0, 10.0, -10.0]
        exchange(peer, 1, 1500, 1100, 1500, 2000, magic=29569, channels=32)
        assert throttles(loop) == [5.0, 1.0, 20.0]


def test_a_resend_repeats_the_reply_and_a_gap_is_counted():
    link = link_to_probe()
    with Loop(probe(), rate=400, link=link) as loop, udp_peer(link) as peer:
        first = exchange(peer, 7, 1500)
        assert exchange(peer, 7, 2000) == first
        assert throttles(loop)[0] == 5.0
        assert json.loads(exchange(peer, 11))["timestamp"] == 2 / 400
    assert (loop.report.steps, loop.report.received, loop.report.dropped) == (2, 2, 1 + 3)


def test_a_restart_puts_the_vehicle_and_its_estimator_back():
    sim, ekf = Sim(drone_world(), seed=1), EKF(drone_world())
    link = ArduPilotLink(motors=[("throttle", 0, 40)], port=0, timeout=60)
    with Loop(sim, rate=400, link=link, estimator=ekf) as loop:
        flights = []
        for _ in range(2):
            with udp_peer(link) as peer:
                replies = [exchange(peer, frame, 1700) for frame in range(20)]
            flights.append((replies, loop.latest().estimate["drone"]["position"].tolist()))
    assert flights[0] == flights[1]
    assert (loop.report.steps, loop.report.dropped, sim.time) == (40, 0, pytest.approx(0.05))


@pytest.mark.parametrize(
    ("last", "frame", "is_restart"),
    [(999, 998, False), (999, 500, False), (5, 3, False), (999, 0, True), (999, 2, True), (5, 0, True)],
)
def test_a_late_frame_is_dropped_and_a_small_number_after_a_large_one_is_a_restart(last, frame, is_restart):
    link = link_to_probe()
    with Loop(probe(), rate=400, link=link) as loop, udp_peer(link) as peer:
        for each in (last - 1, last):
            exchange(peer, each, 1500)
        peer.send(servos(frame, 2000))
        assert json.loads(peer.recv(4096) if is_restart else exchange(peer, last + 1, 1500))["timestamp"] == (
            pytest.approx((1 if is_restart else 3) / 400)
        )
    assert (loop.report.steps, loop.report.dropped) == (3, not is_restart)


@pytest.mark.parametrize("frame", [998, 999, 1000])
def test_a_new_sender_is_a_restart_whatever_its_number(frame):
    link = link_to_probe()
    with Loop(probe(), rate=400, link=link), udp_peer(link) as old, udp_peer(link) as new:
        first = exchange(old, 998)
        exchange(old, 999)
        assert exchange(new, frame) == first


def test_a_rate_below_the_suggested_one_warns_once_while_the_loop_runs():
    link = link_to_probe()
    with udp_peer(link) as peer, warnings.catch_warnings(action="error"):
        loop = Loop(probe(), rate=400, link=link)
        # After its first frame ArduPilot suggests 1 Hz more than it gets.
        peer.send(servos(0, rate=1200))
        peer.send(servos(1, rate=401))
        with pytest.raises(RuntimeWarning, match=r"suggests 1200 Hz, but the Loop's rate is 400.*main loop slow"):
            loop.run()
        peer.send(servos(2, rate=401))
        assert loop.run(1 / 400).steps == 1
        peer.send(servos(3, rate=1201))
        assert Loop(probe(), rate=1200, link=link).run(1 / 1200).steps == 1


def test_foreign_packets_are_counted_and_change_nothing():
    link, good = link_to_probe(), servos(1, 2000)
    bad = [b"", good[:-1], good[:20], good[20:], good + b"\0\0", servos(1, magic=1), servos(1, channels=32)]
    bad += [servos(1, magic=29569), struct.pack("<5d", *[np.nan] * 5)]
    with Loop(probe(), rate=400, link=link) as loop, udp_peer(link) as peer, udp_peer(link) as stranger:
        first = exchange(peer, 0, 1500)
        for each in bad:
            stranger.send(each)
        assert exchange(peer, 0) == first
        assert throttles(loop)[0] == 5.0
    assert (loop.report.steps, loop.report.malformed) == (1, len(bad))


def test_it_answers_after_a_flood():
    link, rng = link_to_probe(), np.random.default_rng(1)
    with Loop(probe(), rate=400, link=link) as loop, udp_peer(link) as peer:
        for size in rng.integers(0, 39, 10_000):
            peer.send(rng.bytes(size))
        until(lambda: peer.send(servos(0, 1500)) and throttles(loop)[0] == 5.0)
        assert json.loads(peer.recv(4096))["timestamp"] == 1 / 400
    assert loop.report.steps == 1
    assert loop.report.malformed > 0


def test_silence_is_a_timeout_that_garbage_does_not_put_off():
    link = link_to_probe(timeout=0.05)
    loop = Loop(probe(), rate=400, link=link).start()
    with udp_peer(link) as peer:
        exchange(peer, 0)
        until(lambda: peer.send(b"garbage") and not loop.running)
    with pytest.raises(LinkTimeout, match=f"ArduPilot on UDP 127.0.0.1:{link.port}"):
        loop.stop()


def test_a_port_in_use_is_a_clear_error():
    with link_to_probe() as first, pytest.raises(OSError, match=f"UDP port {first.port} .* already in use"):
        ArduPilotLink(motors=MOTORS, port=first.port)


def test_it_needs_an_imu():
    with pytest.raises(ValueError, match="of the type IMU on 'c'"):
        Loop(probe_of(), rate=400, link=link_to_probe())
