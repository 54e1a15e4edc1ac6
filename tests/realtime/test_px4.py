import math
import pickle
import time
import warnings
from contextlib import contextmanager

import numpy as np
import pytest
from pymavlink.dialects.v20 import common

from manta import ModelWarning, NoiseDriver, Sim
from manta.parts import IMU, Barometer, Magnetometer, PositionSensor
from manta.realtime import LinkTimeout, Loop, PX4Link
from realtime.rigs import (
    FIELD,
    FRD,
    NED,
    TILTED,
    Mavlink,
    fields,
    probe,
    probe_of,
    pseudo_terminal,
    px4_peer,
    sensors,
    throttles,
    until,
)
from support import close, drone_world, quaternion, rotation

MOTORS = [("x.throttle", 0, 8), ("y.throttle", 0, 8), None, ("z.throttle", 0, 1000)]

# The probe has no seed, so that its readings are exact.
pytestmark = pytest.mark.filterwarnings("ignore:the Sim has no seed")


def link_to_probe(**options):
    return PX4Link(**{"motors": MOTORS, "port": 0, "timeout": 60} | options)


@contextmanager
def in_lockstep(sim, *first, rate=250, substeps=1, **options):
    """The peer's first controls are waiting when the loop starts, so no step is paced by the clock."""
    with link_to_probe(**options) as link, px4_peer(link) as peer:
        peer.send(peer.controls(*first))
        with Loop(sim, rate=rate, substeps=substeps, link=link) as loop:
            yield loop, peer, peer.tick()


@contextmanager
def on_a_serial_port(**options):
    with pseudo_terminal() as (board, path), link_to_probe(serial=path, **options) as link:
        yield Loop(probe(), rate=250, link=link), Mavlink(board, system=42)


@pytest.mark.parametrize(("rate", "centimetres"), [(None, 200), (25, 50)])
def test_the_accuracy_of_a_fix_is_the_largest_sigma_of_its_density(rate, centimetres):
    gps = PositionSensor("gps", position_noise_density=(0.05, 0.05, 0.1), rate=rate)
    with in_lockstep(probe_of(*(sensors() | {"gps": gps}).values()), 0, rate=200, substeps=2) as (_, _, messages):
        assert messages["HIL_GPS"].eph == centimetres


def test_signs_and_units_axis_by_axis():
    # So short a step leaves the craft where it started.
    with in_lockstep(probe(), 0.25, 0.75, 0, 1 / 128, rate=1e6, origin=(-33.0, 151.0, 488.0)) as (_, _, messages):
        sensor, gps, truth = (messages[f"HIL_{name}"] for name in ("SENSOR", "GPS", "STATE_QUATERNION"))
    attitude = rotation(TILTED["orientation"])
    assert [each.time_usec for each in (sensor, gps, truth)] == [1, 1, 1]
    close(fields(sensor, "xacc yacc zacc"), [1.0, -3.0, -3.90625], 1e-6)
    close(fields(sensor, "xgyro ygyro zgyro"), [0.2, 0.4, -0.6], 1e-6)
    close(fields(sensor, "xmag ymag zmag"), 1e4 * FRD @ attitude.T @ FIELD, 1e-6)
    # The standard atmosphere at 544 m.
    close(fields(sensor, "abs_pressure pressure_alt temperature"), [949.59, 544.0, 11.464], 2e-4)
    assert fields(sensor, "fields_updated id") == [0x1FFF & ~0x400, 0]

    north, east = np.degrees(np.array([-340.0, 120.0 / math.cos(math.radians(33))]) / 6_371_000)
    for each in (gps, truth):
        assert np.abs(np.array(fields(each, "lat lon")) - 1e7 * np.array([-33 + north, 151 + east])).max() < 1.5
        assert each.alt == 544_000
    assert fields(gps, "vn ve vd vel cog") == [-250, 150, -70, 292, 14904]
    assert fields(gps, "eph epv fix_type yaw") == [40, 40, 3, 0]
    assert fields(truth, "vx vy vz xacc yacc zacc") == [-250, 150, -70, 1000, -3000, -3906]
    close(fields(truth, "rollspeed pitchspeed yawspeed"), [0.2, 0.4, -0.6], 1e-5)
    close(rotation(truth.attitude_quaternion), NED @ attitude @ FRD, 1e-5)


def test_the_imu_is_clamped_and_a_still_craft_has_no_course():
    sim = probe()
    sim.state = {"angular_velocity": (50.0, 0.0, 0.0), "velocity": (0, 0, 0), "orientation": (1, 0, 0, 0)}
    with in_lockstep(sim, 0, 0, 0, 1.0, rate=1e6) as (_, _, messages):
        assert -16 * 9.80665 < messages["HIL_SENSOR"].zacc < -156.9
        assert 34.9 < messages["HIL_SENSOR"].xgyro < math.radians(2000)
        assert messages["HIL_GPS"].cog == 65535


def test_rated_sensors_are_sent_when_they_publish_in_any_substep():
    parts = sensors(rate=50) | {"mag": Magnetometer("mag", B_noise_sigma=1e-7, rate=125)}
    with in_lockstep(probe_of(*parts.values()), substeps=4) as (_, peer, first):
        ticks = [first, *(peer.exchange() for _ in range(10))]
    assert ["HIL_GPS" in tick for tick in ticks] == [k % 5 == 0 for k in range(11)]
    assert [tick["HIL_SENSOR"].fields_updated & 0x1C0 for tick in ticks] == [0x1C0 * (k % 2 == 0) for k in range(11)]
    assert [tick["HIL_SENSOR"].time_usec for tick in ticks] == [4000 * k for k in range(1, 12)]


def test_it_runs_freely_for_a_silent_peer_then_in_lockstep_and_then_times_out():
    with link_to_probe(timeout=1.0) as link:
        loop = Loop(probe(), rate=2000, link=link, record=["x.throttle"]).start()
        time.sleep(0.02)
        assert loop.latest().time == 0
        with px4_peer(link) as peer:
            assert [peer.tick()["HIL_SENSOR"].time_usec for _ in range(200)] == list(range(500, 100_500, 500))
            peer.send(peer.controls(0.5))
            until(lambda: peer.send(peer.heartbeat()) or not loop.running)
        with pytest.raises(LinkTimeout, match=f"PX4 on TCP 127.0.0.1:{link.port} has sent no command for 1 s"):
            loop.stop()
    # One answer is worth 4 ms.
    assert (loop.report.trajectory["x.throttle"] == 4.0).sum() == 8


def test_without_the_lockstep_flag_it_never_waits():
    with link_to_probe() as link, px4_peer(link) as peer, Loop(probe(), rate=1000, link=link) as loop:
        peer.send(peer.controls(-0.5, 7.0, flags=0))
        until(lambda: throttles(loop) == [-4.0, 8.0, 0.0])
        now = loop.latest().time
        until(lambda: loop.latest().time > now + 0.01)


def damaged(peer):
    """Bytes that must command nothing, and are each one stretch of garbage."""
    whole = bytearray(peer.controls(1.0, 1.0))
    peer.mav.seq -= 1
    flipped = whole.copy()
    flipped[30] ^= 1
    return [
        b"garbage",
        bytes(whole[:40]),
        bytes(flipped),
        b"\xfd\xff\0\0",
        b"\xfe" * 300,
        np.random.default_rng(1).bytes(5000),
    ]


def test_garbage_and_split_frames_cost_no_step():
    with in_lockstep(probe()) as (loop, peer, _):
        junk = damaged(peer)
        for step, each in enumerate(junk, 2):
            frame = peer.controls(step / 16)
            peer.send(each, *(frame[k : k + 9] for k in range(0, len(frame), 9)))
            assert peer.tick()["HIL_SENSOR"].time_usec == 4000 * step
            assert throttles(loop) == [step / 2, 0.0, 0.0]
    assert (loop.report.received, loop.report.dropped, loop.report.malformed) == (1 + len(junk), 0, len(junk))


def test_every_message_of_the_common_set_passes_the_checksum():
    with in_lockstep(probe()) as (loop, peer, _):
        others = [kind for kind in common.mavlink_map.values() if kind.msgname != "HIL_ACTUATOR_CONTROLS"]
        for kind in others:
            lengths = dict(zip(kind.ordered_fieldnames, kind.array_lengths, strict=True))
            types = zip(kind.fieldnames, kind.fieldtypes, strict=True)
            peer.send(peer.pack(kind(*(b"a" if x == "char" else [1] * lengths[name] or 1 for name, x in types))))
        peer.exchange()
    assert len(others) > 200
    assert (loop.report.received, loop.report.dropped, loop.report.malformed) == (len(others) + 2, 0, 0)


@pytest.mark.parametrize(("rate", "interval"), [(200, 5000), (250, 4000), (400, 5000), (500, 4000), (1000, 4000)])
def test_readings_come_no_faster_than_px4_renews_its_outputs(rate, interval):
    with in_lockstep(probe(), rate=rate) as (_, peer, first):
        stamps = [each["HIL_SENSOR"].time_usec for each in (first, *(peer.exchange() for _ in range(5)))]
    assert np.diff(stamps).tolist() == [interval] * 5


def test_px4_boots_at_the_rate_of_the_lockstep():
    with link_to_probe() as link, px4_peer(link) as peer:
        peer.send(peer.heartbeat())
        with Loop(probe(), rate=1000, link=link):
            assert [peer.tick()["HIL_SENSOR"].time_usec for _ in range(4)] == [1000, 5000, 9000, 13_000]


def test_lockstep_waits_for_a_slow_imu():
    parts = sensors() | {"imu": IMU("imu", rate=100)}
    with in_lockstep(probe_of(*parts.values()), rate=1000) as (_, peer, _):
        messages = [peer.exchange()["HIL_SENSOR"] for _ in range(3)]
    assert [(each.time_usec, each.fields_updated & 0x3F) for each in messages] == [
        (k * 10_000 + 1000, 0x3F) for k in (1, 2, 3)
    ]


@pytest.mark.parametrize(("rate", "substeps", "count"), [(1000, 2, 8), (250, 4, 1)])
def test_above_250_hz_the_imu_is_its_mean_since_the_last_message(rate, substeps, count):
    sim = probe_of(*(sensors() | {"imu": IMU("imu", gyro_noise_sigma=0.1, accel_noise_sigma=1.0)}).values())
    sim.attach_driver(NoiseDriver(1))
    twin, readings = pickle.loads(pickle.dumps(sim)), []
    with in_lockstep(sim, rate=rate, substeps=substeps) as (_, peer, _):
        message = [peer.exchange()["HIL_SENSOR"] for _ in range(2)][-1]
    while twin.time < 1e-6 * message.time_usec - 1e-9:
        twin.step(1 / (rate * substeps))
        readings.append([*FRD @ twin.reading("gyro"), *FRD @ twin.reading("accel")])
    close(fields(message, "xgyro ygyro zgyro xacc yacc zacc"), np.mean(readings[-count:], axis=0), 1e-6)


def test_duplicates_and_gaps_are_counted():
    with in_lockstep(probe()) as (loop, peer, _):
        frame = peer.controls(0.5)
        peer.send(frame)
        peer.tick()
        peer.mav.seq += 3
        peer.send(frame)
        assert peer.exchange(0.25)["HIL_SENSOR"].time_usec == 12_000
    assert (loop.report.steps, loop.report.received, loop.report.dropped) == (3, 3, 1 + 3)


def test_a_nan_holds_the_last_commands_unless_its_channel_drives_nothing():
    with in_lockstep(probe(), 0.5, 0.25) as (loop, peer, _):
        peer.exchange(1.0, math.nan)
        peer.exchange(math.inf, 1.0)
        assert throttles(loop) == [4.0, 2.0, 0.0]
        peer.exchange(1.0, 1.0, math.nan, 0.0, math.nan)
        assert throttles(loop) == [8.0, 8.0, 0.0]
    assert (loop.report.steps, loop.report.malformed) == (4, 2)


def test_controls_whose_input_would_overflow_are_malformed():
    link = link_to_probe(motors=["x.throttle", ("y.throttle", -1e308, 0)])
    with Loop(probe(), rate=250, link=link) as loop, px4_peer(link) as peer:
        peer.send(peer.controls(0.5, 3.0))
        peer.tick()
        peer.exchange(1.0, -1.0)
        assert throttles(loop) == [0.5, 0.0, 0.0]
    assert (loop.report.steps, loop.report.malformed) == (2, 1)


def test_it_goes_on_after_a_flood():
    with in_lockstep(probe()) as (loop, peer, _):
        peer.send(b"".join(peer.heartbeat() for _ in range(256)) * 200)
        assert peer.exchange(0.5)["HIL_SENSOR"].time_usec == 8000
    assert (loop.report.received, loop.report.dropped, loop.report.malformed) == (2 + 51_200, 0, 0)


def test_a_peer_that_restarts_finds_the_motors_off_and_the_clock_going_on():
    with link_to_probe() as link:
        loop = Loop(probe(), rate=250, link=link)
        with px4_peer(link) as old:
            old.send(old.controls(0.5))
            loop.start()
            old.tick()
            old.send(old.controls(1.0)[:30])
        with loop, px4_peer(link) as new:
            assert [new.tick()["HIL_SENSOR"].time_usec for _ in range(3)] == [8000, 12_000, 16_000]
            assert throttles(loop) == [0.0, 0.0, 0.0]
            new.send(new.controls(0.25))
            until(lambda: throttles(loop) == [2.0, 0.0, 0.0])


def test_a_peer_that_hangs_up_for_good_is_a_timeout():
    with link_to_probe(timeout=0.1) as link:
        loop = Loop(probe(), rate=250, link=link)
        with px4_peer(link) as peer:
            peer.send(peer.heartbeat())
        with pytest.raises(LinkTimeout):
            loop.run()


def test_on_a_serial_port_it_is_paced_and_sends_no_ground_truth():
    with on_a_serial_port() as (loop, board):
        board.send(board.heartbeat(), board.controls(0.5, flags=0xF))
        with loop:
            ticks = [board.tick() for _ in range(5)]
            until(lambda: throttles(loop) == [4.0, 0.0, 0.0])
    assert [set(tick) for tick in ticks[:2]] == [{"HEARTBEAT", "HIL_GPS", "HIL_SENSOR"}, {"HIL_GPS", "HIL_SENSOR"}]
    assert (ticks[-1]["HIL_SENSOR"].get_srcSystem(), ticks[-1]["HIL_SENSOR"].get_srcComponent()) == (42, 51)


def test_a_serial_port_survives_garbage_a_nan_a_flood_and_a_board_that_never_reads():
    with on_a_serial_port() as (loop, board), loop:
        for each in damaged(board):
            board.send(each, board.controls(0.25))
        board.send(b"".join(board.heartbeat() for _ in range(256)) * 20, board.controls(math.nan))
        frame = board.controls(0.5)
        board.send(frame[:20], frame[20:], frame, board.controls(1.0))
        until(lambda: throttles(loop) == [8.0, 0.0, 0.0])
    assert (loop.report.received, loop.report.dropped, loop.report.malformed) == (6 + 5120 + 2, 1, 6 + 1)


def test_a_serial_port_that_vanishes_is_opened_again(tmp_path):
    path = tmp_path / "board"
    with pseudo_terminal() as (new, new_path):
        with pseudo_terminal() as (old, old_path):
            path.symlink_to(old_path)
            loop = Loop(probe(), rate=250, link=link_to_probe(serial=path)).start()
            board = Mavlink(old)
            board.send(board.controls(0.5))
            until(lambda: throttles(loop) == [4.0, 0.0, 0.0])
            (tmp_path / "next").symlink_to(new_path)
            (tmp_path / "next").replace(path)
        with loop:
            board = Mavlink(new)
            board.tick()
            assert throttles(loop) == [0.0, 0.0, 0.0]
            board.send(board.controls(0.25))
            until(lambda: throttles(loop) == [2.0, 0.0, 0.0])


def test_silence_on_a_serial_port_is_a_timeout():
    with on_a_serial_port(timeout=0.05) as (loop, board):
        board.send(board.controls(0.5))
        with pytest.raises(LinkTimeout, match="PX4 on /dev/"):
            loop.run()


def test_ports_that_cannot_be_had(tmp_path):
    with link_to_probe() as first, pytest.raises(OSError, match=f"TCP port {first.port} .* already in use"):
        link_to_probe(port=first.port)
    with pseudo_terminal() as (_, path), link_to_probe(serial=path) as first:
        assert first.port is None
        with pytest.raises(OSError, match=f"serial port {path}: it is already in use"):
            link_to_probe(serial=path)
    with pytest.raises(FileNotFoundError, match="cannot open the serial port"):
        link_to_probe(serial=tmp_path / "absent")


@pytest.mark.parametrize(("name", "kind"), [(name, type(part).__name__) for name, part in sensors().items()])
def test_a_missing_sensor_is_named(name, kind):
    sim = probe_of(*(part for key, part in sensors().items() if key != name))
    with pytest.raises(ValueError, match=f"needs a part of the type {kind} on 'c'"):
        Loop(sim, rate=250, link=link_to_probe())


def test_one_of_several_sensors_must_be_named():
    sim = probe_of(*sensors().values(), IMU("spare", gyro_bias_sigma=1e-3))
    sim.state = {"spare.gyro_bias": (1.0, 0.0, 0.0)}
    with pytest.raises(ValueError, match=r"'c\.imu', 'c\.spare'; name one with imu="):
        Loop(sim, rate=250, link=link_to_probe())
    with pytest.raises(KeyError, match="unknown IMU 'mag'"):
        Loop(sim, rate=250, link=link_to_probe(imu="mag"))
    with in_lockstep(sim, imu="spare") as (_, _, messages):
        close(messages["HIL_SENSOR"].xgyro, 1.2, 1e-6)


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (Barometer("baro"), "'c.baro' has no noise"),
        (Magnetometer("mag"), "'c.mag' has no noise"),
        (IMU("imu", mount_orientation=quaternion((math.pi, 0, 0))), "'c.imu' is turned"),
    ],
)
def test_a_sensor_that_would_mislead_px4_warns(part, message):
    sim = probe_of(*(sensors() | {part.name: part}).values())
    with pytest.warns(ModelWarning, match=message):
        Loop(sim, rate=250, link=link_to_probe())


def test_a_simulation_without_a_seed_warns():
    sim = probe()
    with pytest.warns(ModelWarning, match="has no seed"):
        Loop(sim, rate=250, link=link_to_probe())
    sim.attach_driver(NoiseDriver(1))
    with warnings.catch_warnings(action="error", category=ModelWarning):
        Loop(sim, rate=250, link=link_to_probe())


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"motors": "x.throttle"}, TypeError, "motors must be a list"),
        ({"motors": [("x.throttle", 1)]}, TypeError, "a motor is"),
        ({"motors": [("x.throttle", 0, math.nan)]}, ValueError, "range of the motor 'x.throttle' must be finite"),
        ({"motors": []}, ValueError, "at least one input"),
        ({"motors": ["x.throttle"] + [None] * 16}, ValueError, "at most 16 channels"),
        ({"motors": ["w.throttle"]}, KeyError, "unknown input"),
        ({"origin": (95, 0, 0)}, ValueError, "origin must be a latitude"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        Loop(probe(), rate=250, link=link_to_probe(**options))


def test_the_motors_must_be_on_one_free_craft():
    with pytest.raises(ValueError, match="on one craft"):
        Loop(Sim(drone_world("a", "b")), rate=250, link=link_to_probe(motors=["a.lift.throttle", "b.lift.throttle"]))
    still = {"velocity": (0, 0, 0), "angular_velocity": (0, 0, 0)}
    with pytest.raises(ValueError, match="'c' is fixed"):
        Loop(probe_of(*sensors().values(), fixed=True, **still), rate=250, link=link_to_probe())
