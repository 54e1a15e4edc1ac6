"""A Servo means the same on every link, and an output that is off moves nothing."""

import math
import struct

import pytest

from manta.realtime import ArduPilotLink, Loop, PX4Link, Servo, UdpLink
from realtime.rigs import betaflight_peer, exchange, probe, px4_peer, throttles, udp_peer, until
from support import close

pytestmark = pytest.mark.filterwarnings("ignore:the Sim has no seed")

SERVOS = [
    Servo("x.throttle", -0.5, 0.5, pulses=(1100, 1900)),
    Servo("y.throttle", -30, 40, neutral=0, pulses=(1100, 1900)),
    Servo("z.throttle", 3, 1, pulses=(1100, 1900)),
]
INPUTS = {
    -1.25: [-0.5, -30, 3],
    -1.0: [-0.5, -30, 3],
    -0.5: [-0.25, -15, 2.5],
    0.0: [0, 0, 2],
    0.25: [0.125, 10, 1.75],
    1.0: [0.5, 40, 1],
    1.25: [0.5, 40, 1],
}


def test_on_px4():
    with PX4Link(motors=SERVOS, port=0, timeout=60) as link, px4_peer(link) as peer:
        peer.send(peer.controls())
        with Loop(probe(), rate=250, link=link) as loop:
            peer.tick()
            for level, inputs in INPUTS.items():
                peer.exchange(*[level] * 3)
                assert throttles(loop) == inputs


def test_on_ardupilot():
    link = ArduPilotLink(motors=SERVOS, port=0, timeout=60)
    with Loop(probe(), rate=400, link=link) as loop, udp_peer(link) as peer:
        for frame, (level, inputs) in enumerate(INPUTS.items()):
            exchange(peer, frame, *[round(1500 + 400 * level)] * 3)
            assert throttles(loop) == inputs


def test_on_betaflight():
    with betaflight_peer(motors=SERVOS) as peer, Loop(probe(), rate=200, link=peer.link) as loop:
        for level, inputs in INPUTS.items():
            peer.send_motors(*[level] * 4)
            until(lambda inputs=inputs: throttles(loop) == inputs)


def test_on_a_rig():
    link = UdpLink(port=0, inputs=SERVOS, outputs=[], lockstep=True)
    with Loop(probe(), rate=400, link=link) as loop, udp_peer(link) as peer:
        for sequence, (level, inputs) in enumerate(INPUTS.items()):
            peer.send(struct.pack("<Q3d", sequence, math.inf, 0, 0))
            peer.send(struct.pack("<Q3d", sequence, *[level] * 3))
            peer.recv(64)
            assert throttles(loop) == inputs
    assert loop.report.malformed == len(INPUTS)


@pytest.mark.parametrize(
    ("motors", "off"),
    [
        (SERVOS, [0, 0, 2]),
        ([("x.throttle", -40, 40), ("y.throttle", 2, 8), ("z.throttle", -1, -5)], [0, 2, -1]),
    ],
)
def test_the_pulses_of_zero_with_which_ardupilot_boots_are_off(motors, off):
    link = ArduPilotLink(motors=motors, port=0, timeout=60)
    with Loop(probe(), rate=400, link=link) as loop, udp_peer(link) as peer:
        exchange(peer, 0, 2000, 2000, 2000)
        exchange(peer, 1)
        assert throttles(loop) == off


def test_a_servo_that_rests_at_one_end_has_all_its_pulses():
    motors = [
        Servo(f"{name}.throttle", 2, 10, neutral=rest, pulses=(1100, 1900)) for name, rest in (("x", 2), ("y", 10))
    ]
    link = ArduPilotLink(motors=motors, port=0, timeout=60)
    with Loop(probe(), rate=400, link=link) as loop, udp_peer(link) as peer:
        for frame, (pulse, inputs) in enumerate({0: [2, 10], 1100: [2, 2], 1300: [4, 4], 1900: [10, 10]}.items()):
            exchange(peer, frame, pulse, pulse)
            assert throttles(loop)[:2] == inputs


def test_a_px4_that_reconnects_finds_its_servos_at_neutral():
    with PX4Link(motors=SERVOS, port=0, timeout=60) as link, Loop(probe(), rate=250, link=link) as loop:
        with px4_peer(link) as old:
            old.send(old.controls(1, 1, 1))
            until(lambda: throttles(loop) == INPUTS[1.0])
        with px4_peer(link):
            until(lambda: throttles(loop) == INPUTS[0.0])


def test_one_channel_drives_several_inputs():
    link = ArduPilotLink(motors=[None, ["x.throttle", ("y.throttle", 0, 10), SERVOS[2]]], port=0, timeout=60)
    with Loop(probe(), rate=400, link=link) as loop, udp_peer(link) as peer:
        exchange(peer, 0, 2000, 1700)
        close(throttles(loop), [0.7, 7, 1.5])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"neutral": 2}, "neutral must be from low to high"),
        ({"pulses": (1900, 1100)}, "the shorter first"),
        ({"pulses": (0, 2000)}, "two widths in µs"),
        ({"low": -1e308, "high": 1e308}, "travel from low to high must be finite"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        Servo(**{"name": "x", "low": -1, "high": 1} | arguments)
