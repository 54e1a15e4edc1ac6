"""The names that a program for the CasADi-based manta expects of a simulator."""

import copy
import gc
import pickle
import weakref

import numpy as np
import pytest

from manta import Craft, NoiseDriver, Sim, TargetNumpy, World
from manta.parts import IMU, Mass, PositionSensor


def drifting_world():
    craft = Craft("c")
    craft.add(Mass("body", moi=(1, 1, 1)))
    craft.add(PositionSensor("gps", position_noise_sigma=1.0))
    craft.add(IMU("imu", gyro_bias_initial_sigma=0.1))
    world = World()
    world.add_craft(craft, velocity=(1, 0, 0))
    return world


def draws(sim, count=3):
    """The noise on the next fixes."""
    found = []
    for _ in range(count):
        position = sim.x[:3]
        sim.step(0.125)
        found.append(sim.reading("gps.position") - position)
    return np.array(found)


def test_crafts_are_the_worlds_own_and_a_copy_keeps_them():
    world = drifting_world()
    sim = Sim(world)
    assert sim.crafts == copy.deepcopy(sim).crafts == TargetNumpy(sim).crafts == world.crafts
    with pytest.raises(AttributeError, match=r"unpickled.*\['c'\]"):
        _ = pickle.loads(pickle.dumps(sim)).crafts


def test_the_driver_is_the_one_that_gives_the_noise():
    sim = Sim(drifting_world(), seed=4)
    saved = sim.checkpoint()
    assert sim.driver == pickle.loads(pickle.dumps(sim)).driver == NoiseDriver(4)
    assert sim.attach_driver(NoiseDriver(5, run=2)) is sim.driver
    sim.attach_driver(None)
    assert sim.driver is None
    sim.restore(saved)
    assert sim.driver == NoiseDriver(4)


# A stored count takes one, two, three and five bytes.
@pytest.mark.parametrize("steps", [0, 5, 101, 300, 70_000])
def test_resetting_a_driver_repeats_the_noise_and_leaves_the_flight(steps):
    sim = Sim(drifting_world(), seed=4)
    first = draws(sim)
    sim.step_n(0.125, steps)
    state, time = sim.x, sim.time
    sim.driver.reset()
    assert np.array_equal(sim.x, state)
    assert sim.time == time
    assert np.allclose(draws(sim), first, rtol=0, atol=1e-9)
    assert not np.allclose(draws(sim), first)


def test_resetting_a_driver_does_not_add_the_turn_on_bias_again():
    sim = Sim(drifting_world(), seed=4)
    bias = sim.step(0.1)["c"]["gyro_bias"].copy()
    sim.driver.reset()
    sim.restore(sim.checkpoint())
    assert bias.all()
    assert np.allclose(sim.run(0.2, dt=0.1)["gyro_bias"], bias, rtol=0, atol=1e-15)


def test_a_reset_reaches_only_the_simulators_that_have_the_driver_now():
    driver, world = NoiseDriver(4), drifting_world()
    sims = [Sim(world) for _ in range(3)]
    for sim in sims:
        sim.attach_driver(driver)
        first = draws(sim)
    sims[2].attach_driver(NoiseDriver(4))
    sims.append(copy.copy(sims[0]))
    driver.reset()
    assert [np.allclose(draws(sim), first) for sim in sims] == [True, True, False, False]


def test_an_attached_driver_pickles_and_keeps_no_simulator_alive():
    sim = Sim(drifting_world(), seed=4)
    driver, alive = sim.driver, weakref.ref(sim)
    assert pickle.loads(pickle.dumps(driver)) == driver
    del sim
    gc.collect()
    assert alive() is None
    driver.reset()


@pytest.mark.parametrize("name", ["crafts", "driver"])
def test_only_a_subclass_may_set_the_new_names(name):
    class Mine(Sim):
        def __init__(self, world):
            setattr(self, name, "mine")
            super().__init__(world, seed=1)

    mine, driver = Mine(drifting_world()), NoiseDriver(2)
    mine.attach_driver(driver)
    first = draws(mine)
    driver.reset()
    assert np.allclose(draws(mine), first)
    assert getattr(mine, name) == "mine"
    with pytest.raises(AttributeError, match="cannot be set"):
        setattr(Sim(drifting_world()), name, None)


def test_compile_is_accepted_and_changes_nothing():
    sim = Sim(drifting_world(), seed=4)
    assert np.array_equal(draws(TargetNumpy(sim, compile=True)), draws(TargetNumpy(sim, compile=False)))
