"""What would otherwise have no effect, and say nothing."""

import copy

import numpy as np
import pytest

from boat import boat
from manta import EKF, BatchSim, MonteCarlo, Sim
from manta.estimation import nees
from manta.parts import IMU, Output, WhiteNoise
from support import close, custom, refused, report, world_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("name", ["ekf.x", "ekf.P", "ekf.Q", "sim.x", "batch.x"])
def test_an_array_that_a_property_gives_is_a_plain_copy(name):
    owners = {"ekf": EKF(boat()), "sim": Sim(boat()), "batch": BatchSim(boat(), 2)}
    owners["ekf"].Q = 1e-6
    owner, attribute = name.split(".")
    array = getattr(owners[owner], attribute)
    before = array.tolist()
    array += 1
    assert type(array) is np.ndarray
    assert getattr(owners[owner], attribute).tolist() == before


def test_an_edited_covariance_can_be_given_back():
    ekf = EKF(boat())
    P = ekf.P
    P[0, 0] = P[1][1] = P.T[2, 2] = 2
    P *= 2
    ekf.reset(P=P)
    close(ekf.sigma("position"), [2, 2, 2])


@pytest.mark.parametrize(
    ("kind", "name", "advice"),
    [
        (EKF, "state", r"; call ekf.reset\(state\)"),
        (EKF, "P", r"; call ekf.reset\(P=P\)"),
        (EKF, "gates", "; pass it to EKF"),
        (EKF, "q", "$"),
        (Sim, "x", "; edit sim.state"),
        (Sim, "time", "; pass t="),
        (Sim, "seed", "; call attach_driver"),
    ],
)
def test_an_attribute_that_nothing_reads_is_refused(kind, name, advice):
    runtime = kind(boat())
    with refused(runtime, AttributeError, f"{kind.__name__}.{name} cannot be set{advice}"):
        setattr(runtime, name, 1)


def test_a_subclass_may_have_attributes_of_its_own():
    sim = type("Labelled", (Sim,), {"__module__": __name__})(boat())
    sim.label = "trial"
    assert sim.label == "trial"


@pytest.mark.parametrize(
    "feed",
    [
        lambda world, ekf: ekf.step(0.01, {"accel": (0, 0, 0)}),
        lambda world, ekf: ekf.run({"accel": ([0], [(0, 0, 0)]), "gyro": ([0], [(0, 0, 0)])}, dt=0.01),
        lambda world, ekf: Sim(world).run(0.02, dt=0.01, estimator=ekf),
        lambda world, ekf: MonteCarlo(world, dt=0.01, duration=0.02, estimator=ekf),
    ],
)
def test_a_sensor_without_a_sigma_is_passed_over_with_one_warning(feed):
    world = world_of(IMU("imu", gyro_noise_sigma=0.01))
    ekf = EKF(world)
    with pytest.warns(RuntimeWarning, match="does not fuse 'c.imu.accel'") as caught:
        feed(world, ekf)
    assert [each.filename for each in caught] == [__file__]
    feed(world, ekf)
    feed(world, EKF(world, sensors=["gyro"]))


def test_an_output_without_any_noise_warns_unless_it_is_the_flag_of_a_noisy_part():
    bare = custom(lambda self, ctx: report(depth=1.0), depth=Output())
    with pytest.warns(RuntimeWarning, match="does not fuse 'c.p.depth'"):
        nees(world_of(bare), dt=0.1, steps=2)
    declared = {"depth": Output(), "wet": Output(), "noise": WhiteNoise("R1", sigma=0.1)}
    nees(world_of(custom(lambda self, ctx: report(depth=self.noise, wet=1.0), **declared)), dt=0.1, steps=2)


def test_the_dicts_that_are_handed_out_take_suffixes():
    sim, ekf = Sim(boat()), EKF(boat())
    sim.step(0.01)
    assert sim.outputs()["c"]["heading"] == sim.tick(0.01)["heading"] == 0
    assert sim.initial_state()["c"]["throttle"] == 1
    state = ekf.state_dict()
    state["c"]["level"] = 0.5
    assert list(state["c"])[4:] == ["motor.level"]
    assert ("level" in state["c"], state["c"].get("level"), state["c"].get("lever")) == (True, 0.5, None)
    ekf.reset(copy.deepcopy(state))
    assert ekf.state_dict()["c"]["level"] == 0.5
    with pytest.raises(KeyError, match=r"did you mean 'motor\.level'"):
        state["c"]["levle"]


def test_a_suffix_also_removes_and_replaces_an_entry():
    log = Sim(boat()).run(0.1, dt=0.01, record="all")
    popped, deleted, replaced = log.readings(), log.readings(), log.readings()
    assert popped.pop("heading", None) is not None
    del deleted["heading"]
    assert list(popped) == list(deleted) == [name for name in replaced if name != "c.compass.heading"]
    assert popped.pop("heading", None) is None
    replaced.update(heading="mended")
    assert replaced.setdefault("heading", "other") == replaced["c.compass.heading"] == "mended"
    assert list(replaced) == list(log.readings())


def test_the_edited_states_of_a_batch_can_be_given_back():
    batch = BatchSim(boat(), 2)
    x = batch.x
    x[1, 0] = 7
    batch.x = x
    assert batch.x[:, 0].tolist() == [0, 7]
