"""Exports are compiled, linked into one program, and held to the Python objects step by step."""

import itertools
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from benches.workloads import HOVERING, quad_world
from boat import boat
from examples.quadcopter import open_air, quadcopter
from exported import STRICT, compiled, needs_gcc, shell
from manta import EKF, LQR, PID, POSE, Madgwick, RecurrenceBlock, Sim, TargetCpp, World, ir
from manta.parts import IMU, Output, PartUpdate, ProcessNoise, Thruster, WhiteNoise
from support import NO_LOAD, close, craft_of, custom, drone_world, world_of
from tabulated import AXES, DEPTHS, terrain_world

STEPS, DT = 1000, 0.002


def flat(*values):
    return np.concatenate([np.ravel(value) for value in values])


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    """The quadcopter's simulator, filter, regulator and attitude filter in one program, and what both sides gave."""
    folder, calm = tmp_path_factory.mktemp("flight"), open_air()
    calm.add_craft(quadcopter())
    sim, ekf, madgwick = Sim(quad_world()), EKF(quad_world()), Madgwick(0.05)
    lqr = LQR(calm, x_ref={"position": sim.x[:3] + 0.3}, u_ref=dict.fromkeys(HOVERING, 1.5 * 9.81 / 4), dt=DT)
    for each in (sim, ekf, lqr, madgwick):
        TargetCpp(each, folder)
    program = compiled(
        folder,
        f"""
        world_sim sim; world_ekf ekf; world_lqr lqr; madgwick attitude;
        for (int step = 0; step < {STEPS}; ++step) {{
            give(lqr.control(take<world_lqr::State>()));
            sim.inputs = take<world_sim::Inputs>(), ekf.inputs = take<world_ekf::Inputs>();
            const auto z = take<world_ekf::Outputs>();
            if (!(sim.step({DT}) && ekf.update_quad_imu_gyro(z.quad_imu_gyro)
                && ekf.update_quad_imu_accel(z.quad_imu_accel) && ekf.update_quad_gps_position(z.quad_gps_position)
                && ekf.update_quad_mag_B(z.quad_mag_B) && ekf.predict({DT})
                && attitude.step({DT}, {{z.quad_imu_gyro, z.quad_imu_accel}}))) return 1;
            give(sim.state, sim.outputs, sim.time(), ekf.state, ekf.covariance(), attitude.outputs);
        }}""",
    )
    truth, given, expected = Sim(quad_world(), seed=1), [], []
    for _ in range(STEPS):
        seen = ekf.x
        u = flat(*lqr.control(seen).values())
        sim.step(DT, u=u)
        truth.step(DT, u=u)
        z = truth.readings()
        ekf.step(DT, z, u=u)
        orientation = madgwick.step(DT, gyro=z["quad.imu.gyro"], accel=z["quad.imu.accel"])["orientation"]
        given.append(flat(seen, u, u, *z.values()))
        expected.append([u, flat(sim.x, *sim.readings().values(), sim.time), ekf.x, ekf.P.ravel(), orientation])
    theirs = [np.array(column) for column in zip(*expected, strict=True)]
    ours = np.hsplit(program(given).reshape(STEPS, -1), np.cumsum([each.shape[1] for each in theirs])[:-1])
    return folder, dict(
        zip(["lqr", "sim", "mean", "covariance", "madgwick"], zip(ours, theirs, strict=True), strict=True)
    )


@needs_gcc
@pytest.mark.parametrize("name", ["lqr", "sim", "mean", "covariance", "madgwick"])
def test_four_exports_in_one_program_match_python(flight, name):
    ours, theirs = flight[1][name]
    assert np.abs(ours - theirs).max() < 1e-12
    assert np.ptp(theirs, axis=0).max() > 1e-3
    if name in ("sim", "madgwick"):
        assert_array_equal(ours, theirs)


@needs_gcc
def test_the_kernels_need_only_math_h_and_keep_no_data(flight):
    folder = flight[0]
    for source in folder.glob("*_kernels.c"):
        assert re.findall(r"#include <(.*)>", source.read_text() + source.with_suffix(".h").read_text()) == ["math.h"]
        symbols = [line.split()[-2:] for line in shell(folder, "nm", f"{source.stem}.o").decode().splitlines()]
        assert {name for kind, name in symbols if kind == "U"} <= {"fma", "sqrt", "floor", "__stack_chk_fail"}
        assert {kind for kind, _ in symbols} <= set("UTtr")
    assert not re.search("alloc|_Zn[wa]", shell(folder, "nm", "main").decode())


@needs_gcc
def test_an_exported_filter_takes_a_heading_the_short_way_round(tmp_path):
    ekf = EKF(boat(heading=3.1), sensors=["heading"])
    TargetCpp(ekf, tmp_path)
    state = compiled(tmp_path, "world_ekf ekf; ekf.update_c_compass_heading(-3.1); give(ekf.state);")()
    close(ekf.update("heading", -3.1).innovation, 2 * np.pi - 6.2)
    close(state, ekf.x)


class EveryOperation(RecurrenceBlock):
    def __init__(self):
        def recurrence(x, u, dt, t):
            a, b = ir.Scalar(u["a"]), ir.Scalar(u["b"])
            unary = [
                ir.sin,
                ir.cos,
                ir.tan,
                ir.asin,
                ir.acos,
                ir.atan,
                ir.tanh,
                ir.exp,
                ir.log,
                ir.sqrt,
                ir.sign,
                ir.floor,
                abs,
            ]
            results = [function(a) for function in unary] + [ir.atan2(a, b), ir.minimum(a, b), ir.maximum(a, b), a**b]
            results += [a / b, -a * b - a, a * 5e-324 - 1e300 * b, a < b, a <= b, ir.where(a, b, -2.0), t + dt]
            # A block refuses to give what is not finite, so that is turned into a mark.
            finite = [ir.where(abs(each) < np.inf, each, ir.where(each < 0, -7.0, 7.0)) for each in results]
            return {}, {"y": np.vstack([each.mx for each in finite])}

        self._build_recurrence(
            name="every", state=[], inputs=[("a", 1), ("b", 1)], outputs=[("y", 24)], x0={}, recurrence=recurrence
        )


@needs_gcc
def test_every_operation_gives_the_same_bits_when_optimised(tmp_path):
    block, rng = EveryOperation(), np.random.default_rng(1)
    special = [0.0, -0.0, 1.0, -1.0, 0.5, -3.0, np.pi, 1e-310, 1e-30, 709.5, -745.0, 1e8, -1e300]
    pairs = np.vstack(
        [list(itertools.product(special, repeat=2)), rng.normal(size=(800, 2)) * 10 ** rng.uniform(-2, 2, (800, 2))]
    )
    TargetCpp(block, tmp_path)
    body = f"every b; for (int k = 0; k < {len(pairs)}; ++k) b.step(0.1, take<every::Inputs>()), give(b.outputs);"
    ours = compiled(tmp_path, body, "-O2")(pairs)
    assert_array_equal(ours.view("u8"), block.run(0.1, a=pairs[:, 0], b=pairs[:, 1])["y"].ravel().view("u8"))
    shell(tmp_path, "g++", "-x", "c++", "-std=c++17", *STRICT, "-fsyntax-only", "every_kernels.c")


@needs_gcc
def test_a_table_gives_the_same_bits_within_its_axes_and_beyond(tmp_path):
    table, rng = ir.Table(AXES, DEPTHS), np.random.default_rng(1)

    class Lookup(RecurrenceBlock):
        def __init__(self):
            def recurrence(x, u, dt, t):
                # The inputs must be finite, so these make infinities and NaN of some.
                a, b, c = u["point"].ravel()
                y = table(a * abs(a), b * abs(b), ir.where(c == -1e200, ir.sqrt(c), c))
                return {}, {"y": ir.where(y < np.inf, y, 99.0)}

            sizes = {"inputs": [("point", 3)], "outputs": [("y", 1)]}
            self._build_recurrence(name="lookup", state=[], x0={}, recurrence=recurrence, **sizes)

    special = itertools.product([-1e200, -1e6, 0.0, 0.5, 1e6, 1e200], repeat=3)
    points = np.vstack([list(special), 2 * rng.normal(size=(500, 3))])
    TargetCpp(block := Lookup(), tmp_path)
    body = f"lookup b; for (int k = 0; k < {len(points)}; ++k) b.step(0.1, take<lookup::Inputs>()), give(b.outputs);"
    ours = compiled(tmp_path, body, "-O2")(points)
    assert_array_equal(ours, block.run(0.1, point=points)["y"].ravel())
    assert np.count_nonzero(ours == 99.0) == 36
    shell(tmp_path, "g++", "-x", "c++", "-std=c++17", *STRICT, "-fsyntax-only", "lookup_kernels.c")


@needs_gcc
def test_a_simulator_and_a_filter_define_each_of_their_tables_once(tmp_path):
    sim, ekf = Sim(terrain_world()), EKF(terrain_world())
    for each in (sim, ekf):
        TargetCpp(each, tmp_path)
    step = "sim.step(0.01), ekf.update_c_terrain_depth(sim.outputs.c_terrain_depth + 0.01), ekf.predict(0.01)"
    body = f"world_sim sim; world_ekf ekf; for (int k = 0; k < 50; ++k) {step}; give(sim.state, ekf.state);"
    for _ in range(50):
        sim.step(0.01)
        ekf.step(0.01, {"depth": sim.reading("depth") + 0.01})
    state, estimate = np.split(compiled(tmp_path, body)(), 2)
    assert_array_equal(state, sim.x)
    close(estimate, ekf.x, 1e-10)
    sizes = re.findall(r"static const double \w+\[(\d+)\]", (tmp_path / "world_ekf_kernels.c").read_text())
    assert [sizes.count(str(size)) for size in (*map(len, AXES), DEPTHS.size, 3 * DEPTHS.size)] == [1] * 5


def rated_world():
    """It has a rated input and a rated output, a sensor that comes and goes, and a craft that is not tracked."""

    def update(self, ctx):
        height = ctx.position[ir.WorldFrame].z + self.noise
        is_valid = ir.sin(20 * ctx.t) > 0
        return PartUpdate(
            NO_LOAD, outputs={"height": ir.where(is_valid, height, ir.log(ctx.t - 99))}, valid={"height": is_valid}
        )

    world = drone_world("drone", "other", gps_rate=30, command_rate=45)
    world.crafts[0].add(custom(update, height=Output(), noise=WhiteNoise("R1", sigma=0.1)))
    return world


@needs_gcc
def test_a_filter_follows_densities_and_live_levels(tmp_path):
    imu = IMU("imu", accel_noise_density=(0.01, 0.02, 0.03), accel_bias_initial_sigma=0.5, rate=200)
    world = world_of(ProcessNoise("n", force_noise_density=1), imu)
    ekf = EKF(world, sensors=["accel"], parameters=["force_noise_density"])
    TargetCpp(ekf, tmp_path)
    body = """
        world_ekf ekf;
        give(ekf.covariance());
        ekf.parameters.c_n_force_noise_density = {0.1, 0.2, 0.3};
        for (int step = 1; step < 4; ++step)
            if (!(ekf.update_c_imu_accel({1, 2, 3}) && ekf.predict(0.004 * step))) return 1;
        give(ekf.state, ekf.covariance());"""
    first = ekf.P
    ekf.set_parameters({"force_noise_density": (0.1, 0.2, 0.3)})
    for step in range(1, 4):
        ekf.update("accel", (1, 2, 3))
        ekf.predict(0.004 * step)
    close(compiled(tmp_path, body)(), flat(first, ekf.x, ekf.P))


@needs_gcc
def test_rates_validity_gates_parameters_and_a_later_start(tmp_path):
    mass, sensors = "drone.body.mass", ["drone.gps.position", "drone.imu.accel", "height"]
    sim = Sim(rated_world(), parameters=[mass])
    ekf = EKF(
        rated_world(),
        track={"drone": POSE},
        sensors=sensors,
        inputs=["drone.lift.throttle"],
        parameters=[mass],
        gates={"height": 9.0},
    )
    sim.state = {"drone.velocity": (0, 1, 2)}
    ekf.reset({"drone.position": (0.1, 0, 5)}, P=np.linspace(0.01, 0.1, ekf.spec.tangent_dim))
    TargetCpp(sim, tmp_path, class_name="Plant", namespace="rig::one")
    TargetCpp(ekf, tmp_path, class_name="Filter", basename="nav")
    program = compiled(
        tmp_path,
        """
        rig::one::Plant sim; Filter ekf;
        for (int run = 0; run < 2; ++run, sim.reset(), ekf.reset()) {
            sim.parameters.drone_body_mass = ekf.parameters.drone_body_mass = 2.5;
            sim.set_time(5.003), ekf.set_time(5.003);
            for (int step = 0; step < 300; ++step) {
                sim.inputs.drone_lift_throttle = ekf.inputs.drone_lift_throttle = 20 + step % 7;
                if (sim.step(-1) || sim.step(0.01, {NAN, 0})) return 1;
                if (ekf.predict(NAN) || ekf.update_drone_gps_position({0, NAN, 0})) return 1;
                if (!sim.step(0.01)) return 2;
                const auto &z = sim.outputs;
                if (!ekf.update_drone_imu_accel(z.drone_imu_accel)) return 3;
                if (sim.fresh.drone_gps_position && !ekf.update_drone_gps_position(z.drone_gps_position)) return 4;
                const double height = z.drone_p_height + (step % 10 == 0);
                if (sim.fresh.drone_p_height && !ekf.update_drone_p_height(height)) return 5;
                if (!ekf.predict(0.01)) return 6;
                give(sim.state, z.drone_gps_position, ekf.state, ekf.covariance(), ekf.time());
            }
        }""",
    )
    expected = []
    for each in (sim, ekf):
        each.set_parameters({mass: 2.5})
    for step in range(300):
        orders = {"u": {"drone.lift.throttle": 20 + step % 7}, "t": None if step else 5.003}
        sim.step(0.01, **orders)
        ekf.step(
            0.01, {name: z + (step % 10 == 0) * name.endswith("height") for name, z in sim.readings().items()}, **orders
        )
        expected.append(flat(sim.x, sim.reading("drone.gps.position"), ekf.x, ekf.P, ekf.time))
    assert ekf.rejected["height"] > 5
    close(program().reshape(2, 300, -1), [expected] * 2)


@needs_gcc
def test_plain_c_can_use_the_kernels_of_a_world_without_inputs_or_outputs(tmp_path):
    sim = Sim(world_of(velocity=(1, 2, 3)))
    TargetCpp(sim, tmp_path)
    (tmp_path / "user.hpp").write_text('extern "C" double north(void);')
    (tmp_path / "user.c").write_text("""
        #include "world_sim_kernels.h"
        double north(void) {
            double state[MANTA_GEN_WORLD_SIM_STATE_SIZE], next[MANTA_GEN_WORLD_SIM_STATE_SIZE];
            manta_gen_world_sim_initial_state(state);
            if (!manta_gen_world_sim_step(state, 0, 0, 0.0, 0.5, next, 0, 0)) return -1;
            return next[MANTA_GEN_WORLD_SIM_STATE_AT_c_position + 1];
        }
    """)
    body = "world_sim sim; sim.step(0.25); give(north(), sim.state.c_position);"
    close(compiled(tmp_path, body)(), [1.0, 0.25, 0.5, 0.75])


@needs_gcc
@pytest.mark.skipif(not shutil.which("cmake"), reason="cmake is absent")
def test_cmake_builds_every_export_of_a_folder(tmp_path):
    for name in ("roll", "pitch", "m"):
        TargetCpp(PID(2.0, name=name), tmp_path / "generated")
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.16)\nproject(app CXX)\nadd_subdirectory(generated)\n"
        "add_executable(app app.cpp)\ntarget_link_libraries(app PRIVATE roll pitch m)\n"
    )
    (tmp_path / "app.cpp").write_text(
        '#include "roll.hpp"\n#include "pitch.hpp"\nint main() { manta_gen::roll a; manta_gen::pitch b;\n'
        "return !(a.step(0.1, {3, 1}) && b.step(0.1, {0, 1}) && a.outputs.command == 4 && b.outputs.command == -2); }\n"
    )
    for command in (["cmake", "-B", "build"], ["cmake", "--build", "build"], ["build/app"]):
        shell(tmp_path, *command)


@needs_gcc
def test_the_programs_in_the_manual_work(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "c-export.md").read_text("utf-8")
    blocks = dict(re.findall(r"^```(\w+)\n(.*?)^```$", page, re.MULTILINE | re.DOTALL))
    monkeypatch.chdir(tmp_path)
    exec(blocks["python"], {})
    (tmp_path / "main.cpp").write_text(blocks["cpp"])
    (tmp_path / "generated" / "user.c").write_text(blocks["c"])
    shell(tmp_path, "sh", "-ec", blocks["text"].replace("-O2", "-Wall -Werror") + "./main")


def test_the_result_lists_the_files_and_an_export_is_repeatable(tmp_path):
    paths = TargetCpp(PID(1.0), tmp_path / "a" / "b", class_name="RollLoop")
    assert [path.name for path in paths] == [
        "rollloop_kernels.c",
        "rollloop_kernels.h",
        "rollloop.hpp",
        "CMakeLists.txt",
    ]
    assert sorted(paths) == sorted(paths[0].parent.iterdir())
    before = [path.read_bytes() for path in paths]
    assert [path.read_bytes() for path in TargetCpp(PID(1.0), str(paths[0].parent), class_name="RollLoop")] == before


def test_a_users_own_file_is_never_replaced(tmp_path):
    (tmp_path / "CMakeLists.txt").write_text("project(mine)")
    with pytest.raises(FileExistsError, match="not generated by manta"):
        TargetCpp(PID(1.0), tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"CMakeLists.txt": "project(mine)"}


def block_with(output):
    block = RecurrenceBlock()
    block._build_recurrence(
        name="b", state=[], inputs=[], outputs=[(output, 1)], x0={}, recurrence=lambda x, u, dt, t: ({}, {output: t})
    )
    return block


@needs_gcc
def test_names_of_the_c_library_serve_wherever_they_are_not_refused(tmp_path):
    names = ["sin", "main", "sqrt", "y0", "memcpy", "isfinite", "size_t", "exit", "math"]
    for name in names:
        TargetCpp(block_with(name), tmp_path, class_name=name, namespace=f"manta_gen::{name}")
    body = "".join(f"{{ manta_gen::{x}::{x} b; b.set_time(2); b.step(1, {{}}); give(b.outputs.{x}); }}" for x in names)
    assert_array_equal(compiled(tmp_path, body)(), [2] * len(names))


def clashing_inputs():
    world = World()
    for craft, part in (("a", "b_c"), ("a_b", "c")):
        world.add_craft(craft_of(Thruster(part), name=craft), fixed=True)
    return Sim(world)


def world_named(name):
    world = World(name)
    world.add_craft(world_of().crafts[0])
    return Sim(world)


@pytest.mark.parametrize(
    ("make", "options", "error", "message"),
    [
        (clashing_inputs, {}, ValueError, r"'a\.b_c\.throttle' and 'a_b\.c\.throttle' clash"),
        (lambda: block_with("double"), {}, ValueError, "'double', which clashes with a keyword"),
        (lambda: block_with("NAN"), {}, ValueError, "'NAN', which clashes"),
        (lambda: block_with("Outputs"), {}, ValueError, "'Outputs', which clashes"),
        (lambda: block_with("θ"), {}, ValueError, "ASCII"),
        (lambda: world_named("*/ my world"), {}, ValueError, "class_name must be a valid identifier"),
        (lambda: PID(1.0, name="switch"), {}, ValueError, "class_name would be 'switch'"),
        (lambda: PID(1.0), {"class_name": "step"}, ValueError, "clashes with a name in the generated code"),
        (lambda: PID(1.0), {"basename": "../pid"}, ValueError, "basename must be a valid identifier"),
        (lambda: PID(1.0), {"namespace": "a::"}, ValueError, "namespace must be a valid identifier"),
        (lambda: PID(1.0), {"namespace": "sin"}, ValueError, "'sin', which clashes with a name of the C library"),
        (lambda: PID(1.0), {"namespace": "main::loops"}, ValueError, "'main', which clashes"),
        (lambda: block_with("errno"), {}, ValueError, "'errno', which clashes"),
        (lambda: block_with("RAND_MAX"), {}, ValueError, "'RAND_MAX', which clashes"),
        (lambda: PID(1.0, name="All"), {}, ValueError, "basename would be 'all'"),
        (world_of, {}, TypeError, "takes a Sim, an EKF, an LQR or a RecurrenceBlock"),
    ],
)
def test_what_cannot_be_exported_writes_nothing(tmp_path, make, options, error, message):
    with pytest.raises(error, match=message):
        TargetCpp(make(), tmp_path, **options)
    assert list(tmp_path.iterdir()) == []
