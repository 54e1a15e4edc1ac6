import numpy as np
import pymap3d
import pytest

from manta.logs import read_csv
from manta.planets import Site
from support import close, rotation

TABLE = "t,ax,ay,az,höhe\n0.5,1.25,-2,1000.125,7\n1.5,0.001,3e-2,-4.5,\n"
COLUMNS = {"imu.accel": ["ax", "ay", "az"], "height": "höhe"}
GERMAN = TABLE.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def through_a_file(text, readings=COLUMNS, **options):
        (file := tmp_path / "table.csv").write_bytes(text.encode() if isinstance(text, str) else text)
        return read_csv(file, readings, **options)

    return through_a_file


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        *(TABLE.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(TABLE.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",,\n", "\n\n,,,,\n# a remark\n")),
        *(TABLE.replace(",", delimiter) for delimiter in (";", "\t", "|", " , ")),
        TABLE.replace(",\n", ",NaN\n").replace(",", "   "),
        GERMAN,
        GERMAN.replace("1000", "1.000"),
        "".join('"' + line.replace(";", '","') + '"\n' for line in GERMAN.splitlines()),
        TABLE.replace("1000.125", '"1,000.125"').replace("-", "−").replace("3e−2", "+.03"),
        f"sep=,\nFlight 12, exported today\n\n# {TABLE.rstrip()}",
        TABLE.replace("höhe\n", "ho\u0308he\ns,m/s2,m/s2,m/s2,m\n").replace("ax", "AX"),
        TABLE.replace("7\n", "7\nt,ax,ay,az,höhe\n").replace(",\n", ",#N/A\n"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(read, text):
    log = read(text)
    close(np.column_stack(log.readings["accel"]), [[0.5, 1.25, -2, 1000.125], [1.5, 0.001, 0.03, -4.5]], 0)
    close(log.readings["height"], [[0.5], [7]], 0)


@pytest.mark.parametrize(
    ("text", "match"),
    [
        ("", "it is empty"),
        ("t,ax,ay,az,höhe\n", "no rows"),
        (TABLE.replace("ay", "y"), "no header has the column 'ay'; the likeliest has 't', 'ax', 'y'"),
        (TABLE.encode("mac-roman"), "pass encoding="),
        (TABLE.replace("\n", ",ax\n", 1), "line 1 has more than one column 'ax'"),
        (TABLE.replace("1.25", "1,25"), "line 2 has 6 cells, but the header has 5; numbers with a decimal comma"),
        (TABLE.replace(",-2", ""), "line 2 has 4 cells"),
        ("t;ax;ay;az;höhe\n0;1,250;2;3;4\n", "line 2: '1,250' in the column 'ax' may have a decimal comma or"),
        (GERMAN.replace("-4,5", "-4.5"), "line 3: '-4.5' in the column 'az' is not a finite number"),
        (TABLE.replace("-4.5", "inf"), "line 3: 'inf'"),
        (TABLE.replace("0.5", "01/02/2024"), "line 2: '01/02/2024' in the column 't'"),
        (TABLE + "Total,1,1,1,1\n", "line 4: 'Total'"),
        (TABLE.replace("0.5", "2024-01-01").replace("1.5", "2024-13-01"), "line 3: '2024-13-01' .* no ISO 8601 date"),
        (b"PK\x03\x04", "a workbook"),
        (b"ULog\x01\x12\x35\x01\0\0\x05", "use manta.logs.read"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(read, text, match):
    with pytest.raises(ValueError, match=f"table.csv.*{match}"):
        read(text)


def test_options_settle_what_the_file_does_not(read):
    text = "t;ax;ay;az;höhe\n0;1,250;2;3;4\n".encode("mac-roman")
    found = [read(text, decimal=mark, encoding="mac-roman", delimiter=";").readings["accel"][1][0, 0] for mark in ",."]
    assert found == [1.25, 1250]


def test_a_last_line_that_is_cut_is_left_out(read):
    with pytest.warns(RuntimeWarning, match="cut short within line 3"):
        assert len(read(TABLE[:-12]).readings["accel"][0]) == 1


def test_angles_beyond_a_turn_are_taken_once_their_unit_is_given(read):
    log = read("t,zero,yaw\n0,0,7\n", {"orientation": ["zero", "zero", "yaw"]}, units={"orientation": "rad"})
    close(rotation(log.readings["orientation"][1][0])[:, 0], [np.cos(7), np.sin(7), 0])


def test_dates_become_seconds(read):
    log = read("when,x\n2024-01-01T00:00:01.25Z,1\n2024-01-01 01:00:02+01:00,2\n", {"x": "x"}, time="when")
    close(log.readings["x"][0] - 1704067200, [1.25, 2])


@pytest.mark.parametrize("axes", ["enu", "ned"])
def test_units_and_frames_are_converted(read, axes):
    abc, place = ["a", "b", "c"], (47.001, 8.002, 450.0)
    log = read(
        "us,a,b,c,zero,yaw,lat,lon,alt\n2000,1,2,3,0,90,47.001,8.002,450\n",
        {"imu.accel": abc, "gnss.velocity": abc, "gnss.position": ["lat", "lon", "alt"]},
        time="us",
        inputs={"throttle": "c"},
        reference={"orientation": ["zero", "zero", "yaw"]},
        units={"us": "us", "imu.accel": "g", "throttle": 0.1, "orientation": "deg"},
        frames={"imu.accel": "frd", "gnss.velocity": "ned", "gnss.position": "geodetic", "orientation": "ned/frd"},
        site=Site(47, 8, 400, axes=axes),
    )
    enu = np.eye(3) if axes == "enu" else np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
    close(np.column_stack(log.readings["accel"]), [[0.002, 9.80665, -2 * 9.80665, -3 * 9.80665]])
    close(log.readings["velocity"][1] @ enu, [[2, 1, -3]])
    close(log.readings["position"][1] @ enu, [pymap3d.geodetic2enu(*place, 47, 8, 400)], 1e-7)
    close(log.inputs["throttle"][1], [0.3])
    # Level and facing east, so forward, left and up are east, north and up.
    close(enu @ rotation(log.reference["orientation"][1][0]), np.eye(3))


@pytest.mark.parametrize(
    ("options", "error", "match"),
    [
        ({"units": {"imu.gyro": "g"}}, KeyError, "units has 'imu.gyro'"),
        ({"units": {"height": "furlong"}}, ValueError, "the unit of 'height'"),
        ({"frames": {"height": "ned"}}, ValueError, "needs three columns"),
        ({"readings": {"p": ["az", "ay", "ax"]}, "frames": {"p": "geodetic"}}, ValueError, "no latitude"),
        ({"frames": {"imu.accel": "geodetic"}, "units": {"imu.accel": "deg"}}, ValueError, "takes no unit"),
        ({"frames": {"imu.accel": "geodetic"}, "units": {"imu.accel": 1e-7}}, ValueError, "takes no unit"),
        ({"reference": {"orientation": ["ax", "ay", "az"]}}, ValueError, "1000.12, so they may be degrees"),
        ({"reference": {"orientation": ["t", "ax", "ay", "az"]}}, ValueError, "no unit quaternion"),
    ],
)
def test_a_bad_map_is_refused(read, options, error, match):
    with pytest.raises(error, match=match):
        read(TABLE, **options)
