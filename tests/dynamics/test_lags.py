"""First-order lags, and the thruster's."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dynamics.convergence import TURNS, UNTURNED, gains, solved
from examples.quadcopter import MASS, MOI, ROTORS
from manta import LQR, Fit, ModelWarning, MonteCarlo, Prior, Sim, Window, World
from manta.fields import GravityField
from manta.ir import Scalar, WorldFrame, clip, cos, sin, where
from manta.parts import Lag, Mass, Output, Parameter, PartUpdate, PositionSensor, State, Thruster
from support import NO_LOAD, G, body, close, craft_of, custom, push, quaternion, rotation, slopes, world_of


def pushed(kind=Thruster, integrator="rk4", **keywords):
    """One kilogram, and a newton that is switched on at the start."""
    world = World(integrator=integrator)
    world.add_craft(craft_of(Mass("body"), kind("t", force=(1, 0, 0), throttle=1, **keywords)))
    return world


def lost_impulse(sim, dt, steps):
    return dt * steps - sim.step_n(dt, steps)["c"]["velocity"][0]


def test_a_thruster_loses_the_impulse_of_its_time_constant():
    close(lost_impulse(Sim(pushed(time_constant=0.005)), 0.01, 20), 0.005)


@pytest.fixture(scope="module")
def live():
    return Sim(pushed(time_constant=1.0), parameters=["time_constant"])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(-9, 9).map(lambda power: 10**power))
def test_the_level_and_the_impulse_are_exact_at_any_ratio_to_the_step(live, tau):
    live.reset()
    live.set_parameters({"time_constant": tau})
    risen = -np.expm1(-3 / tau)
    close(lost_impulse(live, 1.0, 3), tau * risen, 1e-13)
    assert live.state["c"]["level"] == pytest.approx(risen, rel=1e-13)


def test_a_time_constant_set_to_zero_is_no_lag_and_has_finite_slopes(live):
    live.reset()
    live.set_parameters({"time_constant": 0})
    F, B = live.linearize(0.01)
    close(np.r_[F[-1, -1], F[6, -1], B[-1, 0], B[6, 0]], [0, 0, 1, 0.01])
    close(live.step_n(0.01, 5)["c"]["position"], Sim(pushed()).step_n(0.01, 5)["c"]["position"])


@pytest.mark.parametrize("tau", [0.0, 1e-5, 0.004, 0.0799, 0.0801, 50.0])
def test_the_slope_by_the_time_constant_is_exact(live, tau):
    model, place = live._model, live._model.parameter_spans["c.t.time_constant"].start
    arguments = [*model.initial[:place], tau, 0.0, 0.01]
    found = model.tick.jacobian(place, place + 1).replay(arguments)
    ratio = 0.01 / tau if tau else 1e9
    decay = np.exp(-ratio)
    close([found[7], found[13]], [np.expm1(-ratio) + ratio * decay, -decay * ratio**2 / 0.01], 1e-11)


def test_under_euler_the_level_is_exact_and_the_load_is_that_of_the_start():
    state = Sim(pushed(integrator="euler", time_constant=0.005)).step_n(0.01, 2)["c"]
    close([state["level"], state["velocity"][0]], [1 - np.exp(-4), 0.01 * (1 - np.exp(-2))])


def test_a_quadcopter_with_lags_has_fourth_order():
    throttles, tau = MASS * 9.81 / 4 * np.array([1.1, 1.0, 0.95, 1.05]), 0.05
    rotors = [
        Thruster(f"t{n}", transform=(x, y, 0), force=(0, 0, 1), torque=(0, 0, spin), time_constant=tau, throttle=u)
        for n, ((x, y, spin), u) in enumerate(zip(ROTORS, throttles, strict=True))
    ]
    world = World().add_field(GravityField(G))
    world.add_craft(craft_of(Mass("body", mass=MASS, moi=MOI), *rotors))
    levers = np.array([(y, -x, spin) for x, y, spin in ROTORS]).T

    def rate(t, y):
        velocity, spin, axes, thrusts = y[3:6], y[6:9], y[9:].reshape(3, 3), throttles * -np.expm1(-t / tau)
        turning = (levers @ thrusts - np.cross(spin, MOI * spin)) / MOI
        return np.r_[velocity, G + axes[:, 2] * thrusts.sum() / MASS, turning, np.cross(axes, spin).ravel()]

    exact = solved(rate, np.r_[np.zeros(9), np.eye(3).ravel()], 1.0)[:3]
    close(gains(world, lambda x: x["c"]["position"] - exact, steps=(100, 200, 400)), 16, 0.1)


def follower(time_constant):
    """Two lags in a row, in a loop with the body."""

    def update(self, ctx):
        target = sin(4 * ctx.t) - 3 * ctx.velocity[WorldFrame].x
        lags = {"a": Lag(target, time_constant(self.a, cos)), "b": Lag(self.a, 0.1)}
        return PartUpdate(push((self.b, 0, 0)), derivatives=lags)

    return world_of(custom(update, a=State(1.0), b=State(0.0)))


@pytest.mark.parametrize("time_constant", [lambda a, cos: 0.2, lambda a, cos: 0.2 + 0.1 * cos(2 * a)])
def test_a_moving_target_and_a_changing_time_constant_have_fourth_order(time_constant):
    def rate(t, y):
        speed, a, b = y
        return [b / 2, (np.sin(4 * t) - 3 * speed - a) / time_constant(a, np.cos), (a - b) / 0.1]

    exact = solved(rate, [0, 1, 0], 1.0)

    def miss(x):
        return np.r_[x["c"]["velocity"][0], x["c"]["a"], x["c"]["b"]] - exact

    close(gains(follower(time_constant), miss, steps=(80, 160, 320)), 16, 0.15)


@pytest.mark.parametrize("integrator", ["rk4", "euler"])
@pytest.mark.parametrize(("rising", "falling"), [(0, 0), (1e-6, 1e-6), (1e-6, 0.1), (0.1, 0), (0.003, 0.03)])
def test_a_fast_lag_stays_near_its_target(integrator, rising, falling):
    def update(self, ctx):
        target = sin(5 * ctx.t)
        return PartUpdate(NO_LOAD, derivatives={"x": Lag(target, where(target > self.x, rising, falling))})

    log = Sim(world_of(custom(update, x=State(0.0)), integrator=integrator)).run(3.0, dt=0.01)
    assert np.abs(log["x"]).max() < 1.001
    assert np.abs(log["x"][:, 0] - np.sin(5 * log.times)).max() < 5 * (max(rising, falling) + 0.011)


def test_the_jacobians_are_exact():
    sim = Sim(follower(lambda a, cos: 0.02 + 0.01 * cos(2 * a)))
    spec = sim.spec

    def following(delta):
        return spec.boxminus_num(spec.pack(sim.tick(0.005, **spec.unpack(spec.boxplus_num(sim.x, delta)))), sim.x)

    close(sim.linearize(0.005)[0], slopes(following, spec.tangent_dim), 1e-8)


@pytest.mark.parametrize("tau", [0.0, 0.003, 0.3])
def test_a_vector_and_a_rotation_go_straight_to_their_targets(tau):
    turn, left = np.array([0.5, -2.0, 1.0]), np.exp(-0.02 / tau) if tau else 0.0
    lags = {"v": Lag((1, 2, 3), tau), "q": Lag(quaternion(turn), tau)}
    states = {"v": State((0, 0, 0), "R3"), "q": State(UNTURNED, TURNS)}
    state = Sim(world_of(custom(lambda self, ctx: PartUpdate(NO_LOAD, derivatives=lags), **states))).step_n(0.01, 2)
    close(state["c"]["v"], (1 - left) * np.array([1, 2, 3]))
    close(rotation(state["c"]["q"]), rotation(quaternion((1 - left) * turn)))


@pytest.mark.parametrize(
    ("target", "tau"), [(1.0, -1.0), (1.0, Scalar(-1.0)), (1.0, np.inf), (1.0, (1, 2)), (np.nan, 1)]
)
def test_a_bad_lag_is_refused(target, tau):
    with pytest.raises(ValueError, match="a Lag's"):
        Lag(target, tau)


def test_a_study_varies_the_time_constant():
    taus = np.array([0.0, 0.002, 0.01, 0.02])
    result = MonteCarlo(pushed(time_constant=0.01), dt=0.01, duration=1.0, vary={"time_constant": taus}).run(4, seed=0)
    close(1.0 - result.final["velocity"][:, 0], taus)


@pytest.mark.parametrize("nothing", [0, None])
def test_a_thruster_without_a_lag_says_why_it_cannot_be_given_one(nothing):
    with pytest.raises(KeyError, match="baked in while it is 0; build with a positive one"):
        Sim(pushed(time_constant=nothing), parameters=["time_constant"])


def test_another_parts_time_constant_keeps_its_short_name():
    other = custom(lambda self, ctx: NO_LOAD, time_constant=Parameter(1.0, manifold="R1"))
    sim = Sim(world_of(Thruster("t", time_constant=0.1), other), parameters=["time_constant"])
    assert [port.name for port in sim._model.parameters] == ["c.p.time_constant"]


class Rebuilt(Thruster):
    coming = Output()

    def update(self, ctx):
        base = super().update(ctx)
        return PartUpdate(base.wrench, base.new_state, {"coming": 2 * base.new_state["level"]}, base.rates)


class Clipped(Thruster):
    def update(self, ctx):
        base = super().update(ctx)
        base.new_state["level"] = clip(base.new_state["level"], 0, 0.5)
        return base


class PassedOn(Thruster):
    def update(self, ctx):
        base = super().update(ctx)
        return PartUpdate(base.wrench, base.new_state, derivatives=base.derivatives)


def test_a_subclass_may_read_replace_or_pass_on_the_next_level():
    sim = Sim(pushed(Rebuilt, time_constant=0.1))
    close([sim.step_n(0.01, 10)["c"]["level"], sim.reading("coming") / 2], 1 - np.exp(-1))
    assert Sim(pushed(Clipped, time_constant=0.1)).step_n(0.01, 10)["c"]["level"] == 0.5
    close(lost_impulse(Sim(pushed(PassedOn, time_constant=0.005)), 0.01, 20), 0.005)


def test_a_regulator_that_leaves_out_a_lag_does_not_use_its_input():
    world = world_of(Thruster("slow", force=(1, 0, 0), time_constant=0.2), Thruster("quick", force=(1, 0, 0)))
    with pytest.warns(ModelWarning, match="K is zero for the input 'c.slow.throttle'"):
        lqr = LQR(world, x_ref={}, regulate=["velocity"], Q=(1, 0, 0))
    assert not lqr.K[0].any()
    assert lqr.K[1, 0] > 0.9


def test_a_fit_finds_a_time_constant_that_is_shorter_than_the_step():
    def world(tau):
        return world_of(
            Thruster("t", force=(1, 0, 0), time_constant=tau), PositionSensor("gps", position_noise_sigma=1e-6)
        )

    times = 0.01 * np.arange(50)
    travel = (times**2 / 2 - 0.004 * times - 0.004**2 * np.expm1(-times / 0.004)) / body().mass
    window = Window({}, {"throttle": 1.0}, {"gps.position": np.outer(travel, (1, 0, 0))}, dt=0.01)
    result = Fit(world(0.05), {"time_constant": Prior(sigma=1.0)}).solve(window)
    assert result.values["time_constant"] == pytest.approx(0.004, rel=1e-3)
