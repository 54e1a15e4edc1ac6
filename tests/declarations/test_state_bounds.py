"""A State's bounds catch a mistaken value, and let pass one that a run or a filter has carried a little beyond them."""

import pickle

import numpy as np
import pytest

from manta import EKF, BatchSim, Controller, ModelWarning, MonteCarlo, Sim
from manta.ir import CraftFrame, SO3Manifold, WorldFrame
from manta.parts import Battery, State, Tank
from stock.rig import craft_of, world_of

pytestmark = pytest.mark.filterwarnings("error::manta.ModelWarning")

SHARES = pytest.mark.parametrize(("make", "name"), [(Tank, "fill"), (Battery, "charge")])


@SHARES
@pytest.mark.parametrize("value", [-0.5, 1.5])
def test_a_value_far_beyond_them_is_refused_as_a_keyword_and_warned_of_elsewhere(make, name, value):
    with pytest.raises(ValueError, match=f"{name}.* is out of bounds"):
        make("part", **{name: value})
    world = world_of(craft_of(make("part")))
    sim, batch = pickle.loads(pickle.dumps(Sim(world))), BatchSim(world, 2)
    rows = batch.x
    rows[1, batch.spec.slot(name).ambient_offset] = value
    for attempt in (
        lambda: world_of(craft_of(make("part")), **{name: value}),
        lambda: setattr(sim, "state", {"position": (1, 2, 3), name: value}),
        lambda: sim.state["craft"].update({name: value}),
        lambda: batch.set_x(rows),
    ):
        with pytest.raises(ModelWarning, match=f"{name}.* is given {value}, .* bounds of 0.0 to 1.0"):
            attempt()
    assert sim.state["craft"][name] == 1
    assert not sim.state["craft"]["position"].any()
    assert (batch.x[1] == batch.x[0]).all()


@SHARES
def test_a_draw_beyond_them_is_an_invalid_run(make, name):
    study = MonteCarlo(world_of(craft_of(make("part"))), dt=0.1, duration=0.1, vary={name: [1.0, 1.5, -0.5, 0.0]})
    status = pickle.loads(pickle.dumps(study)).run(4, seed=1).status
    assert status.tolist() == ["finished", "invalid", "invalid", "finished"]


def test_a_controllers_state_has_them_too():
    class Idle(Controller):
        trust = State((0.0, 0.0, 0.0), "R3", upper=(1, 2, 3))

        def update(self, x, ctx):
            return {}

    vary = {"trust": [(1, 2, 3), (2, 0, 0)]}
    study = MonteCarlo(world_of(craft_of()), dt=0.1, duration=0.1, controller=Idle(), vary=vary)
    assert study.run(2, seed=1).status.tolist() == ["finished", "invalid"]


def test_a_state_that_a_run_has_carried_beyond_them_can_be_copied_anywhere():
    def lamp(**start):
        return world_of(craft_of(Battery("part", charge=1e-4, capacity_ah=1.0, idle_current=10.0)), **start)

    sim, other, batch, ekf = Sim(lamp()), Sim(lamp()), BatchSim(lamp(), 2), EKF(lamp())
    charge = sim.step_n(0.1, 2)["craft"]["charge"]
    assert charge < 0
    other.state = sim.state
    batch.set_x([sim.x, sim.x])
    ekf.reset(sim.state)
    restarted = Sim(lamp(**sim.state["craft"]))
    for x in (other.x, batch.x[1], ekf.x, restarted.x):
        assert np.array_equal(x, sim.x)


def test_an_estimate_far_beyond_them_can_still_be_assigned():
    world = world_of(craft_of(Battery("part")))
    sim, ekf = Sim(world), EKF(world)
    ekf.reset({"charge": 1.1})
    with pytest.warns(ModelWarning, match="outside its bounds"):
        sim.state = ekf.state_dict()
    assert sim.state["craft"]["charge"] == 1.1


@pytest.mark.parametrize(
    ("arguments", "bounds", "message"),
    [
        ((2.0,), {"upper": 1.0}, "out of bounds"),
        ((0.0,), {"lower": np.nan}, "NaN"),
        ((0.0,), {"lower": (0, 0, 0)}, "a bound has 3"),
        (((1, 0, 0, 0), SO3Manifold(WorldFrame, CraftFrame)), {"lower": 0.0}, "a number or a vector"),
    ],
)
def test_bounds_that_mean_nothing_are_refused(arguments, bounds, message):
    with pytest.raises(ValueError, match=message):
        State(*arguments, **bounds)
