"""A step is cut where a switch's value falls through zero."""

import copy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from manta import EKF, BatchSim, Fit, MonteCarlo, Sim, SimulationError, Window, World
from manta.ir import PartFrame, Scalar, Vec3, WorldFrame, maximum, sqrt, where
from manta.parts import Input, Mass, Output, Parameter, Part, PartUpdate, PositionSensor, State, Switch, WhiteNoise
from manta.realtime import Loop
from support import NO_LOAD, close, craft_of, custom, push, refused, world_of


class Motor(Part):
    contributes_inertia = True
    mass = State(1.0)
    burning = State(1.0)

    def update(self, ctx):
        burnout = Switch(self.mass, {"mass": 0.0, "burning": 0.0})
        return PartUpdate(push((2000 * self.burning, 0, 0)), derivatives={"mass": -self.burning}, switches=[burnout])


class Pulse(Part):
    """Accelerates the 2 kg body at 1 m/s² until `value` falls through zero."""

    until = Parameter(1.0, manifold="R1")
    on = State(1.0)
    command = Input(0.0)

    def value(self, ctx):
        return Scalar.coerce(self.until) - ctx.t

    def update(self, ctx):
        return PartUpdate(push((2 * self.on, 0, 0)), switches=[Switch(self.value(ctx), {"on": 0.0})])


def pulse(value):
    return type("Custom", (Pulse,), {"value": value})("p")


def speed(runtime):
    return runtime.x[..., 7]


@pytest.mark.parametrize(("fuel", "expected"), [(1.0, 1386.29), (1.002, 1388.29)])
def test_burnout_gives_the_rocket_equation(fuel, expected):
    world = World()
    world.add_craft(craft_of(Mass("hull", mass=1.0, moi=(1, 1, 1)), Motor("motor", mass=fuel)))
    sim = Sim(world)
    sim.step_n(0.01, 150)
    assert abs(speed(sim) - expected) < 0.01
    assert abs(speed(sim) - 2000 * np.log(1 + fuel)) < 1e-5
    assert sim.state["c"]["motor.mass"] == 0


@pytest.fixture(scope="module")
def timed():
    return Sim(world_of(Pulse("p")), parameters=["until"])


@given(
    steps=st.integers(1, 60), fraction=st.sampled_from([0.0, 1e-15, -1e-15]) | st.floats(0, 1), dt=st.floats(1e-3, 0.3)
)
def test_a_timed_switch_fires_at_its_instant_on_and_off_the_grid(timed, steps, fraction, dt):
    timed.reset()
    timed.set_parameters({"until": (until := (steps + fraction) * dt)})
    timed.step_n(dt, 63)
    close([speed(timed), timed.x[0]], [until, until * (63 * dt - until / 2)], 1e-10)


@pytest.mark.parametrize(
    "value",
    [
        lambda self, ctx: 0.537 - ctx.velocity[WorldFrame].x,
        lambda self, ctx: 0.537**2 / 2 - ctx.position[WorldFrame].x,
        lambda self, ctx: (0.537 - ctx.t) ** 3,
        lambda self, ctx: maximum(0.537 - ctx.t, 0.0),
        lambda self, ctx: ctx.t < 0.537,
        lambda self, ctx: where(ctx.t < 0.537, np.inf, -np.inf),
        lambda self, ctx: ctx.acceleration[WorldFrame].x * 0.537 - ctx.t,
    ],
    ids=["speed", "position", "flat root", "clipped", "flag", "infinite", "acceleration"],
)
def test_any_value_is_located(value):
    sim = Sim(world_of(pulse(value)))
    sim.step_n(0.1, 10)
    close(speed(sim), 0.537, 1e-11)


def test_switches_in_one_step_act_in_the_order_of_their_instants():
    instants = np.random.default_rng(0).uniform(0, 1, 20)
    sim = Sim(world_of(*(Pulse(f"p{k}", until=each) for k, each in enumerate(instants))))
    sim.step(1.0)
    close([speed(sim), sim.x[0]], [instants.sum(), (instants * (1 - instants / 2)).sum()], 1e-10)


def test_a_switch_that_another_carries_across_fires_at_the_same_instant():
    first = Pulse("first", until=0.33)
    sim = Sim(world_of(first, pulse(lambda self, ctx: first.on - 0.5)))
    sim.step(1.0)
    close(speed(sim), 0.66, 1e-11)


def test_a_value_that_jumps_between_steps_fires_at_the_start_of_the_next():
    sim = Sim(world_of(pulse(lambda self, ctx: 0.5 - self.command)))
    sim.step_n(0.1, 3)
    twin = copy.copy(sim)
    sim.step_n(0.1, 3, u={"command": 1})
    twin.state["c"]["p.command"] = 1
    twin.step_n(0.1, 3)
    close([speed(sim), speed(twin)], 0.3)


def test_a_value_that_starts_or_is_put_below_zero_does_not_fire():
    world = world_of(pulse(lambda self, ctx: ctx.position[WorldFrame].z), position=(0, 0, 1))
    sim, batch, below = Sim(world), BatchSim(world, 1), Sim(world_of(Pulse("p", until=-1.0)))
    sim.step(0.1)
    batch.step(0.1)
    sim.state = {"position": (0, 0, -1)}
    batch.x = [sim.x]
    for each in (sim, batch, below, below):
        each.step(0.1)
    close([speed(sim), speed(batch)[0], speed(below)], 0.2)


def sawtooth(period):
    def update(self, ctx):
        wrap = Switch(period - self.phase, {"phase": 0.0, "turns": self.turns + 1, "age": 0.0})
        new_state = {"steps": self.steps + 1, "age": self.age + 1}
        outputs = {"seen": self.turns + self.hiss}
        return PartUpdate(NO_LOAD, new_state, outputs, derivatives={"phase": 1.0}, switches=[wrap])

    states = {name: State(0.0) for name in ("phase", "turns", "steps", "age")}
    return world_of(custom(update, **states, seen=Output(), hiss=WhiteNoise("R1", sigma=0.01)))


def test_a_switch_fires_again_and_again_while_updates_readings_and_noise_keep_the_grid():
    cut, uncut = (Sim(sawtooth(period), seed=1).run(1.0, dt=0.1, record="all") for period in (0.03, 9.0))
    close([cut[name][-1, 0] for name in ("turns", "phase", "steps", "age")], [33, 0.01, 10, 0], 1e-10)
    close((cut["seen"] - cut["turns"])[:-1], uncut["seen"][:-1])


def test_chatter_is_an_error_that_names_the_part():
    sim = Sim(sawtooth(0.001))
    with refused(sim, SimulationError, r"limit of 17 cuts, the last at a switch of 'c\.p'"):
        sim.step(0.1)
    assert MonteCarlo(sawtooth(0.001), dt=0.1, duration=1).run(1, seed=0).status == "diverged"


def test_a_value_that_is_nan_is_an_error():
    sim = Sim(world_of(pulse(lambda self, ctx: sqrt(0.25 - ctx.t) + 1)))
    with refused(sim, SimulationError, r"switch of 'c\.p' is NaN in the step from t = 0\.2"):
        sim.step_n(0.1, 5)


def test_a_paced_loop_cuts_its_steps():
    sim = Sim(world_of(Pulse("p", until=0.0137)))
    Loop(sim, rate=1000).run(0.02)
    close(speed(sim), 0.0137)


def test_a_filter_takes_a_switch_at_the_end_of_its_step():
    world = world_of(Pulse("p", until=0.25), PositionSensor("gps", position_noise_sigma=1e9))
    ekf = EKF(world)
    result = MonteCarlo(world, dt=0.1, duration=0.5, estimator=ekf, noise=False).run(1, seed=0)
    for _ in range(5):
        ekf.predict(0.1)
    close([speed(ekf), result.final_estimate["velocity"][0, 0], result.final["velocity"][0, 0]], [0.3, 0.3, 0.25])
    assert ekf.sigma("p.on") == 0


def test_a_filter_fires_a_switch_that_an_update_carries_across():
    ekf = EKF(world_of(pulse(lambda self, ctx: ctx.position[WorldFrame].z), position=(0, 0, 0.01)))
    ekf.predict(0.1)
    ekf.update(lambda x: x[2], -0.05, 1e-6)
    twin = copy.copy(ekf)
    twin.predict(0.1)
    assert twin.state_dict()["c"]["p.on"] == 0


def test_a_fit_finds_the_instant_of_a_switch():
    def world(until):
        return world_of(Pulse("p", until=until), PositionSensor("gps", position_noise_sigma=0.01))

    fixes = Sim(world(0.737)).run(2.0, dt=0.1, record=["gps.position"])["gps.position"][:-1]
    result = Fit(world(1.0), {"until": None}).solve([Window({}, {}, {"gps.position": fixes}, dt=0.1)])
    close(result.values["until"], 0.737, 1e-7)


@pytest.mark.parametrize(
    ("switches", "error", "match"),
    [
        (lambda self: [Switch(self.a, {"b": 0})], KeyError, "unknown state 'b'"),
        (lambda self: [Switch(self.a, {"a": (1, 2)})], (ValueError, TypeError), "needs 1 number"),
        (lambda self: [Switch(Vec3[PartFrame](self.a, 0, 0), {"a": 0})], (ValueError, TypeError), "Switch's value"),
        (lambda self: [(self.a, {"a": 0})], TypeError, "Switch"),
        (lambda self: [Switch(self.a, ["a"])], TypeError, "new_state"),
    ],
)
def test_a_bad_switch_is_refused(switches, error, match):
    with pytest.raises(error, match=match):
        Sim(world_of(custom(lambda self, ctx: PartUpdate(NO_LOAD, switches=switches(self)), a=State(1.0))))


def test_lanes_do_not_feel_each_others_cuts():
    instants = np.random.default_rng(1).uniform(0, 1, 9)
    result = MonteCarlo(world_of(Pulse("p")), dt=0.3, duration=1.2, vary={"until": instants}).run(9, seed=0)
    sim = Sim(world_of(Pulse("p")), parameters=["until"])
    for run, until in enumerate(instants):
        sim.reset()
        sim.set_parameters({"until": until})
        sim.step_n(0.3, 4)
        assert_array_equal(np.hstack([final[run] for final in result.final.values()]), sim.x)


def test_assigning_a_state_that_a_switch_does_not_read_loses_no_crossing():
    world = world_of(pulse(lambda self, ctx: 0.5 - self.command))
    sim, batch, ekf = Sim(world), BatchSim(world, 1), EKF(world)
    for each in (sim, batch, ekf):
        each.step(0.1)
    sim.state = {"position": (1, 0, 0)}
    batch.x = [sim.x]
    ekf.reset(sim.x)
    for each in (sim, batch, ekf):
        each.step(0.1, u={"command": [1.0]})
    assert [each.x.ravel()[-1] for each in (sim, batch, ekf)] == [0, 0, 0]


def test_a_fit_refuses_a_switch_that_fires_twice_in_a_step():
    def update(self, ctx):
        refill = Switch(self.left, {"left": self.portion})
        return PartUpdate(NO_LOAD, outputs={"seen": self.left}, derivatives={"left": -1.0}, switches=[refill])

    world = world_of(custom(update, portion=Parameter(0.04, manifold="R1"), left=State(0.02), seen=Output()))
    with pytest.raises(ValueError, match="fires more than once"):
        Fit(world, {"portion": None}).solve([Window({}, {}, {"seen": np.zeros(5)}, dt=0.1)], weights={"seen": 1.0})
