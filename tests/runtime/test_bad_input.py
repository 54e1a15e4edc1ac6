import pickle

import numpy as np
import pytest

from manta import EKF, Craft, FilterError, Sim, SimulationError, World
from manta.ir import Graph, WorldFrame, log
from manta.parts import CompositePart, Output, PartUpdate, State, WhiteNoise
from support import NO_LOAD, Circle, body, craft_of, custom, drone_world, push, refused, report, world_of

NAN = float("nan")
GOOD = {"a.lift.throttle": 3.0}


def running(kind):
    world = drone_world("a", "b", command_rate=7)
    runtime = Sim(world, seed=1) if kind is Sim else EKF(world)
    runtime.step(0.01)
    return runtime


ADVANCES = {
    "Sim.step": (Sim, Sim.step),
    "Sim.step_n": (Sim, lambda sim, dt, **orders: sim.step_n(dt, 3, **orders)),
    "EKF.predict": (EKF, EKF.predict),
    "EKF.step": (EKF, lambda ekf, dt, **orders: ekf.step(dt, {"a.imu.gyro": (0, 0, 0)}, **orders)),
}


@pytest.mark.parametrize("method", ADVANCES)
def test_bad_orders_change_nothing(method):
    kind, advance = ADVANCES[method]
    runtime = running(kind)
    for change, error, message in [
        *(({"dt": dt}, ValueError, "dt") for dt in (0, -0.01, NAN, np.inf, 1e308)),
        ({"dt": "0.01"}, TypeError, "real number"),
        ({"t": NAN}, ValueError, "t must"),
        ({"u": GOOD | {"b.lift.throttle": NAN}}, ValueError, "b.lift.throttle"),
        ({"u": GOOD | {"b.lift.throttle": (1, 2)}}, ValueError, "b.lift.throttle"),
        ({"u": GOOD | {"b.lift.throttle": "1"}}, TypeError, "b.lift.throttle"),
        ({"u": GOOD | {"b.lift.throttle": 1j}}, TypeError, "b.lift.throttle"),
        ({"u": GOOD | {"b.lift.throtle": 1}}, KeyError, "unknown input.*b.lift.throttle"),
        ({"u": GOOD | {"throttle": 1}}, KeyError, "ambiguous"),
        ({"u": {"a.position": 1}}, KeyError, "unknown input"),
        ({"u": {0: 1}}, KeyError, "unknown input"),
        ({"u": [1, np.inf]}, ValueError, "b.lift.throttle"),
        ({"u": [1, 2, 3]}, ValueError, "size 2"),
    ]:
        with refused(runtime, error, message):
            advance(runtime, **{"dt": 0.01, "t": 5, "u": GOOD} | change)


@pytest.mark.parametrize("kind", [Sim, EKF])
def test_a_bad_state_changes_nothing(kind):
    runtime, good = running(kind), {"a.position": (7, 7, 7)}
    for state, error, message in [
        (good | {"b": {"velocity": (0, NAN, 0)}}, ValueError, "b.velocity"),
        (good | {"b.velocity": (0, 0)}, ValueError, "b.velocity"),
        (good | {"b.orientation": (0, 0, 0, 0)}, ValueError, "b.orientation"),
        (good | {"b": {"velocty": (0, 0, 0)}}, KeyError, "unknown.*velocity"),
        (good | {"d": {"velocity": (0, 0, 0)}}, KeyError, "unknown"),
        (good | {"velocity": (0, 0, 0)}, KeyError, "ambiguous"),
        (runtime.x[1:], ValueError, "size 32"),
        (np.append(runtime.x[:-1] * 1.001, NAN), ValueError, "b.imu.gyro_bias"),
    ]:
        with refused(runtime, error, message):
            runtime.reset(state, P=5) if kind is EKF else setattr(runtime, "state", state)


def test_a_bad_edit_in_place_is_refused_until_it_is_mended():
    sim, twin = running(Sim), running(Sim)
    position = sim.state["a"]["position"]
    height, position[2] = position[2], NAN
    with pytest.raises(ValueError, match=r"a\.position"):
        sim.step(0.01)
    position[2] = height
    assert sim.checkpoint() == twin.checkpoint()


def test_other_misuse_of_a_sim_changes_nothing():
    sim = running(Sim)
    for call, error, message in [
        (lambda: sim.step_n(0.01, -1), ValueError, "n must"),
        (lambda: sim.step_n(0.01, 2.5), TypeError, "n must"),
        (lambda: sim.reading("a.imu.giro"), KeyError, "unknown.*a.imu.gyro"),
        (lambda: sim.reading("gyro"), KeyError, "ambiguous"),
        (lambda: sim.state["a"].__setitem__("postion", (1, 2, 3)), KeyError, "unknown.*position"),
        (lambda: sim.state["a"].pop("position"), TypeError, "removed"),
        (lambda: sim.tick(0), ValueError, "dt"),
        (lambda: sim.tick(0.01, postion=(1, 2, 3)), KeyError, "unknown"),
        (lambda: sim.linearize(NAN), ValueError, "dt"),
        (lambda: sim.attach_driver(3), TypeError, "NoiseDriver"),
    ]:
        with refused(sim, error, message):
            call()


def test_a_bad_reading_or_covariance_changes_nothing():
    ekf, gyro, orders = running(EKF), {"a.imu.gyro": (0, 0, 0)}, {"t": 5, "u": GOOD}
    indefinite = np.eye(30) + 2 * np.eye(30)[::-1]
    for call, error, message in [
        (lambda: ekf.step(0.01, gyro | {"b.gps.position": (0, NAN, 0)}, **orders), ValueError, "b.gps.position"),
        (lambda: ekf.step(0.01, gyro | {"b.gps.position": (0, 0)}, **orders), ValueError, "b.gps.position"),
        (lambda: ekf.step(0.01, gyro | {"b.gps.postion": (0, 0, 0)}), KeyError, "unknown sensor.*b.gps.position"),
        (lambda: ekf.step(0.01, {"gyro": (0, 0, 0)}), KeyError, "ambiguous"),
        (lambda: ekf.step(0.01, [0, 0, 0]), TypeError, "dict"),
        (lambda: ekf.update("a.imu.gyro", (0, np.inf, 0), **orders), ValueError, "a.imu.gyro"),
        (lambda: ekf.update("a.imu.gyro", 0, **orders), ValueError, "a.imu.gyro"),
        (lambda: ekf.update("a.imu.giro", (0, 0, 0)), KeyError, "unknown sensor"),
        (lambda: ekf.update("a.imu.gyro", (0, 0, 0), R=-1), ValueError, "R must"),
        (lambda: ekf.update("a.imu.gyro", (0, 0, 0), R=np.eye(2)), ValueError, "R must"),
        (lambda: ekf.update("a.imu.gyro", (0, 0, 0), R=np.tri(3)), ValueError, "symmetric"),
        (lambda: ekf.update(lambda x: x[0], 0), TypeError, "R"),
        (lambda: ekf.update(lambda x: x[0] - x[16], NAN, R=1, **orders), ValueError, "reading"),
        (lambda: ekf.update(lambda x: x[:0], [], R=1), ValueError, "from 1 to 3,000 numbers"),
        (lambda: ekf.update(3, 0, R=1), TypeError, "name"),
        (lambda: ekf.reset({"a.position": (7, 7, 7)}, P=indefinite), ValueError, "positive semi-definite"),
        (lambda: ekf.reset(P=np.ones(29)), ValueError, "P must"),
        (lambda: ekf.reset(P=NAN), ValueError, "P must"),
        (lambda: ekf.predict(0.01, Q=indefinite, **orders), ValueError, "Q must"),
        (lambda: setattr(ekf, "Q", -1), ValueError, "Q must"),
        (lambda: ekf.sigma("a.postion"), KeyError, "unknown"),
    ]:
        with refused(ekf, error, message):
            call()


def stiff_world():
    return world_of(custom(lambda self, ctx: push(-1e9 * ctx.position[WorldFrame], WorldFrame)), position=(1, 0, 0))


def test_a_spring_too_stiff_for_its_step_fails_with_the_time_and_the_slot():
    sim = Sim(stiff_world())
    with refused(sim, SimulationError, r"'c\.(position|velocity)'.*t = 0\.\d+"):
        sim.step_n(0.01, 1000)
    sim.state = {"position": (1e305, 0, 0)}
    with refused(sim, SimulationError, "t = 3 s"):
        sim.step(0.01, t=3)


def test_a_reading_that_is_not_finite_fails_in_simulator_and_filter():
    def update(self, ctx):
        return report(y=log(ctx.position[WorldFrame].z) + self.n)

    world = world_of(custom(update, y=Output(), n=WhiteNoise("R1", sigma=1)), position=(0, 0, -1))
    sim, ekf = Sim(world), EKF(world)
    with refused(sim, SimulationError, r"c\.p\.y"):
        sim.step(0.01)
    with refused(ekf, FilterError, r"c\.p\.y"):
        ekf.step(0.01, {"y": 0}, t=4)


def test_a_jacobian_that_is_not_finite_fails_in_simulator_and_filter():
    world = world_of(custom(lambda self, ctx: push((np.sqrt(ctx.position[WorldFrame].x), 0, 0))))
    sim, ekf = Sim(world), EKF(world)
    with refused(ekf, FilterError, r"c\.position"):
        ekf.predict(0.01)
    with refused(sim, SimulationError, r"c\.position"):
        sim.linearize(0.01)


def test_a_filter_step_that_cannot_be_done_is_undone():
    ekf = running(EKF)
    ekf.reset(P=0)
    with refused(ekf, FilterError, r"a\.gps\.position"):
        ekf.update("a.gps.position", (1, 2, 3), R=0, t=5, u=GOOD)
    with refused(ekf, FilterError, "not finite"):
        ekf.step(1e200, {"a.imu.accel": (0, 0, 9)}, u=GOOD)
    with refused(ekf, FilterError, "not finite"):
        ekf.predict(1e200, Q=np.ones((30, 30)))
    assert ekf.n_blocks == 2


@pytest.mark.parametrize("error", [SimulationError, FilterError])
def test_errors_can_cross_processes(error):
    assert type(pickle.loads(pickle.dumps(error("why")))) is error


def test_a_tree_may_be_500_deep_and_no_deeper():
    world = world_of()
    tip = world.crafts[0].root
    for depth in range(500):
        tip = tip.add(CompositePart(f"p{depth}", transform=(0, 0, 1)))
    with pytest.raises(ValueError, match="500"):
        tip.add(CompositePart("last"))
    assert Sim(world).spec.tangent_dim == 12


def test_more_than_10_000_parts_are_refused_in_a_craft_and_in_a_world():
    craft, world = Craft("big"), World()
    for index in range(10_000):
        craft.add(CompositePart(f"p{index}"))
    with pytest.raises(ValueError, match="10,000"):
        craft.add(body())
    world.add_craft(craft)
    world.add_craft(craft_of(body()))
    with pytest.raises(ValueError, match="10,000"):
        Sim(world)


def test_more_than_3_000_states_in_a_filter_block_are_refused():
    states = {f"s{index}": State((0, 0, 0), "R3") for index in range(997)}
    with pytest.raises(ValueError, match=r"3003 states.*3,000"):
        EKF(world_of(custom(lambda self, ctx: PartUpdate(NO_LOAD), **states)))


class Wide(Circle):
    ambient_dim = 4500

    def default_value(self):
        return np.zeros(4500)


def test_more_than_20_million_operations_are_refused():
    with Graph() as graph:
        graph.output(Wide().ir_input("x"), "y")
    with pytest.raises(ValueError, match="20 million"):
        graph.jacobian("y", "x")
