"""A rocket with a tabulated thrust, a burning mass, a switch at burnout and an impact, in every runner."""

import pickle
import platform

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.integrate import solve_ivp

from exported import compiled, needs_gcc
from manta import BatchSim, Event, MonteCarlo, Sim, TargetCpp, World, _core
from manta.fields import FluidField, GravityField
from manta.ir import Table
from manta.parts import DragSurface, Mass, Part, PartUpdate, State, Switch
from support import G, close, craft_of, push, quaternion, rotation

TIMES, THRUSTS = np.array([0.0, 0.4, 1.2, 2.0, 4.0]), np.array([60.0, 180.0, 150.0, 90.0, 70.0])
DRY, FUEL, EXHAUST, AREA, DENSITY = 3.0, 0.3, 1200.0, 0.01, 1.2
TILT = quaternion((0, 0.3, 0))
IMPACT = {"impact": Event(lambda x, t: x["rocket"]["position"].z, direction=-1, terminal=True)}
EVENTS = IMPACT | {"apogee": Event(lambda x, t: x["rocket"]["velocity"].z, direction=-1)}
DT = 0.05


class Motor(Part):
    contributes_inertia = contributes_weight = True
    curve = Table([TIMES], THRUSTS)
    mass = State(FUEL)
    burning = State(1.0)

    def update(self, ctx):
        thrust = self.burning * self.curve(ctx.t)
        burnout = Switch(self.mass, {"mass": 0.0, "burning": 0.0})
        return PartUpdate(push((0, 0, thrust)), derivatives={"mass": -thrust / EXHAUST}, switches=[burnout])


def world():
    drag = DragSurface.isotropic_quadratic("drag", area=AREA, drag_coefficient=1.0)
    air = World("range").add_field(GravityField(G)).add_field(FluidField(DENSITY))
    air.add_craft(
        craft_of(Mass("hull", mass=DRY, moi=(1, 1, 0.1)), Motor("motor"), drag, name="rocket"), orientation=TILT
    )
    return air


@pytest.fixture(scope="module")
def reference():
    """The times and the positions of apogee and impact, from SciPy."""
    axes = rotation(TILT)

    def rates(t, y, burning):
        thrust, own = burning * np.interp(t, TIMES, THRUSTS), axes.T @ y[3:6]
        force = axes @ (np.array([0, 0, thrust]) - 0.5 * DENSITY * AREA * own * np.abs(own))
        return [*y[3:6], *(force / (DRY + y[6]) + G), -thrust / EXHAUST]

    def falling(index, terminal):
        def event(t, y, burning):
            return y[index]

        event.direction, event.terminal = -1, terminal
        return event

    options = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-13}
    t, y = 0.0, [0, 0, 0, 0, 0, 0, FUEL]
    for knot in TIMES[1:]:
        burn = solve_ivp(rates, (t, knot), y, args=(1,), events=falling(6, True), **options)
        t, y = burn.t[-1], burn.y[:, -1]
    assert burn.status == 1
    coast = solve_ivp(rates, (t, 100), y, args=(0,), events=[falling(5, False), falling(2, True)], **options)
    found = {name: (coast.t_events[k][0], coast.y_events[k][0, :3]) for k, name in enumerate(["apogee", "impact"])}
    return found | {"soon": solve_ivp(rates, (t, 6), y, args=(0,), **options).y[:3, -1]}


@pytest.fixture(scope="module")
def flight():
    return Sim(world()).run(100, dt=DT, events=EVENTS)


@pytest.mark.parametrize("name", EVENTS)
def test_it_agrees_with_solve_ivp(flight, reference, name):
    event, (time, position) = flight.events[name], reference[name]
    assert event.count == 1
    assert abs(event.time - time) < 1e-6
    assert np.abs(event.state["position"] - position).max() < 1e-4


def test_its_error_falls_sixteenfold_as_the_step_halves(reference):
    # Until 6 s no component of the airspeed changes sign, so the drag is smooth.
    ends = [Sim(world()).run(6, dt=dt)["position"][-1] for dt in (0.2, 0.1, 0.05, 0.025)]
    errors = np.linalg.norm(np.array(ends) - reference["soon"], axis=1)
    assert errors[:-1] / errors[1:] == pytest.approx(16, rel=0.15)


@pytest.mark.parametrize("backend", ["avx2", "cranelift", "interpreter"])
def test_a_study_has_the_same_bits(flight, backend):
    if backend == "avx2" and platform.machine() not in ("x86_64", "AMD64"):
        pytest.skip("AVX2 needs x86-64")
    # The other lanes burn out and land in other steps.
    fuels = [0.1, 0.25, FUEL, 0.3001, FUEL]
    study = MonteCarlo(world(), dt=DT, duration=100, events=EVENTS, vary={"motor.mass": fuels}, record=["position"])
    study._native = _core.Study.from_bytes(study._native.to_bytes(), backend)
    result = study.run(5, seed=0)
    assert list(result.status) == ["stopped"] * 5
    for run in (2, 4):
        assert result.end_time[run] == flight.times[-1]
        assert_array_equal(result.history["position"][run, : len(flight.times) - 1], flight["position"][:-1])
        assert np.isnan(result.history["position"][run, len(flight.times) - 1 :]).all()
        for name, event in flight.events.items():
            assert result.events[name].time[run] == event.time
            assert_array_equal(result.events[name].state["velocity"][run], event.state["velocity"])
        for slot, final in result.final.items():
            assert_array_equal(final[run], flight[slot][-1])
    replayed = study.replay(2, seed=0)
    assert_array_equal(replayed.times, flight.times)
    assert_array_equal(replayed["velocity"], flight["velocity"])
    assert replayed.events["apogee"].time == flight.events["apogee"].time


def states_on_the_grid(flight):
    return np.hstack([flight[slot] for slot in flight])[1:-1]


def test_steps_a_batch_and_a_pickle_have_the_same_bits(flight):
    sim, batch = Sim(world()), BatchSim(world(), 3)
    for step, expected in enumerate(states_on_the_grid(flight)):
        sim = pickle.loads(pickle.dumps(sim)) if step == 50 else sim
        sim.step(DT)
        batch.step(DT)
        assert_array_equal([sim.x, batch.x[2]], [expected] * 2)


@needs_gcc
def test_exported_c_has_the_same_bits(flight, tmp_path):
    expected = states_on_the_grid(flight)
    TargetCpp(Sim(world()), tmp_path)
    body = f"""
        range_sim sim;
        double state[15], next[15];
        manta_gen_range_sim_initial_state(state);
        for (int k = 0; k < {len(expected)}; ++k) {{
            if (!manta_gen_range_sim_step(state, 0, 0, sim.time(), {DT}, next, 0, 0) || !sim.step({DT})) return 1;
            std::memcpy(state, next, sizeof state);
            give(sim.state, state);
        }}
    """
    of_class, of_function = compiled(tmp_path, body)().reshape(-1, 2, 15).transpose(1, 0, 2)
    assert_array_equal(of_class, expected)
    close(of_function, expected)
