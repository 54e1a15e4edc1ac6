"""A cap on the speed, and several autopilots in one world."""

import json
import select
import struct
import time
from contextlib import ExitStack, contextmanager
from functools import cache

import pytest

from manta import Sim, TargetNumpy, vehicles
from manta.planets import Site
from manta.realtime import ArduPilotLink, LinkTimeout, Loop, PX4Link, UdpLink
from realtime.rigs import betaflight_peer, exchange, probe, px4_peer, servos, udp_peer, until

pytestmark = pytest.mark.filterwarnings("ignore:the Sim has no seed")

MOTORS = [f"m{k}.throttle" for k in (1, 2, 3, 4)]


def ends_in_failsafe(speed, seconds):
    """PX4 gives up on its ground client after a simulated second. The client speaks at 4 Hz by the wall clock."""
    with PX4Link(motors=["x.throttle"], port=0, timeout=60) as link, px4_peer(link) as peer:
        peer.send(peer.controls())
        with Loop(probe(), rate=10, link=link, speed=speed):
            peer.tick()
            beat = heard = None
            while peer.time < 1e6 * seconds:
                if beat != (beat := int(4 * time.monotonic())):
                    heard = peer.time
                if peer.time - heard > 1e6:
                    return True
                peer.exchange()
    return False


def test_a_cap_keeps_px4_from_outrunning_its_ground_client():
    assert ends_in_failsafe(None, 100)
    assert not ends_in_failsafe(3.0, 2.5)


def test_time_that_a_peer_has_lost_is_not_made_up():
    link = ArduPilotLink(motors=["x.throttle"], port=0, timeout=60)
    with Loop(probe(), rate=400, link=link, speed=0.5) as loop, udp_peer(link) as peer:
        exchange(peer, 0)
        time.sleep(0.2)
        start = time.monotonic()
        for frame in range(1, 32):
            exchange(peer, frame)
        assert time.monotonic() - start >= 30 / 200
    assert (loop.report.overruns, loop.report.lateness.recent.size) == (0, 0)


@pytest.mark.parametrize(("speed", "duration"), [(0.1, 0.02), (1000.0, 200.0)])
def test_speed_scales_a_clocked_loop(speed, duration):
    sim, start = probe(), time.monotonic()
    report = Loop(sim, rate=100 / speed, substeps=1 + int(speed), speed=speed).run(duration)
    assert 0.19 <= time.monotonic() - start < 100
    assert (report.steps, report.lateness.recent.size, sim.time) == (20, 20, pytest.approx(duration))


@cache
def _three():
    site = Site(47.4, 8.5, 488.0)
    world = site.world()
    for index, name in enumerate("abc"):
        world.add_craft(vehicles.quadcopter(name=name, feet=False), position=(5 * index, 0, 50))
    return Sim(world)


@contextmanager
def three_autopilots(timeout=60):
    """PX4 on "a", and ArduPilot on "b" and "c". Each has asked for its first step."""
    with ExitStack() as stack:
        kinds = zip((PX4Link, ArduPilotLink, ArduPilotLink), "abc", strict=True)
        links = [stack.enter_context(kind(motors=MOTORS, craft=name, port=0, timeout=timeout)) for kind, name in kinds]
        a, b, c = (stack.enter_context(peer(x)) for peer, x in zip((px4_peer, udp_peer, udp_peer), links, strict=True))
        loop = Loop(TargetNumpy(_three()), rate=400, link=links)
        a.send(a.controls(0.25))
        b.send(servos(0, 1500))
        c.send(servos(0, 1750))
        yield loop, a, b, c


def timestamp(peer):
    return round(400 * json.loads(peer.recv(4096))["timestamp"])


def test_three_autopilots_share_one_clock_and_each_flies_its_own_craft():
    with three_autopilots() as (loop, a, b, c), loop:
        for frame in range(1, 21):
            replies = [json.loads(peer.recv(4096)) for peer in (b, c)]
            assert [(round(400 * x["timestamp"]), round(x["position"][1])) for x in replies] == [
                (frame, 5),
                (frame, 10),
            ]
            # At 400 Hz PX4 trades at every other step.
            if frame % 2:
                assert a.tick()["HIL_SENSOR"].time_usec == 2500 * frame
                a.send(a.controls(0.25))
            b.send(servos(frame, 1500))
            assert loop.latest().time == pytest.approx(frame / 400)
            c.send(servos(frame, 1750))
        assert [loop.latest().state[name]["m1.throttle"] for name in "abc"] == [0.25, 0.5, 0.75]
    assert (loop.report.dropped, loop.report.malformed) == (0, 0)


def test_a_frame_that_is_repeated_while_another_peer_is_slow_gets_no_stale_reply():
    with three_autopilots() as (loop, a, b, c), loop:
        assert [timestamp(b), timestamp(c)] == [1, 1]
        a.tick()
        a.send(a.controls())
        b.send(servos(1))
        b.send(servos(1))
        assert select.select([b], [], [], 0.1)[0] == []
        c.send(servos(1))
        assert [timestamp(b), timestamp(c)] == [2, 2]


def test_a_restart_leaves_a_shared_world_as_it_is():
    with three_autopilots() as (loop, a, b, c), loop:
        a.tick()
        a.send(a.controls())
        for frame, own in [(1, 1), (2, 0)]:
            assert [timestamp(b), timestamp(c)] == [frame, frame]
            b.send(servos(frame))
            c.send(servos(own))
        assert [timestamp(b), timestamp(c)] == [3, 3]


@pytest.mark.parametrize(("silent", "name"), [(0, "PX4 on TCP"), (1, "ArduPilot on UDP"), (2, "ArduPilot on UDP")])
def test_the_one_that_falls_silent_is_named_and_the_next_run_goes_on(silent, name):
    with three_autopilots(timeout=0.1) as (loop, a, b, c):
        assert loop.run(1 / 400).steps == 1
        a.tick()
        answers = [lambda: a.send(a.controls()), lambda: b.send(servos(1)), lambda: c.send(servos(1))]
        for answer in answers[:silent] + answers[silent + 1 :]:
            answer()
        with pytest.raises(
            LinkTimeout, match=rf"^link\[{silent}\] to '{'abc'[silent]}': {name} .* no command for 0.1 s"
        ):
            loop.run()
        answers[silent]()
        assert loop.run(1 / 400).steps == 1
        assert [timestamp(peer) for peer in (b, b, c, c)] == [1, 2, 1, 2]


def test_a_peer_on_the_clock_holds_lockstep_to_it_and_is_not_blamed_for_the_wait():
    rig = UdpLink(port=0, inputs=["x.throttle"], outputs=[], lockstep=True)
    with rig, udp_peer(rig) as peer, betaflight_peer(motors=["y.throttle"], timeout=0.2) as betaflight:
        betaflight.send_motors(0.5, 0, 0, 0)
        with Loop(probe(), rate=100, link=[betaflight.link, rig]) as loop:
            until(lambda: loop._status().silences[0] is not None)
            time.sleep(0.3)
            start = time.monotonic()
            for sequence in range(6):
                betaflight.send_motors(0.5, 0, 0, 0)
                peer.send(struct.pack("<Qd", sequence, 1.0))
                peer.recv(64)
            assert time.monotonic() - start >= 0.05
    assert loop.report.steps == 6


def test_what_a_loop_refuses():
    first, second = (UdpLink(port=0, inputs=["x.throttle"], outputs=[]) for _ in range(2))
    for options, error, message in [
        ({"link": [first, first]}, ValueError, "same link twice"),
        ({"link": [first, second]}, ValueError, "'c.x.throttle' is driven by two of the links"),
        ({"link": [first, None]}, TypeError, "link must be"),
        ({"link": ArduPilotLink(motors=["x.throttle"], craft="d", port=0)}, KeyError, "unknown craft 'd'"),
        ({"speed": 0}, ValueError, "speed must be positive"),
        ({"speed": 1e9}, ValueError, "rate times speed"),
    ]:
        with pytest.raises(error, match=message):
            Loop(probe(), rate=100, **options)
