import math
import struct

import numpy as np
import pytest

from manta.parts import IMU
from manta.realtime import BetaflightLink, LinkTimeout, Loop
from realtime.rigs import TILTED, betaflight_peer, probe, probe_of, throttles, until
from support import close

MOTORS = [("x.throttle", 0, 8), ("y.throttle", 0, 8), None, ("z.throttle", 0, 16)]


def test_signs_and_units_axis_by_axis():
    with betaflight_peer(motors=MOTORS) as peer:
        peer.send_motors(0.25, 0.75, math.nan, 0.5)
        # So short a step leaves the craft where it started.
        Loop(probe(), rate=1e8, link=peer.link).run(1e-8)
        state = peer.read_state()
    assert state["time"] == 1e-8
    close(state["gyro"], [0.2, 0.4, -0.6])
    close(state["accel"], [-1, -3, -4])
    close(state["quaternion"], TILTED["orientation"] * [1, 1, -1, -1], 1e-6)
    close(state["velocity"], TILTED["velocity"], 1e-6)
    north, east = np.degrees(np.array([-340.0, 120.0 / math.cos(math.radians(47.397742))]) / 6_371_000)
    close(state["position"], [8.545594 + east, 47.397742 + north, 544.0], 2e-8)
    # The standard atmosphere at 544 m.
    close(state["pressure"], 94_959, 2e-5)


def test_the_radio_is_sent_while_it_is_on_and_time_goes_on_across_runs():
    with betaflight_peer(motors=MOTORS) as peer:
        loop = Loop(probe(), rate=1000, link=peer.link)
        for pulses in (None, [1500, 1400, 1000, 1600, 1900.2], None, [2000] * 16):
            peer.link.set_rc(pulses)
            loop.run(0.001)
        first, second = (struct.unpack("<d16H", peer.rc.recv(1024)) for _ in range(2))
    assert first == (0.002, 1500, 1400, 1000, 1600, 1900, *[1000] * 11)
    assert second == (0.004, *[2000] * 16)


def test_states_do_not_queue_up_for_a_firmware_that_has_fallen_behind():
    with betaflight_peer(motors=MOTORS) as peer:
        loop = Loop(probe(), rate=100, link=peer.link, speed=100)
        loop.run(0.55)
        for _ in range(2):
            peer.send_motors(0, 0, 0, 0)
            loop.run(0.01)
        loop.run(0.03)
        times = [peer.read_state()["time"][0] for _ in range(54)]
    close(times, [*np.arange(1, 50) / 100, 0.52, 0.55, 0.56, 0.57, 0.6])


def test_bad_packets_are_counted_and_levels_are_held_to_their_range():
    with betaflight_peer(motors=MOTORS) as peer, Loop(probe(), rate=200, link=peer.link) as loop:
        for levels in [(1, 1, 1), (1, 1, 1, 1, 1), (math.nan, 1, 1, 1), (1, 1, 1, math.inf), (-0.5, 7, 0, 0.25)]:
            peer.send_motors(*levels)
        until(lambda: throttles(loop) == [0.0, 8.0, 4.0])
    assert (loop.report.received, loop.report.malformed) == (1, 4)


def test_silence_after_first_contact_is_a_timeout():
    with betaflight_peer(motors=MOTORS, timeout=0.02) as peer:
        loop = Loop(probe(), rate=200, link=peer.link)
        assert loop.run(0.05).steps == 10
        peer.send_motors(0, 0, 0, 0)
        with pytest.raises(LinkTimeout, match=f"Betaflight on UDP 127.0.0.1:{peer.link.port}"):
            loop.run()


def test_what_it_refuses():
    with pytest.raises(ValueError, match="at most 4 channels"):
        BetaflightLink(motors=[*MOTORS, None], port=0)
    with betaflight_peer(motors=MOTORS) as peer:
        with pytest.raises(ValueError, match="of the type Barometer"):
            Loop(probe_of(IMU("imu")), rate=1000, link=peer.link)
        for pulses, message in [([0.5], "must not be below 500"), ([1500] * 17, "at most 16"), ([math.nan], "finite")]:
            with pytest.raises(ValueError, match=message):
                peer.link.set_rc(pulses)
