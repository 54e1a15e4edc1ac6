"""`Sim.derivatives` and `Sim.linearize`, against closed forms, differences and SciPy."""

import pickle

import numpy as np
import pytest
from scipy import signal
from scipy.linalg import expm

from manta import ModelWarning, Sim, SimulationError, _core
from manta.fields import GravityField
from manta.ir import WorldFrame, exp
from manta.parts import IMU, GaussMarkovNoise, Input, Mass, PartUpdate, PositionSensor, RevoluteJoint, State, Thruster
from stored.make_version_1 import FOLDER, built
from support import NO_LOAD, G, body, close, custom, push, quaternion, refused, rotation, slopes, world_of

TILT, SPIN = quaternion((0.4, -0.2, 1.0)), np.array([1.0, -2.0, 3.0])


def tumbling(*parts, integrator="rk4"):
    motor = Thruster("motor", force=(0, 0, 4), time_constant=0.05, level=1, throttle=3)
    start = {"orientation": TILT, "velocity": (1, 2, 3), "angular_velocity": SPIN}
    return Sim(world_of(motor, *parts, fields=[GravityField(G)], integrator=integrator, **start), seed=1)


def jointed(integrator="rk4"):
    (hinge := RevoluteJoint("hinge", angle=0.3, rate=2)).add(Mass("arm", moi=(1, 2, 2), transform=(0.3, 0.1, 0)))
    hinge.add(Thruster("jet", force=(1, 0, 0), transform=(0, 0.5, 0), throttle=2))
    imu = IMU("imu", transform=(0.1, 0, 0), gyro_bias_sigma=0.1, accel_noise_sigma=0.1)
    return tumbling(hinge, imu, PositionSensor("gps", transform=(0, 0, 1)), integrator=integrator)


@pytest.mark.parametrize("integrator", ["rk4", "euler"])
def test_the_rate_is_that_of_newton_and_euler(integrator):
    axes, moi = rotation(TILT), np.array(body().moi)
    expected = np.r_[1, 2, 3, axes @ SPIN, G + axes[:, 2] * 2, -np.cross(SPIN, moi * SPIN) / moi, 40]
    close(tumbling(integrator=integrator).derivatives(), expected)


def test_the_rate_sees_edits_inputs_the_time_and_parameters():
    part = custom(lambda self, ctx: push((ctx.t * self.u, 0, 0)), u=Input(0.0))
    sim = Sim(world_of(part), parameters=["mass"])
    sim.step(1.0, t=2.0)
    sim.set_parameters({"mass": 4})
    sim.state["c"]["velocity"][1], sim.state["c"]["u"] = 5, 8
    close(sim.derivatives()[[1, 6]], [5, 6])


@pytest.mark.parametrize("integrator", ["rk4", "euler"])
def test_the_continuous_matrices_are_the_limit_of_a_steps(integrator):
    sim, dt = jointed(integrator), 1e-5
    A, B = sim.linearize()
    whole, half = (np.hstack(sim.linearize(h)) - np.eye(len(A), len(A) + B.shape[1]) for h in (dt, dt / 2))
    close(np.hstack([A, B]), (4 * half - whole) / dt, 1e-6)


def test_at_an_equilibrium_the_exponential_of_A_is_F():
    lift = Thruster("lift", force=(0, 0, 1), time_constant=0.05, level=19.62, throttle=19.62)
    sim = Sim(world_of(lift, fields=[GravityField(G)]))
    close(sim.derivatives(), 0)
    A, B, C, D = sim.linearize(outputs=["position"])
    stepped = signal.StateSpace(A, B, C, D).to_discrete(0.001)
    F, G_, *rest = sim.linearize(0.001, outputs=["position"])
    close(F, expm(A * 0.001), 1e-11)
    close(np.hstack([G_, F]), np.hstack([stepped.B, stepped.A]), 1e-11)
    assert signal.StateSpace(F, G_, *rest, dt=0.001).outputs == 3


@pytest.mark.parametrize("dt", [None, 0.01])
def test_C_and_D_are_the_slopes_of_the_chosen_outputs_in_their_order(dt):
    sim = jointed()
    spec, names = sim.spec, ["position", "hinge.rate", "accel"]
    inputs = np.array([sim.state["c"][name.removeprefix("c.")] for name in sim.input_names])

    def readings(delta):
        state = spec.unpack(spec.boxplus_num(sim.x, delta[: spec.tangent_dim]))
        results = sim.tick(0.01, **state, **dict(zip(sim.input_names, inputs + delta[spec.tangent_dim :], strict=True)))
        return np.r_[results["gps.position"], state["c.hinge.rate"], results["accel"]]

    A, B, C, D = sim.linearize(dt, outputs=names)
    close(np.hstack([C, D]), slopes(readings, spec.tangent_dim + inputs.size), 1e-7)
    close(np.hstack([A, B]), np.hstack(sim.linearize(dt)))
    assert D.any()
    assert [each.shape for each in sim.linearize(dt, outputs=[])[2:]] == [(0, len(A)), (0, inputs.size)]


def test_a_state_that_its_part_advances_has_the_rate_that_it_tends_to():
    def update(self, ctx):
        return PartUpdate(NO_LOAD, {"x": self.u + (self.x - self.u) * exp(-ctx.dt / 0.25)})

    sim = Sim(world_of(custom(update, x=State(1.0), u=Input(3.0), b=GaussMarkovNoise("R1", sigma=1, tau=5))), seed=1)
    sim.state["c"]["b"] = 2.0
    A, B = sim.linearize()
    close(sim.derivatives()[12:], [8, -0.4])
    close(np.hstack([A[12:, 12:], B[12:]]), [[-4, 0, 4], [0, -0.2, 0]])


@pytest.mark.parametrize(
    "following",
    [
        lambda self, ctx: ctx.velocity[WorldFrame].x,
        lambda self, ctx: 0.5 * self.x,
        lambda self, ctx: (ctx.velocity[WorldFrame].x - self.x) / ctx.dt,
    ],
)
def test_a_state_that_jumps_counts_as_held_with_a_warning(following):
    sim = tumbling(custom(lambda self, ctx: PartUpdate(NO_LOAD, {"x": following(self, ctx)}), x=State(7.0)))
    with pytest.warns(ModelWarning, match="no rate for 'c.p.x'"):
        close(sim.derivatives(), np.r_[tumbling().derivatives(), 0])
    with pytest.warns(ModelWarning, match="no rate for 'c.p.x'"):
        close(sim.linearize()[0], np.pad(tumbling().linearize()[0], (0, 1)))
    assert sim.linearize(0.1)[0][-1].any()


def test_a_pickle_of_version_1_has_derivatives():
    old, new = pickle.loads((FOLDER / "sim.pickle").read_bytes()), built()[0]
    new.restore(old.checkpoint())
    close(old.derivatives(), new.derivatives())
    assert old.derivatives()[old.spec.slot("phase").tangent_offset] == pytest.approx(1)
    close(np.hstack(old.linearize()), np.hstack(new.linearize()))


def test_what_has_no_answer_is_refused():
    sim = Sim(world_of(Thruster("t", time_constant=1, throttle=1), IMU("imu")), parameters=["time_constant"])
    sim.set_parameters({"time_constant": 0})
    for call in (sim.derivatives, sim.linearize):
        with refused(sim, SimulationError, "derivative of 'c.t.level' is not finite"):
            call()
    with refused(sim, KeyError, "did you mean 'c.imu.gyro'"):
        sim.linearize(0.1, outputs=["giro"])
    with refused(sim, ValueError, "dt"):
        sim.linearize(0.0)


@pytest.mark.parametrize("dt", [None, 0.01])
def test_the_matrices_are_the_same_without_machine_code(dt):
    sim = jointed()
    model = sim._model
    interpreted = _core.Linearization(model.native, range(len(model.outputs)), is_continuous=not dt, is_reused=False)
    matrices, jumps = interpreted.of(sim._native, dt)
    for ours, compiled in zip(matrices, sim.linearize(dt, outputs=model.output_index.names), strict=True):
        close(ours, compiled)
    assert jumps == []
