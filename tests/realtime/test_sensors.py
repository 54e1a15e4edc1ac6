"""The sensors that a craft may lack, and a Site's place, axes and date, as each autopilot gets them."""

import datetime
import json
import math
import pickle
import re
from contextlib import contextmanager
from functools import cache

import numpy as np
import pymap3d
import pytest
from pymavlink.dialects.v20 import common

from manta import ModelWarning, NoiseDriver, Sim, TargetNumpy
from manta.fields import Wind
from manta.ir import Vec3, WorldFrame
from manta.parts import (
    GNSS,
    IMU,
    Airspeed,
    AttitudeSensor,
    Barometer,
    Battery,
    Magnetometer,
    OpticalFlow,
    Output,
    PositionSensor,
    Rangefinder,
    Thruster,
)
from manta.planets import Site
from manta.realtime import ArduPilotLink, Loop, PX4Link
from realtime.rigs import FRD, betaflight_peer, exchange, fields, px4_peer, udp_peer
from support import body, close, craft_of, custom, quaternion, report, rotation

pytestmark = pytest.mark.filterwarnings("ignore:the Sim has no seed")

PLACE, DATE = (-33.0, 151.0, 100.0), datetime.datetime(2024, 6, 30, 12, tzinfo=datetime.UTC)
# The craft flies level with its nose to the east. Vectors are north, east and down, and rates about FRD axes.
POSITION, VELOCITY, WIND = np.array([2000.0, -3000.0, -5.0]), np.array([-2.0, 10.0, 0.5]), np.array([3.0, -4.0, 0.0])
RATES, ATTITUDE = np.array([0.1, -0.2, 0.3]), rotation(quaternion((0, 0, math.pi / 2)))
# The standard atmosphere's, at 105 m.
DENSITY = 1.21270
BOTH_AXES = pytest.mark.parametrize("axes", ["enu", "ned"])


def in_world(ned, axes):
    return ned if axes == "ned" else np.array([ned[1], ned[0], -ned[2]])


def sim_of(*parts, axes="enu", wind=WIND):
    site = Site(*PLACE, axes=axes, date=DATE)
    basics = [IMU("imu"), Magnetometer("mag", B_noise_sigma=1e-7), Barometer("baro", pressure_noise_sigma=2.0)]
    world = site.world(Wind(mean=in_world(wind, axes)))
    motion = {"velocity": VELOCITY, "yaw": math.pi / 2, "angular_velocity": FRD @ RATES, "axes": "ned"}
    craft = craft_of(body(), Thruster("t", force=(1, 0, 0)), *basics, *parts)
    world.add_craft(craft, **site.start_at(in_world(POSITION, axes), **motion))
    return Sim(world)


@cache
def _loaded(axes):
    wind = Vec3[WorldFrame](in_world(WIND, axes))
    return sim_of(
        GNSS("gnss", horizontal_sigma=0.3, vertical_sigma=1.2, position_drift_sigma=(0.4, 0.4, 0.5)),
        GNSS("mast", horizontal_sigma=2.0, transform=(0, 0, 1)),
        IMU("spare", transform=(1, 0, 0)),
        Airspeed("pitot"),
        Rangefinder("down", min_range=0.2, max_range=12.0, range_noise_sigma=0.03),
        Rangefinder("slanted", mount_orientation=quaternion((0, -math.pi / 3, 0))),
        Rangefinder("ahead", mount_orientation=quaternion((0, -math.pi / 2, 0))),
        OpticalFlow("flow"),
        PositionSensor("markers", position_noise_sigma=0.002),
        AttitudeSensor("tracker", orientation_noise_sigma=0.01),
        Battery("battery", idle_current=2.0),
        custom(lambda self, ctx: report(wind=wind), wind=Output()),
        axes=axes,
    )


def loaded(axes):
    """A craft with every sensor."""
    return TargetNumpy(_loaded(axes))


@contextmanager
def px4(sim, rate, pulses=None, **options):
    with PX4Link(motors=["throttle"], port=0, timeout=60, **options) as link, px4_peer(link) as peer:
        link.set_rc(pulses)
        peer.send(peer.controls())
        with Loop(sim, rate=rate, link=link):
            yield peer


@cache
def first_messages(axes):
    """So short a step leaves the craft where it started. It has been stored, so that what a link needs must survive."""
    sim = pickle.loads(pickle.dumps(loaded(axes))) if axes == "ned" else loaded(axes)
    with px4(sim, 1e6, [1100, 1200, 1300], imu=["imu", "spare"], gps=["gnss", "mast"]) as peer:
        return peer.tick()


def coordinates():
    return np.array(pymap3d.ned2geodetic(*POSITION, *PLACE)[:2])


@BOTH_AXES
def test_px4_gets_each_receiver_with_the_sites_coordinates_and_date(axes):
    messages = first_messages(axes)
    fix, mast, truth = messages["HIL_GPS"], messages["HIL_GPS1"], messages["HIL_STATE_QUATERNION"]
    assert fix.time_usec == 1e6 * DATE.timestamp() + 1
    assert np.abs(fields(fix, "lat lon") - 1e7 * coordinates()).max() < 1.5
    assert fields(fix, "alt vn ve vd eph epv fix_type") == [105_000, -200, 1000, 50, 50, 130, 3]
    # The mast's antenna swings with the craft.
    swing = np.round(100 * (VELOCITY + ATTITUDE @ np.cross(RATES, (0, 0, -1))))
    assert fields(mast, "alt vn ve vd eph") == [106_000, *swing, 200]
    close(rotation(truth.attitude_quaternion), ATTITUDE, 1e-5)
    assert fields(truth, "lat lon alt vx vy vz") == fields(fix, "lat lon alt vn ve vd")


@BOTH_AXES
def test_px4_gets_the_airspeed_in_the_wind_and_a_second_imu(axes):
    first, second = (first_messages(axes)[name] for name in ("HIL_SENSOR", "HIL_SENSOR1"))
    close(first.diff_pressure, 0.5 * DENSITY * 14**2 / 100, 1e-4)
    assert (first.fields_updated, second.fields_updated) == (0x1FFF, 0x3F)
    close(fields(second, "xgyro ygyro zgyro"), RATES, 1e-6)
    # It is a metre ahead, where the turn pulls it back.
    close(second.xacc - first.xacc, -(0.2**2 + 0.3**2), 1e-6)


@BOTH_AXES
def test_px4_gets_each_rangefinder_with_its_direction(axes):
    down, slanted = (first_messages(axes)[name] for name in ("DISTANCE_SENSOR", "DISTANCE_SENSOR1"))
    assert fields(down, "current_distance min_distance max_distance covariance signal_quality") == [
        500,
        20,
        1200,
        9,
        100,
    ]
    assert down.orientation == common.MAV_SENSOR_ROTATION_PITCH_270
    assert (slanted.orientation, slanted.current_distance) == (common.MAV_SENSOR_ROTATION_CUSTOM, 1000)
    close(rotation(slanted.quaternion)[:, 0], [math.sin(math.pi / 3), 0, 0.5], 1e-6)


def test_px4_is_told_of_a_rangefinder_that_has_no_echo():
    with px4(loaded("enu"), 50, imu="imu", gps=[]) as peer:
        ticks = [peer.tick(), *(peer.exchange() for _ in range(6))]
    (ahead,) = (tick["DISTANCE_SENSOR2"] for tick in ticks[:1] + ticks[4:] if "DISTANCE_SENSOR2" in tick)
    assert fields(ahead, "orientation current_distance signal_quality") == [common.MAV_SENSOR_ROTATION_NONE, 4001, 1]
    assert not any("HIL_GPS" in tick for tick in ticks)


@BOTH_AXES
def test_px4_gets_the_flow_with_mavlinks_signs(axes):
    flow = first_messages(axes)["HIL_OPTICAL_FLOW"]
    forward, right, _ = ATTITUDE.T @ VELOCITY
    assert fields(flow, "integration_time_us distance quality") == [1, -1.0, 255]
    # A turn is a positive flow about its axis. Motion along y is negative about x, and along x positive about y.
    close(1e6 * np.array(fields(flow, "integrated_x integrated_y")), RATES[:2] + np.array([-right, forward]) / 5, 1e-6)
    close(1e6 * np.array(fields(flow, "integrated_xgyro integrated_ygyro integrated_zgyro")), RATES, 1e-6)


def test_the_flow_of_a_slow_sensor_spans_the_time_since_its_last():
    with px4(sim_of(OpticalFlow("flow", rate=50)), 250, gps=[]) as peer:
        ticks = [peer.tick(), *(peer.exchange() for _ in range(10))]
    flows = [tick["HIL_OPTICAL_FLOW"] for tick in ticks if "HIL_OPTICAL_FLOW" in tick]
    assert [flow.integration_time_us for flow in flows] == [20_000] * 3
    close(flows[0].integrated_y, 0.02 * (RATES[1] + 10 / 5), 1e-6)


@BOTH_AXES
def test_px4_gets_motion_capture_and_the_radio(axes):
    pose, radio = (first_messages(axes)[name] for name in ("ODOMETRY", "RC_CHANNELS"))
    close(fields(pose, "x y z"), POSITION, 1e-6)
    close(rotation(pose.q), ATTITUDE, 1e-6)
    close(np.array(pose.pose_covariance)[np.triu_indices(6)[0] == np.triu_indices(6)[1]], [4e-6] * 3 + [1e-4] * 3, 1e-9)
    assert np.isnan(fields(pose, "vx vy vz rollspeed")).all()
    frames = [common.MAV_FRAME_LOCAL_NED, common.MAV_FRAME_BODY_FRD, common.MAV_ESTIMATOR_TYPE_VISION]
    assert fields(pose, "frame_id child_frame_id estimator_type") == frames
    assert fields(radio, "chancount chan1_raw chan3_raw chan4_raw chan18_raw") == [3, 1100, 1300, 65535, 65535]


def test_a_gnss_brings_its_noise_delay_and_outage_to_px4():
    sim = sim_of(GNSS("gnss", horizontal_sigma=1.0, velocity_noise_sigma=0.5, rate=10, delay=0.1, outage=(0.35, 0.75)))
    sim.attach_driver(NoiseDriver(1))
    path = pickle.loads(pickle.dumps(sim)).run(1.0, dt=0.02, record="all")
    times, velocities = path.readings()["gnss.velocity"]
    with px4(sim, 50) as peer:
        ticks = [peer.tick(), *(peer.exchange() for _ in range(49))]
    fixes = {k: tick["HIL_GPS"] for k, tick in enumerate(ticks) if "HIL_GPS" in tick}
    good = {k: fix for k, fix in fixes.items() if fix.fix_type == 3}
    close(0.02 * np.array(list(good)), times)
    assert [fields(fix, "ve vn vd") for fix in good.values()] == np.round(100 * velocities * [1, 1, -1]).tolist()
    assert np.abs(velocities[:, 0] - VELOCITY[1]).max() > 0.1
    before, after = max(zip(good, list(good)[1:], strict=False), key=lambda pair: pair[1] - pair[0])
    lost = [fields(fix, "fix_type satellites_visible") for k, fix in fixes.items() if before < k < after]
    assert (after - before, lost[:3]) == (25, [[1, 0]] * 3)
    assert all(k in good for k in fixes if k > after)


def ardupilots_reply(sim, pulses=None, frames=1, rate=1e8):
    with ArduPilotLink(motors=["throttle"], port=0, timeout=60, imu="imu") as link:
        link.set_rc(pulses)
        with Loop(sim, rate=rate, link=link), udp_peer(link) as peer:
            return [exchange(peer, frame, rate=0) for frame in range(frames)][-1].decode("ascii"), link.home


@BOTH_AXES
def test_ardupilot_gets_every_key(axes):
    sim = loaded(axes)
    text, home = ardupilots_reply(sim, range(1001, 1017))
    reply = json.loads(text)
    assert home == "--home -33,151,100,0"
    close(reply["position"], POSITION, 1e-6)
    close(reply["velocity"], VELOCITY, 1e-6)
    close(rotation(reply["quaternion"]), ATTITUDE, 1e-6)
    close([reply[key] for key in ("latitude", "longitude", "altitude")], [*coordinates(), 105], 3e-9)
    close([reply[key] for key in ("airspeed", "rng_1", "rng_2", "rng_3")], [14, 5, 10, 600], 1e-6)
    close(reply["velocity_wind"], WIND)
    # It moves through the air at 14 m/s forward and 5 m/s to the right.
    assert reply["windvane"] == pytest.approx({"direction": math.atan2(5, 14), "speed": math.hypot(5, 14)})
    assert reply["battery"] == {"voltage": sim.reading("voltage"), "current": 2.0}
    assert reply["rc"] == {f"rc_{k}": 1000 + k for k in range(1, 13)}


def test_ardupilots_search_by_substring_finds_every_key():
    text, _ = ardupilots_reply(loaded("enu"), range(1001, 1013))
    assert re.fullmatch(r"\n\{\S+\}\n", text)
    for outer, inner in json.loads(text).items():
        section = text[text.index(outer) :] if isinstance(inner, dict) else text
        for key, value in (inner if isinstance(inner, dict) else {outer: inner}).items():
            numbers = re.match(r"\[([^]]*)\]|([^,}]*)", section[section.index(key) + len(key) + 2 :])
            assert [float(x) for x in (numbers[1] or numbers[2]).split(",")] == np.ravel(value).tolist()


def test_an_airspeed_too_low_to_tell_is_zero_for_ardupilot():
    sim = sim_of(Airspeed("pitot"))
    assert json.loads(ardupilots_reply(sim, rate=400)[0])["airspeed"] == pytest.approx(14)
    sim.state = {"velocity": in_world(WIND, "enu")}
    assert json.loads(ardupilots_reply(sim, frames=3, rate=400)[0])["airspeed"] == 0


@BOTH_AXES
def test_betaflight_gets_the_same_in_either_axes(axes):
    with betaflight_peer(motors=["throttle"], imu="imu", gps="mast") as peer:
        Loop(loaded(axes), rate=1e8, link=peer.link).run(1e-8)
        state = peer.read_state()
    close(np.abs(state["quaternion"]), [1, 0, 0, 0], 1e-6)
    close(state["velocity"], in_world(VELOCITY + ATTITUDE @ np.cross(RATES, (0, 0, -1)), "enu"), 1e-6)
    close(state["position"], [*coordinates()[::-1], 106], 3e-9)


def test_a_links_own_site_or_origin_takes_the_place_of_the_worlds():
    other = Site(10.0, 20.0, 30.0, date="2021-01-01")
    for options, year in [({"site": other}, 2021), ({"origin": other}, 2021), ({"origin": (10, 20, 30)}, 2024)]:
        with px4(loaded("enu"), 250, imu="imu", gps="gnss", **options) as peer:
            fix = peer.tick()["HIL_GPS"]
        assert (round(1e-7 * fix.lat), round(1e-7 * fix.lon), fix.alt) == (10, 20, 35_000)
        assert datetime.datetime.fromtimestamp(1e-6 * fix.time_usec, datetime.UTC).year == year
    with pytest.raises(ValueError, match="an origin or a site, not both"):
        PX4Link(motors=["throttle"], port=0, origin=(1, 2, 3), site=other)
    with pytest.raises(ValueError, match="site has the axes 'enu', but the world's has 'ned'"):
        Loop(loaded("ned"), rate=400, link=ArduPilotLink(motors=["throttle"], port=0, imu="imu", site=other))


def test_a_part_that_only_shares_an_outputs_name_is_not_sent():
    beacon = custom(lambda self, ctx: report(range=3.0), range=Output())
    assert "rng_1" not in ardupilots_reply(sim_of(beacon))[0]


@pytest.mark.parametrize("kind", [OpticalFlow, AttitudeSensor])
def test_a_turned_sensor_warns(kind):
    sim = sim_of(kind("turned", mount_orientation=quaternion((0, 0, 1))))
    with pytest.warns(ModelWarning, match=r"'c\.turned' is turned"):
        Loop(sim, rate=250, link=PX4Link(motors=["throttle"], port=0, gps=[]))
