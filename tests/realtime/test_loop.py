import math
import os
import signal
import struct
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from examples import paced_loop
from manta import EKF, PID, Controller, Sim, SimulationError
from manta.ir import log
from manta.realtime import Loop, UdpLink, pace
from realtime.rigs import PATIENCE, probe, throttles, udp_peer, until
from support import close, drone_world

# No step can be done in the period of this rate, however idle the machine.
IMPOSSIBLE = 1e9


class HoldHeight(Controller):
    def __init__(self):
        super().__init__(rate=500)
        self.pid = PID(8.0, 2.0, 3.0)

    def update(self, x, ctx):
        return {"throttle": 19.6 + self.pid.step(ctx.dt, setpoint=6.0, measurement=x["drone"]["position"].z)["command"]}


def test_two_paced_runs_are_one_closed_loop_run_bit_for_bit():
    (sim, ekf), (twin, twin_ekf) = ((Sim(drone_world(), seed=1), EKF(drone_world())) for _ in range(2))
    names = ["drone.position", "throttle", "imu.accel"]
    loop = Loop(sim, rate=1000, substeps=2, controller=HoldHeight(), estimator=ekf, record=names)
    loop.run(0.02)
    report = loop.run(0.03)
    expected = twin.run(0.05, dt=0.0005, controller=HoldHeight(), estimator=twin_ekf, record=names)
    assert (report.steps, report.ended_by, sim.time) == (30, "duration", twin.time)
    for ours, theirs in [(sim.x, twin.x), (ekf.x, twin_ekf.x), (ekf.P, twin_ekf.P)]:
        assert_array_equal(ours, theirs)
    assert_array_equal(report.trajectory.times, expected.times[40::2])
    for name in names:
        assert_array_equal(report.trajectory[name], expected[name][40::2])
    assert_array_equal(report.trajectory.sigma["position"], expected.sigma["position"][40::2])
    assert_array_equal(loop.latest().estimate["drone"]["velocity"], ekf.state_dict()["drone"]["velocity"])


def test_no_step_comes_early():
    start = time.monotonic()
    report = Loop(probe(), rate=200).run(0.1)
    assert time.monotonic() - start >= 0.095
    assert report.trajectory is None
    for durations in (report.lateness, report.compute):
        assert durations.recent.size == 20
        assert 0 <= durations.p50 <= durations.p99 <= durations.max == durations.recent.max()
        close(durations.p50, np.sort(durations.recent)[9], 2e-3)


def test_the_record_keeps_its_last_rows():
    path = Loop(probe(), rate=10_000, record=True, record_capacity=7).run(0.01).trajectory
    expected = probe().run(0.01, dt=1e-4)
    assert path.keys() == expected.keys()
    assert_array_equal(path.times, expected.times[-7:])
    assert_array_equal(path["position"], expected["position"][-7:])


def test_the_three_answers_to_an_overrun():
    sims = {policy: probe() for policy in ("catch_up", "skip", "stop")}
    caught_up, skipped, stopped = (Loop(sim, rate=IMPOSSIBLE, on_overrun=key).run(1e-5) for key, sim in sims.items())
    assert (caught_up.steps, caught_up.overruns, caught_up.skipped) == (10_000, 10_000, 0)
    assert skipped.steps + skipped.skipped == 10_000 > 10 * skipped.steps
    assert (stopped.steps, stopped.overruns, stopped.ended_by) == (1, 1, "overrun")
    close([sim.time * IMPOSSIBLE for sim in sims.values()], [10_000, skipped.steps, 1])
    assert "deadlines skipped" in skipped.summary()


def test_snapshots_are_never_torn_and_commands_land_together():
    sim = probe()
    sim.state = {"angular_velocity": (0, 0, 0), "orientation": (1, 0, 0, 0)}
    seen = set()
    with Loop(sim, rate=20_000) as loop:

        def look():
            loop.command({"x.throttle": len(seen), "y.throttle": -len(seen)})
            now = loop.latest()
            close(now.state["c"]["velocity"][2], 0.7 - 9.81 * now.time, 1e-9)
            assert now.state["c"]["x.throttle"] == -now.state["c"]["y.throttle"]
            close(now.readings.get("accel", [0])[0], now.state["c"]["x.throttle"] / 2)
            seen.add(now.time)

        until(lambda: [look() for _ in range(20)] and len(seen) > 200)


def test_commands_persist_and_apply_before_a_start_too():
    sim = probe()
    loop = Loop(sim, rate=1000)
    assert (loop.latest().time, dict(loop.latest().readings), loop.latest().estimate) == (0.0, {}, None)
    loop.command([1.0, 2.0, 3.0])
    sim.state["c"]["velocity"][0] = 100.0
    with loop:
        loop.command({"y.throttle": 5.0})
        loop.command({"z.throttle": 6.0})
        for bad, error in [
            ({"x.throttle": 9.0, "y.throttle": math.nan}, ValueError),
            ({"w": 1}, KeyError),
            ([1], ValueError),
        ]:
            with pytest.raises(error):
                loop.command(bad)
        until(lambda: throttles(loop) == [1.0, 5.0, 6.0])
    assert throttles(loop) == [1.0, 5.0, 6.0]
    assert sim.state["c"]["velocity"][0] > 50
    assert_array_equal(loop.latest().readings["accel"], sim.reading("accel"))


def test_a_command_after_the_last_step_is_kept_for_the_next_run():
    link = UdpLink(port=0, inputs=["z.throttle"], outputs=[], lockstep=True)
    with Loop(probe(), rate=100, link=link) as loop, udp_peer(link) as peer:
        loop.command([1.0, 2.0, 3.0])
        for sequence in range(2):
            peer.send(struct.pack("<Qd", sequence, 7.0))
            peer.recv(4096)
        loop.command({"x.throttle": 5.0})
    assert throttles(loop) == [5.0, 2.0, 7.0]


def test_it_runs_while_python_holds_the_gil():
    loop, interval = Loop(probe(), rate=1000), sys.getswitchinterval()
    sys.setswitchinterval(10 * PATIENCE)
    try:
        loop.start(0.05)
        deadline = time.monotonic() + PATIENCE
        while loop.running and time.monotonic() < deadline:
            pass
        assert not loop.running
    finally:
        sys.setswitchinterval(interval)
    assert loop.stop().steps == 50


def test_a_running_loop_has_its_simulation_and_its_estimator_to_itself():
    sim, ekf = Sim(drone_world()), EKF(drone_world())
    with Loop(sim, rate=100, estimator=ekf) as loop:
        for use in (lambda: sim.step(0.01), lambda: ekf.x, Loop(sim, rate=100).start):
            with pytest.raises(RuntimeError, match="in use"):
                use()
        with pytest.raises(RuntimeError, match="already running"):
            loop.run()
        assert loop.running
    assert loop.stop() is loop.report
    close(sim.time, loop.report.steps / 100)


@pytest.mark.parametrize("ask", [Loop.stop, Loop.latest, lambda loop: loop.command({}), Loop.start])
def test_an_error_on_the_thread_is_raised_once_and_the_good_steps_are_kept(ask):
    sim = probe()
    loop = Loop(sim, rate=1000, controller=lambda x, t: {"x.throttle": log(0.0095 - t)}, record=True).start()
    until(lambda: not loop.running)
    with pytest.raises(SimulationError, match=r"command for 'c\.x\.throttle' is not finite at t = 0\.01"):
        ask(loop)
    report = loop.stop()
    assert (report.steps, report.ended_by, len(report.trajectory.times)) == (10, "error", 11)
    close(sim.time, 0.01)


def test_another_thread_can_stop_a_run_in_a_long_sleep():
    loop = Loop(probe(), rate=1e-3)
    stopper = threading.Thread(target=lambda: (until(lambda: loop.running and loop.latest().time > 0), loop.stop()))
    stopper.start()
    assert (loop.run().steps, loop.report.ended_by) == (1, "stop")
    stopper.join()


@pytest.mark.parametrize("waits_for", ["the clock", "a peer", "pace"])
def test_ctrl_c_stops_it_cleanly(waits_for):
    sim, link = probe(), UdpLink(port=0, inputs=[], outputs=[], lockstep=True)
    loop = Loop(sim, rate=100, link=link if waits_for == "a peer" else None)
    passes = []
    threading.Thread(target=lambda: (until(lambda: passes or loop.running), signal.raise_signal(signal.SIGINT))).start()
    with pytest.raises(KeyboardInterrupt):
        passes.extend(pace(1 / PATIENCE, 2 * PATIENCE)) if waits_for == "pace" else loop.run()
    assert not loop.running
    close(sim.time, loop.report.steps / 100 if loop.report else 0.0)


def test_the_interpreter_exits_with_a_loop_running_and_so_does_a_fork():
    program = """if True:
        import atexit, os, sys
        atexit.register(lambda: os.getpid() == parent and print(loop.report.ended_by))
        from manta import Craft, Sim, World, parts, realtime
        world, craft, parent = World(), Craft("c"), os.getpid()
        craft.add(parts.Mass("body"))
        world.add_craft(craft)
        loop = realtime.Loop(Sim(world), rate=1000).start()
        if hasattr(os, "fork"):
            sys.exit() if os.fork() == 0 else print(os.wait()[1])
    """
    done = subprocess.run(
        [sys.executable, "-W", "ignore", "-c", program], capture_output=True, text=True, timeout=2 * PATIENCE
    )
    assert (done.returncode, done.stdout.split(), done.stderr) == (0, ["0"] * hasattr(os, "fork") + ["stop"], "")


def test_a_refused_request_warns_and_the_loop_runs():
    with pytest.warns(RuntimeWarning, match="cpu=1000000 was refused"):
        assert Loop(probe(), rate=1000, cpu=1_000_000).run(0.005).steps == 5


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux is asked")
def test_requests_to_the_scheduler_reach_the_loops_thread_alone(recwarn):
    cpus = os.sched_getaffinity(0)
    with Loop(probe(), rate=10, cpu=max(cpus), priority=1):
        tasks = Path("/proc/self/task").iterdir()
        (thread,) = (int(task.name) for task in tasks if (task / "comm").read_text() == "manta-loop\n")
        assert (os.sched_getaffinity(thread), os.sched_getaffinity(0)) == ({max(cpus)}, cpus)
        was_refused = any("priority=1 was refused" in str(each.message) for each in recwarn)
        assert (os.sched_getscheduler(thread) == os.SCHED_FIFO) != was_refused


def test_pace_yields_the_nominal_times_and_never_early():
    start = time.monotonic()
    passes = [(t, time.monotonic() - start) for t in pace(200, 0.1)]
    assert [t for t, _ in passes] == [k / 200 for k in range(20)]
    assert all(elapsed >= t for t, elapsed in passes)
    with pytest.raises(ValueError, match="rate must be positive"):
        pace(0)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"rate": 0}, ValueError, "rate must be positive"),
        ({"rate": math.nan}, ValueError, "rate must be finite"),
        ({"rate": 1e12}, ValueError, "rate is out of bounds"),
        ({"substeps": 0}, ValueError, "substeps must be from 1"),
        ({"on_overrun": "wait"}, ValueError, "on_overrun must be one of"),
        ({"priority": 100}, ValueError, "priority must be from 1 to 99"),
        ({"cpu": -1}, ValueError, "cpu must not be negative"),
        ({"record": ["speed"]}, KeyError, "unknown state, input or output"),
        ({"record": True, "record_capacity": 10**15}, ValueError, "lower record_capacity"),
        ({"link": 4560}, TypeError, "link must be"),
        ({"estimator": "ekf"}, TypeError, "estimator must be"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        Loop(probe(), **{"rate": 100} | options).start()


def test_misuse():
    with pytest.raises(ValueError, match="duration must be positive"):
        Loop(probe(), rate=100).run(-1)
    with pytest.raises(RuntimeError, match="not been started"):
        Loop(probe(), rate=100).stop()
    with pytest.raises(ValueError, match="cannot keep a history"):
        Loop(Sim(drone_world()), rate=100, estimator=EKF(drone_world(), history=1.0))
    link = UdpLink(port=0, inputs=["x.throttle"], outputs=[])
    with pytest.raises(ValueError, match="driven by both the link and the controller"):
        Loop(probe(), rate=100, link=link, controller=lambda x, t: {"x.throttle": t})


def test_the_example_plots_its_timing(tmp_path, capsys):
    paced_loop.main(tmp_path, duration=0.3)
    assert "300 steps at 1000 Hz; the loop ran its course" in capsys.readouterr().out
    assert (tmp_path / "paced_loop.png").stat().st_size > 10_000
