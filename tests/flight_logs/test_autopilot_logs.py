"""Both autopilots' logs, old and new, whole and damaged, read and navigated."""

import gzip
import pickle
import sys
import tracemalloc
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from flight_logs.writers import DELAY, ORIGIN, START, dataflash, truth, ulog
from manta import logs
from manta._cli import main
from manta.planets import Site
from support import close

ENU_FROM_NED, FRD_FROM_FLU = (
    Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]]),
    Rotation.from_rotvec([np.pi, 0, 0]),
)
each_writer = pytest.mark.parametrize("writer", [ulog, dataflash])


@cache
def written(writer, *arguments, **options):
    return writer(*arguments, **options)


@pytest.fixture
def read(tmp_path):
    def through_a_file(data):
        (file := tmp_path / "flight.txt").write_bytes(data)
        return logs.read(file)

    return through_a_file


def errors(times, position, velocity, orientation):
    """From the truth, in m, m/s and rad. An orientation's is in world axes."""
    true = truth(times)
    turn = ENU_FROM_NED * true.attitude * FRD_FROM_FLU * Rotation.from_quat(np.roll(orientation, -1, axis=1)).inv()
    return ENU_FROM_NED.apply(true.position) - position, ENU_FROM_NED.apply(true.velocity) - velocity, turn.as_rotvec()


def settled_errors(result):
    """The RMS of each after the first half, and the largest in σs."""
    slots, late = ("position", "velocity", "orientation"), result.times > result.times.mean()
    found = [each[late] for each in errors(result.times, *(result[slot] for slot in slots))]
    worst = max(np.abs(each / result.sigma[slot][late]).max() for slot, each in zip(slots, found, strict=True))
    return np.array([np.sqrt(np.mean(each**2)) for each in found]), worst


@each_writer
@pytest.mark.parametrize("old", [False, True])
def test_a_log_comes_in_si_units_and_mantas_frames(read, writer, old):
    log = pickle.loads(pickle.dumps(read(written(writer, old=old))))
    # An old DataFlash log does not tell its origin, which then comes from the noisy fixes.
    slack = 0.1 if old and writer is dataflash else 1e-3
    close(log.site.from_geodetic(*ORIGIN), 0, slack)
    assert (log.site.date.year, log.site.axes) == (2025, "enu")
    expected = {
        "imu.gyro": (lambda true: FRD_FROM_FLU.apply(true.gyro), 0.01),
        "imu.accel": (lambda true: FRD_FROM_FLU.apply(true.accel), 0.3),
        "gnss.position": (lambda true: ENU_FROM_NED.apply(true.position), 0.3),
        "gnss.velocity": (lambda true: ENU_FROM_NED.apply(true.velocity), 0.1),
        "compass.B": (lambda true: FRD_FROM_FLU.apply(1e-4 * true.field), 3e-7),
        "baro.pressure": (lambda true: true.pressure, 2.0),
    }
    assert set(log.readings) == {*expected, *["imu2.gyro", "imu2.accel"] * (writer is dataflash)}
    for name, (true, sigma) in expected.items():
        times, values, *_ = log.readings[name]
        assert np.sqrt(np.mean((values - true(truth(times))) ** 2)) < 1.15 * sigma, name
    times, _, sigmas = log.readings["gnss.position"]
    close(
        [times[0], log.delays["gnss"], *sigmas[0], *log.readings["gnss.velocity"][2][0]],
        [START + 0.413, DELAY, 0.3, 0.3, 0.4, 0.1, 0.1, 0.1],
        1e-6,
    )
    streams = [log.reference[key] for key in ("position", "velocity", "orientation")]
    for error, limit in zip(
        errors(streams[0][0], *(each[1] for each in streams)), (slack + 0.005, 1e-5, 2e-4), strict=True
    ):
        assert np.abs(error).max() < limit
    close([log.inputs[f"m{k}.throttle"][1][0] for k in range(1, 5)], [0.1, 0.2, 0.3, 0.4])
    assert len(log.inputs) == 4
    np.testing.assert_allclose(log.flights, [(START + 1, START + 19)], atol=0.11)


@each_writer
def test_the_date_is_found_after_a_long_wait_for_the_first_fix(read, writer):
    assert read(written(writer, 3, first_fix=2)).site.date == read(written(writer, 3)).site.date


def test_a_copy_of_a_log_still_takes_short_names(read):
    log = read(written(ulog, 3))
    close(pickle.loads(pickle.dumps(log)).readings["gyro"][1], log.readings["imu.gyro"][1], 0)


def test_a_sensor_on_another_clock_is_not_left_out_in_silence(read):
    log = read(written(ulog, 3))
    times, *rest = log.readings["gnss.position"]
    log.readings["gnss.position"] = (times + 1.7e9, *rest)
    with pytest.warns(RuntimeWarning, match="leaves out 'gnss.position', with no reading while the IMU runs"):
        assert "gnss.position" not in logs.navigate(log).nis


def test_a_flight_cannot_end_before_it_starts():
    with pytest.raises(ValueError, match="ends before it starts"):
        logs.Log(flights=[(8, 2)])


def test_a_receiver_is_known_by_its_name_whatever_comes_before_that(read):
    readings = {name: each[:2] for name, each in read(written(ulog, 3)).readings.items()}
    renamed = {f"boat.{name.replace('gnss', 'GPS')}": each for name, each in readings.items()}
    plain, prefixed = (logs.navigate(logs.Log(each)).sigma["position"] for each in (readings, renamed))
    close(prefixed, plain, 0)


@pytest.mark.parametrize("writer", [ulog, pytest.param(dataflash, marks=pytest.mark.long)])
def test_navigation_finds_the_truth_and_smoothing_comes_nearer(read, writer):
    log = read(written(writer))
    (filtered, worst), (smoothed, worst_smoothed) = (
        settled_errors(logs.navigate(log, smooth=each)) for each in (False, True)
    )
    assert (filtered < (0.15, 0.08, 0.02)).all()
    assert (smoothed[:2] < filtered[:2]).all()
    assert max(worst, worst_smoothed) < 4


@pytest.mark.parametrize(
    ("without", "limits"), [(("MAG",), (0.2, 0.1, 0.05)), (("BARO", "XKF1", "EV", "ORGN", "GPA"), (0.3, 0.1, 0.02))]
)
def test_a_missing_sensor_is_no_error(read, without, limits):
    assert (settled_errors(logs.navigate(read(written(dataflash, without=without))))[0] < limits).all()


def test_with_no_fix_the_attitude_is_still_found(read):
    log = read(written(ulog, 40, without=("sensor_gps", "vehicle_local_position")))
    result = logs.navigate(log)
    assert (log.site, list(result.nis)) == (None, ["imu.gyro", "imu.accel", "compass.B", "baro.pressure"])
    assert settled_errors(result)[0][2] < 0.05


def test_navigation_starts_anew_after_a_silence_and_takes_a_site_in_any_axes(read):
    log, swap = read(written(ulog)), ENU_FROM_NED.as_matrix()
    for name, (times, values, *rest) in log.readings.items():
        rows = np.abs(times - START - 5) > 1
        log.readings[name] = (
            times[rows],
            values[rows] @ swap if "gnss" in name else values[rows],
            *(x[rows] for x in rest),
        )
    result = logs.navigate(replace(log, site=Site(*ORIGIN, axes="ned")), smooth=True)
    assert np.diff(result.times).max() == pytest.approx(2, abs=0.05)
    assert np.abs(result["position"] - truth(result.times).position).max() < 0.6


@pytest.mark.long
def test_an_imu_that_is_turned_is_left_out_of_the_mean(read):
    log = read(written(dataflash))
    alone = logs.navigate(replace(log, readings={name: x for name, x in log.readings.items() if "imu2" not in name}))
    for name in ("imu2.gyro", "imu2.accel"):
        log.readings[name] = (log.readings[name][0], np.roll(log.readings[name][1], 1, axis=1))
    close(logs.navigate(log)["position"], alone["position"])


@pytest.mark.parametrize(
    ("name", "change", "match"),
    [
        ("imu.accel", lambda t, z: (t, z / 9.8), "'accel' are about 1.*cannot be in m/s²"),
        ("compass.B", lambda t, z: (t, z * 1e4), "cannot be in T"),
        ("imu.gyro", lambda t, z: (t * 1e3, z), "in seconds"),
        ("imu.gyro", lambda t, z: (t[:0], z[:0]), "needs an IMU, but no reading's name ends in 'gyro'"),
    ],
)
def test_navigate_names_what_it_cannot_use(read, name, change, match):
    log = read(written(ulog))
    log.readings[name] = change(*log.readings[name])
    with pytest.raises(ValueError, match=match):
        logs.navigate(log)


@each_writer
def test_a_cut_log_gives_what_it_holds_with_a_warning(read, writer):
    data = written(writer)
    whole = read(data).readings["imu.gyro"]
    for size in range(len(data) // 2, len(data) // 2 + 60, 7):
        with pytest.warns(RuntimeWarning, match="is cut short"):
            times, values = read(data[:size]).readings["imu.gyro"]
        assert 0.45 < len(times) / len(whole[0]) < 0.5
        close(values, whole[1][: len(times)], 0)


@each_writer
def test_damage_and_a_cut_anywhere_give_a_result_or_name_the_file(read, writer, capfd):
    data, rng, outcomes = np.frombuffer(written(writer, 3), np.uint8), np.random.default_rng(0), []
    for trial in range(60):
        spoilt = data[: rng.integers(2000)] if trial < 20 else data.copy()
        if trial >= 20:
            spoilt[rng.integers(8, 2000 if trial < 40 else len(data), 10)] = rng.integers(256, size=10)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(cut short|damaged|Magnetic Model)")
            try:
                outcomes.append(
                    all(np.isfinite(x).all() for each in read(spoilt.tobytes()).readings.values() for x in each)
                )
            except ValueError as error:
                outcomes.append("flight.txt" in str(error))
    assert all(outcomes)
    assert capfd.readouterr() == ("", "")


def test_a_dataflash_log_goes_on_after_damage(read):
    data = written(dataflash)
    with pytest.warns(RuntimeWarning, match="is damaged"):
        assert read(data[:9000] + bytes(range(200)) + data[9300:]).readings["imu.gyro"][0][-1] > START + 19.9


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "it is empty"),
        (b"ULo", "cut short"),
        (b"ULog\x01\x12\x35\x01", "a ULog, but is cut short"),
        (b"ULog\x01\x12\x35\x01" + bytes(8), "holds no reading"),
        (b"\xa3\x95\x80\x80", "cut short, and holds no reading"),
        (gzip.compress(b"ULog", mtime=0), "gzip"),
        (b"FMT, 128, 89, FMT", "as text"),
        (b"\x00\x06\x01\x02\x03\x04\x05\x06\xfd\x09", "telemetry log"),
        (b"t,x\n0,1\n", "use read_csv"),
    ],
)
def test_a_file_that_is_no_log_is_told_for_what_it_is(read, data, cause):
    with pytest.raises(ValueError, match=f"flight.txt.*{cause}"):
        read(data)


@each_writer
@pytest.mark.long
def test_ten_times_the_log_takes_at_most_twelve_times_the_memory(read, writer):
    peaks = []
    for data in (writer(20), writer(20), writer(200)):
        tracemalloc.start()
        logs.navigate(read(data), smooth=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 12 * peaks[1]


@pytest.mark.long
def test_the_command_prints_a_summary_and_saves_a_figure(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "eight.ulg").write_bytes(written(ulog)[:-3])
    assert main(["replay", "eight.ulg"]) == 0
    out, err = capsys.readouterr()
    assert "warning: 'eight.ulg' is cut short" in err
    assert "It flew from 21.0 to 39.0 s" in out
    sizes = {line.split()[0]: float(line.split()[1]) for line in out.splitlines() if line.endswith((" m", " deg"))}
    assert 0 < sizes["horizontal"] < 0.3
    assert 0 < sizes["tilt"] < 1
    assert (tmp_path / "eight.png").read_bytes().startswith(b"\x89PNG")
    assert [main(["replay", name]) for name in ("eight.png", "absent.bin")] == [1, 1]
    assert "neither a ULog" in capsys.readouterr().err


def test_the_command_runs_without_matplotlib(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    (file := tmp_path / "short.bin").write_bytes(written(dataflash, 3))
    assert main(["replay", str(file), "--smooth"]) == 0
    out, err = capsys.readouterr()
    assert "RMS difference from the autopilot" in out
    assert "no figure, since this needs matplotlib" in err
