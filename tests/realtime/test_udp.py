import errno
import math
import struct
import time

import numpy as np
import pytest

from manta import Sim
from manta.ir import CraftFrame
from manta.parts import Input
from manta.realtime import LinkTimeout, Loop, UdpLink
from realtime.rigs import probe, throttles, udp_peer, until
from support import close, custom, push, world_of


def link_to_probe(**options):
    return UdpLink(port=0, inputs=["z.throttle", "x.throttle"], outputs=["imu.accel", "c.position"], **options)


def packet(sequence, *values):
    return struct.pack(f"<Q{len(values)}d", sequence, *values)


def reply(peer):
    data = peer.recv(4096)
    return struct.unpack(f"<Q{len(data) // 8 - 1}d", data)


def counts(report):
    return report.received, report.dropped, report.malformed


def test_in_lockstep_each_packet_is_one_step_of_a_plain_simulation():
    link, twin = link_to_probe(lockstep=True), probe()
    with Loop(probe(), rate=100, substeps=2, link=link) as loop, udp_peer(link) as peer:
        for step in range(1, 6):
            peer.send(packet(step, 3.0 * step, -1.0))
            twin.step_n(0.005, 2, u={"z.throttle": 3.0 * step, "x.throttle": -1.0})
            assert reply(peer) == (step, twin.time, *twin.reading("accel"), *twin.x[:3])
    assert (loop.report.steps, *counts(loop.report)) == (5, 5, 0, 0)
    assert math.isnan(loop.report.lateness.p99)


def test_a_vector_input_takes_three_numbers():
    def update(self, ctx):
        return push(self.push, CraftFrame)

    sim = Sim(world_of(custom(update, push=Input((0.0, 0.0, 0.0)))))
    link = UdpLink(port=0, inputs="push", outputs="velocity", lockstep=True)
    with Loop(sim, rate=10, link=link), udp_peer(link) as peer:
        peer.send(packet(0, 2.0, 4.0, -6.0))
        close(reply(peer)[2:], [0.1, 0.2, -0.3])


def test_paced_it_runs_without_a_peer_and_then_streams_to_a_late_one():
    link = link_to_probe(timeout=60)
    with Loop(probe(), rate=500, link=link) as loop, udp_peer(link) as peer:
        until(lambda: loop.latest().time > 0.01)
        peer.send(packet(0, 7.0, 2.0))
        first, second = reply(peer), reply(peer)
        assert first[0] > 5
        assert second[0] == first[0] + 1
        close(first[2:5], [1.0, 0.0, 3.5])


def test_bad_packets_are_counted_and_change_nothing():
    link, good = link_to_probe(lockstep=True), packet(1, 5.0, 5.0)
    bad = [b"", b"garbage", good[:-1], good[:12], good[12:], good + good, bytes(9000)]
    bad += [packet(1, math.nan, 1.0), packet(1, 1.0, -math.inf)]
    with Loop(probe(), rate=100, link=link) as loop, udp_peer(link) as peer, udp_peer(link) as stranger:
        peer.send(packet(0, 1.0, 2.0))
        first = reply(peer)
        for each in bad:
            stranger.send(each)
        peer.send(packet(0, 9.0, 9.0))
        assert reply(peer) == first
        assert throttles(loop) == [2.0, 0.0, 1.0]
    assert (loop.report.steps, *counts(loop.report)) == (1, 1, 1, len(bad))


def test_gaps_are_counted_and_a_straggler_is_dropped():
    link = link_to_probe(lockstep=True)
    with Loop(probe(), rate=100, link=link) as loop, udp_peer(link) as peer:
        for sequence in (10, 14, 12, 15):
            peer.send(packet(sequence, sequence, 0.0))
        close([2 * reply(peer)[4] for _ in range(3)], [10, 14, 15])
    assert counts(loop.report) == (3, 3 + 1, 0)


def test_a_peer_may_restart_on_its_old_port_or_on_a_new_one():
    link = link_to_probe(lockstep=True)
    with Loop(probe(), rate=100, link=link) as loop, udp_peer(link) as old, udp_peer(link) as new:
        for step, (peer, sequence) in enumerate([(old, 5), (old, 6), (old, 0), (old, 1), (new, 1)], 1):
            peer.send(packet(sequence, 0.0, 0.0))
            assert reply(peer)[0] == step
    assert counts(loop.report) == (5, 0, 0)


def test_it_keeps_stepping_through_a_flood():
    link, rng = link_to_probe(), np.random.default_rng(1)
    with Loop(probe(), rate=1000, link=link) as loop, udp_peer(link) as peer:
        for sequence in range(10_000):
            peer.send(packet(sequence, 1.0, 1.0) if sequence % 2 else rng.bytes(sequence % 23))
        until(lambda: peer.send(packet(20_000, 4.0, 3.0)) and throttles(loop) == [3.0, 0.0, 4.0])
    report = loop.report
    assert report.malformed > 0
    assert report.received + report.malformed <= 64 * report.steps


@pytest.mark.parametrize("lockstep", [False, True])
def test_silence_counts_only_after_first_contact(lockstep):
    link = link_to_probe(lockstep=lockstep, timeout=0.05)
    loop = Loop(probe(), rate=200, link=link)
    with udp_peer(link) as peer:
        for _ in range(2):
            loop.start()
            peer.send(b"garbage is no contact")
            time.sleep(0.12)
            assert loop.running
            loop.stop()
            peer.send(packet(round(1e6 * loop.latest().time) + 1, 0.0, 0.0))
            with pytest.raises(LinkTimeout, match=rf"127.0.0.1:{link.port} has sent no command for 0.05 s"):
                loop.run()
            assert (loop.report.received, loop.report.ended_by) == (1, "error")


def test_a_port_in_use_is_a_clear_error_until_it_is_closed():
    with link_to_probe() as first:
        with pytest.raises(OSError, match=rf"UDP port {first.port} on 127.0.0.1: it is already in use") as caught:
            UdpLink(port=first.port, inputs=[], outputs=[])
        assert caught.value.errno == errno.EADDRINUSE
    assert UdpLink(port=first.port, inputs=[], outputs=[]).port == first.port
    with pytest.raises(ValueError, match="the link is closed"):
        Loop(probe(), rate=100, link=first).start()


def test_a_link_serves_one_loop_at_a_time():
    link = link_to_probe()
    with Loop(probe(), rate=100, link=link):
        for use in (Loop(probe(), rate=100, link=link).start, link.close):
            with pytest.raises(RuntimeError, match="in use"):
                use()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"port": 70_000}, ValueError, "port must be from 0 to 65,535"),
        ({"port": 1.5}, TypeError, "port must be an integer"),
        ({"host": None}, TypeError, "host must be"),
        ({"timeout": 0}, ValueError, "timeout must be positive"),
        ({"inputs": 3}, TypeError, "inputs must be a list of names"),
        ({"inputs": ["q.throttle"]}, KeyError, "unknown input"),
        ({"inputs": ["x.throttle", "c.x.throttle"]}, ValueError, "two of the link's channels"),
        ({"outputs": ["position"]}, KeyError, "ambiguous output or state"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        Loop(probe(), rate=100, link=UdpLink(**{"port": 0, "inputs": [], "outputs": []} | options))
