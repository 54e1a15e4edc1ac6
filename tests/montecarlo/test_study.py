import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from loops import MASS, G, HoldHeight, bits, busy_study, lifter
from manta import Craft, MonteCarlo, NoiseDriver, Sim, World
from manta.ir import PartFrame, Scalar, Vec3, WorldFrame, Wrench, sqrt
from manta.parts import Mass, Parameter, Part

DT = 0.01


def height(x, t):
    return x["drone"]["position"].z


def falling(**arguments):
    return MonteCarlo(lifter(), **{"dt": DT, "duration": 1.0, "noise": False} | arguments)


def test_each_reduction_is_taken_over_every_state():
    study = falling(metrics={name: (name, height) for name in ("min", "max", "mean", "rms", "final")})
    z = 5 - G / 2 * (DT * np.arange(101)) ** 2
    found = [values[0] for values in study.run(1, seed=0).metrics.values()]
    assert_allclose(found, [z[-1], 5, z.mean(), np.sqrt(np.mean(z**2)), z[-1]], atol=1e-12)


def test_a_run_ends_where_stop_turns_true():
    heights = np.array([0.1, 0.5, 2.0, 9.0, -1.0])
    study = falling(
        vary={"position": np.outer(heights, (0, 0, 1))},
        stop=lambda x, t: height(x, t) < 0,
        metrics={"ended": ("final", lambda x, t: t)},
        record=["velocity", "throttle"],
        record_rate=10,
    )
    result = study.run(5, seed=0)
    assert result.status.tolist() == ["stopped", "stopped", "stopped", "finished", "stopped"]
    assert_allclose(result.end_time, [0.15, 0.32, 0.64, 1.0, 0.0])
    assert_array_equal(result.metrics["ended"], result.end_time)
    assert_allclose(result.final["position"][:, 2], heights - G / 2 * result.end_time**2)
    assert_allclose(result.times, np.linspace(0, 1, 11))
    has_reached = result.times <= result.end_time[:, None]
    assert_allclose(result.history["velocity"][..., 2], np.where(has_reached, -G * result.times, np.nan))
    assert_array_equal(np.isfinite(result.history["throttle"][..., 0]), result.times < result.end_time[:, None])


def test_the_times_follow_what_is_recorded():
    assert falling().run(1, seed=0).times.tolist() == [1.0]
    assert len(falling(record="velocity").run(1, seed=0).times) == 101
    assert len(falling(record_rate=30).run(1, seed=0).times) == 31
    assert falling().run(1, seed=0).nees is None


def test_a_run_is_a_sim_with_its_noise_and_its_draws():
    study = busy_study(estimator=None)
    result, replayed = study.run(range(17, 18), seed=5), study.replay(17, seed=5)
    sim = Sim(lifter(command_rate=50, mass=result.varied["mass"][0]))
    sim.attach_driver(NoiseDriver(5, run=17))
    sim.state = {name: result.varied[name][0] for name in ("position", "orientation")}
    controller = HoldHeight(rate=40, gain=result.varied["gain"][0])
    flight = sim.run(result.end_time[0], dt=DT, controller=controller, record=replayed.keys())
    assert len(replayed.keys()) == 8
    for name in replayed:
        assert_allclose(replayed[name], flight[name], atol=1e-11, err_msg=name)


def test_a_controller_reads_sensors_as_it_does_in_a_sim():
    class Echo(HoldHeight):
        def update(self, x, ctx):
            return {"throttle": ctx.readings["gps.position"].z + 0.5 * ctx.readings["accel"].z}

    replayed = MonteCarlo(lifter(throttle=3), dt=DT, duration=0.5, controller=Echo()).replay(0, seed=2)
    flight = Sim(lifter(throttle=3), seed=2).run(0.5, dt=DT, controller=Echo(), record="throttle")
    assert flight["throttle"][0, 0] == pytest.approx(5 + 0.5 * 3 / MASS)
    assert_allclose(replayed["throttle"], flight["throttle"], atol=1e-12)


class Spring(Part):
    stiffness = Parameter(1.0, manifold="R1")

    def update(self, ctx):
        force = ctx.position[WorldFrame] * -Scalar.coerce(self.stiffness)
        return Wrench(ctx.orientation.conjugate().apply(force), Vec3[PartFrame](0, 0, 0))


def test_only_the_run_with_the_stiff_spring_diverges():
    craft, world = Craft("drone"), World()
    craft.add(Mass("body"))
    craft.add(Spring("spring"))
    world.add_craft(craft, position=(0, 0, 1))

    def springs(*stiffness):
        vary, metrics = {"stiffness": stiffness}, {"top": ("max", height)}
        return MonteCarlo(world, dt=DT, duration=1, vary=vary, metrics=metrics, record="position")

    study = springs(1, 1e9, 4, 9)
    result = study.run(4, seed=0)
    assert result.status.tolist() == ["finished", "diverged", "finished", "finished"]
    assert bits(result, [0, 2, 3]) == bits(springs(1, 2, 4, 9).run(4, seed=0), [0, 2, 3])
    assert 0 < result.end_time[1] < 1
    assert np.isnan(result.metrics["top"][1])
    assert_array_equal(study.replay(1, seed=0)["position"][-1], result.final["position"][1])
    assert np.isfinite(result.final["position"]).all()


def test_a_nan_from_the_controller_ends_its_run():
    study = falling(
        vary={"position": [(0, 0, 1), (0, 0, 9)]}, controller=lambda x, t: {"throttle": 1e-9 * sqrt(height(x, t))}
    )
    result = study.run(2, seed=0)
    assert (result.status.tolist(), result.end_time.tolist()) == (["diverged", "finished"], [0.46, 1.0])


def test_a_draw_out_of_bounds_is_marked_and_never_run():
    study = falling(vary={"mass": stats.norm(0.5, 1)}, metrics={"low": ("min", height)}, record="velocity")
    result = study.run(40, seed=0)
    is_negative = result.varied["mass"] < 0
    assert 5 < is_negative.sum() < 20
    assert_array_equal(result.status, np.where(is_negative, "invalid", "finished"))
    for values in (result.final["position"], result.metrics["low"], result.history["velocity"]):
        assert np.isnan(values[is_negative]).all()
        assert np.isfinite(values[~is_negative]).all()
    assert f"{is_negative.sum()} invalid" in result.summary()
    with pytest.raises(ValueError, match=r"invalid.*'drone.body.mass'"):
        study.replay(is_negative.argmax(), seed=0)


def test_inputs_vary_and_a_range_picks_the_rows_of_an_array():
    result = falling(vary={"throttle": np.arange(20.0)}).run(range(3, 20, 4), seed=0)
    assert result.runs.tolist() == result.varied["throttle"].tolist() == [3, 7, 11, 15, 19]
    assert_allclose(result.final["velocity"][:, 2], result.runs / MASS - G)


def test_a_study_is_a_snapshot():
    world, masses = lifter(throttle=10), np.array([1.0, 2.0])
    study = MonteCarlo(world, dt=DT, duration=0.1, vary={"mass": masses})
    before = bits(study.run(2, seed=0))
    masses[:], world.crafts[0].parts[1].force = 5, (1, 0, 0)
    assert bits(study.run(2, seed=0)) == before


def test_a_result_gives_a_summary_a_table_and_plots():
    result = busy_study().run(range(100, 160), seed=1)
    speeds = result.metrics["peak_speed"]
    counts, _, row = result.summary().splitlines()
    assert f"{(result.status == 'stopped').sum()} stopped" in counts
    assert_allclose(
        [float(x) for x in row.split()[1:6]],
        [speeds.mean(), speeds.std(ddof=1), *np.percentile(speeds, (1, 5, 50))],
        1e-4,
    )
    assert row.endswith(f"({100 + speeds.argmax()})")
    table = result.to_pandas()
    assert_array_equal(
        table.loc[130, ["drone.body.mass", "final.drone.position.z"]],
        [result.varied["mass"][30], result.final["position"][30, 2]],
    )
    assert sum(bar.get_height() for bar in result.plot("peak_speed").axes[0].patches) == 60
    median = result.plot("drone.position", "nees").axes[2].lines[0].get_ydata()
    assert_allclose(median[:5], np.median(result.history["drone.position"][:, :5, 2], axis=0))


def test_the_bar_shows_only_when_asked_or_watched(capsys):
    falling().run(8, seed=0)
    assert capsys.readouterr().err == ""
    falling().run(8, seed=0, progress=True)
    assert "8/8" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"dt": np.nan}, ValueError, "dt must be finite"),
        ({"duration": -1}, ValueError, "duration must be positive"),
        ({"duration": 1e300}, ValueError, "limit"),
        ({"vary": {"mas": [1.0]}}, KeyError, "did you mean 'drone.body.mass'"),
        ({"vary": {"gps.rate": [1.0]}}, KeyError, "unknown promotable parameter"),
        ({"vary": {"mass": [1.0], "body.mass": [2.0]}}, ValueError, "twice"),
        ({"vary": {"mass": [1.0, np.nan]}}, ValueError, "must be finite"),
        ({"vary": {"mass": 1.0}}, ValueError, "for each run"),
        ({"vary": {"mass": lambda: 1.0}}, TypeError, "distribution or an array"),
        ({"vary": {"mass": stats.norm(1, -1)}}, ValueError, "scale"),
        ({"vary": {"mass": stats.norm(np.nan, 1)}}, ValueError, "NaN"),
        ({"vary": {"mass": stats.gamma}}, ValueError, "frozen"),
        ({"vary": {"position": stats.norm((0, 0), 1)}}, ValueError, "over 3 number"),
        ({"vary": {"position": (0, 0, 5)}}, ValueError, "row of 3"),
        ({"vary": {"orientation": [(1, 0, 0, 0), (1, 1, 0, 0)]}}, ValueError, "row 1 .* unit quaternion"),
        ({"metrics": {"top": height}}, TypeError, "reduction, function"),
        ({"metrics": {"top": ("median", height)}}, ValueError, "must be one of"),
        ({"metrics": {"top": ("max", lambda x, t: x["drone"]["position"])}}, ValueError, "top must have size 1"),
        ({"stop": True}, TypeError, "function of"),
    ],
)
def test_a_bad_study_is_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        falling(**arguments)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"runs": 0}, ValueError, "positive count"),
        ({"runs": range(3, 0, -1)}, ValueError, "rising"),
        ({"runs": 2.0}, TypeError, "integer"),
        ({"runs": 5}, ValueError, "4 rows, so there is none for run 4"),
        ({"seed": -1}, ValueError, "seed"),
        ({"seed": None}, TypeError, "seed"),
        ({"threads": 0}, ValueError, "threads"),
        ({"executor": 4}, TypeError, "Executor or a Dask Client"),
    ],
)
def test_a_bad_request_is_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        falling(vary={"mass": [1, 2, 3, 4]}).run(**{"runs": 4, "seed": 0} | arguments)


def test_what_cannot_fit_is_refused_before_it_starts(tmp_path):
    with pytest.raises(MemoryError, match=r"240,0\d\d\.\d GB.*record_rate"):
        falling(duration=1e5, record="velocity").run(1_000_000, seed=0, out=tmp_path / "study")
    with pytest.raises(ValueError, match="GB"):
        falling().run(10**15, seed=0)
    assert not (tmp_path / "study").exists()
