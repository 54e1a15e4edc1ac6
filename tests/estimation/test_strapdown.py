"""The strapdown filter stays honest where a model is not smooth, and a filter that does not draws a warning."""

import pickle

import numpy as np
import pytest
from scipy import stats

from manta import ALL, EKF, Craft, ModelWarning, MonteCarlo, Sim, World, parts, vehicles
from manta.control import MultirotorController
from manta.fields import JonswapWaves, Water, Wind
from manta.ir import from_euler, sin, to_euler
from manta.planets import Site
from manta.realtime import Loop

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SITE = Site(47, 8)
NOISE = {"gyro_noise_density": 2e-4, "accel_noise_density": 3e-3}
START = {"position": 0.5, "velocity": 0.05, "orientation": 0.01, "angular_velocity": 0.01}


def sensed(name, *own, force=0.1, torque=0.01, **imu):
    craft = Craft(name)
    for part in (
        *own,
        parts.IMU("imu", **NOISE, **imu),
        parts.GNSS("gnss", horizontal_sigma=0.5, vertical_sigma=1.0, velocity_noise_sigma=0.05, rate=5),
        parts.Magnetometer("compass", B_noise_sigma=3e-7, rate=10),
        parts.ProcessNoise("unmodelled", force_noise_density=force, torque_noise_density=torque),
    ):
        craft.add(part)
    return craft


def alone(craft, *surroundings, **start):
    world = SITE.world(*surroundings)
    world.add_craft(craft, **start)
    return world


def take_off():
    world = alone(vehicles.quadcopter(), position=(0, 0, 0.1))
    return world, world, {"dt": 0.005, "duration": 6, "controller": MultirotorController(world, (0, 0, 5))}


def touchdown():
    world = alone(vehicles.quadcopter(), position=(0, 0, 0.5), orientation=from_euler(roll=0.1))
    return world, world, {"dt": 0.004, "duration": 4}


def burnout():
    tank = parts.Tank("tank", capacity=2)
    engine = parts.LiquidEngine("engine", tank=tank, thrust=2000, throttle=1)
    world = alone(sensed("stage", parts.Mass("body", mass=100, moi=(10, 10, 10)), tank, engine))
    return world, world, {"dt": 0.02, "duration": 6}


def parachute():
    canopy = parts.Parachute("canopy", drag_area=1.8, height=200, transform=(0, 0, 0.2))
    probe = sensed("probe", parts.Mass("body", mass=5, moi=(0.8, 0.8, 0.8)), canopy)
    world = alone(probe, position=(0, 0, 250), velocity=(5, 0, -25))
    return world, world, {"dt": 0.01, "duration": 6}


def sailing(waves, **sail):
    upright, wet = {"normal_axis": (0, 1, 0)}, {"transform": (0, 0, -0.29)}
    boat = sensed(
        "boat",
        parts.Mass("body", mass=800, moi=(700, 1500, 1200), transform=(0, 0, -0.5)),
        parts.Hull.box("hull", length=5, beam=1.4, height=0.9, transform=(0, 0, -0.3)),
        parts.FluidDamping("damping", linear=(30, 100, 5000), angular_linear=(600, 8000, 600), **wet),
        parts.Aerofoil("keel", area=0.9, aspect_ratio=3, transform=(0, 0, -0.9), **upright),
        parts.ControlSurface("rudder", area=0.25, flap_share=1, transform=(-2.4, 0, -0.7), **upright),
        parts.Aerofoil("sail", area=16, aspect_ratio=3.5, transform=(0.1, 0, 3), **upright, **sail),
        force=10,
        torque=5,
    )
    wind = Wind(mean=(0, -6, 0), gust_sigma=(0.8, 0.8, 0), stationary=True, name="wind")
    return alone(boat, Water(waves=waves, name="sea"), wind, position=(0, 0, 0.19), velocity=(1.5, 0, 0))


def helm(x, t):
    return {"rudder.command": to_euler(x["boat"]["orientation"])[2] + 0.7 * x["boat"]["angular_velocity"].z}


def stall():
    world = sailing(None, stall_angle=0.35, mount_orientation=from_euler(yaw=0.85))
    return world, world, {"dt": 0.025, "duration": 30, "controller": helm}


def unknown_waves():
    seas = (JonswapWaves(0.25, 4.0, components=4), None)
    truth, model = (sailing(waves, mount_orientation=from_euler(yaw=1.1)) for waves in seas)
    return truth, model, {"dt": 0.025, "duration": 20, "controller": helm}


def slippery_ground():
    def cart(mu):
        corners = [(x, y, -0.1) for x in (0.3, -0.3) for y in (0.2, -0.2)]
        wheels = [
            parts.Wheel(f"wheel{k}", transform=place, radius=0.1, mu=mu, drive=8, steering=0.3 * (place[0] > 0))
            for k, place in enumerate(corners)
        ]
        return alone(sensed("cart", parts.Mass("body", mass=20, moi=(1, 1, 1)), *wheels), position=(0, 0, 0.196))

    return cart(0.2), cart(0.8), {"dt": 0.01, "duration": 6}


CASES = [take_off, touchdown, burnout, parachute, stall, unknown_waves, slippery_ground]


def started(world, **options):
    ekf = EKF(world, **options)
    ekf.reset(sigma=START | ({"fill": 0.01} if "stage.tank.fill" in ekf.spec else {}))
    return ekf


def study(case, **options):
    truth, model, loop = case()
    ekf = started(model, **options)
    return MonteCarlo(truth, estimator=ekf, initial_error=True, record_rate=2, **loop), ekf


@pytest.mark.parametrize("case", CASES)
def test_a_strapdown_filter_is_honest(case):
    runs, ekf = study(case, strapdown=True, track={"probe": ALL} if case is parachute else None)
    result = runs.run(16, seed=1, threads=1)
    assert set(result.status) == {"finished"}
    # Its two own slots have no truth. The median passes over the instant at which a tank is dry in only one of them.
    assert 5 < np.median(result.nees.mean(axis=0)) < ekf.spec.tangent_dim - 4
    assert result.nees[:, -1].mean() < ekf.spec.tangent_dim - 4
    # Nor is it honest by knowing nothing.
    flight, craft = runs.replay(0, seed=1), ekf.spec.slots[0].name.partition(".")[0]
    assert flight.sigma[f"{craft}.position"][-1].max() < 0.3
    assert flight.sigma[f"{craft}.velocity"][-1].max() < 0.05


@pytest.mark.parametrize(
    "case", [case if case is burnout else pytest.param(case, marks=pytest.mark.long) for case in CASES]
)
def test_a_study_warns_of_a_filter_that_trusts_its_model_there(case):
    with pytest.warns(
        RuntimeWarning, match=r"overconfident at the end of \d+ of 16 runs\. Run \d+ .* misses '"
    ) as seen:
        study(case)[0].run(16, seed=1, threads=1)
    assert [warning.filename for warning in seen] == [__file__]


def puck(mass=1.0):
    body, jet = parts.Mass("body", mass=mass, moi=(1, 1, 1)), parts.Thruster("jet", force=(5, 0, 0))
    return alone(sensed("puck", body, jet, force=1e-3))


def push(x, t):
    return {"throttle": 1.0}


def test_a_run_warns_once_and_names_the_worst_slots():
    with pytest.warns(RuntimeWarning, match=r"run it misses 'puck\.\w+' by .*docs/estimation\.md") as seen:
        Sim(puck(), seed=1).run(5, dt=0.01, controller=push, estimator=EKF(puck(mass=3.0)))
    assert [warning.filename for warning in seen] == [__file__]


@pytest.mark.parametrize(
    ("mass", "strapdown", "more"),
    [(1.0, False, {}), (3.0, True, {}), (3.0, False, {"record": ["throttle"]}), (3.0, False, {"duration": 0.1})],
    ids=["right model", "strapdown", "no truth recorded", "brief"],
)
def test_other_runs_draw_no_warning(mass, strapdown, more):
    ekf = EKF(puck(mass), strapdown=strapdown)
    Sim(puck(), seed=1).run(**{"duration": 5} | more, dt=0.01, controller=push, estimator=ekf)
    assert ekf.time > 0


@pytest.mark.parametrize("cure", [{"estimate": {"body.mass": 0.1}}, {"strapdown": True}], ids=str)
def test_a_mass_that_varies_can_be_allowed_for(cure):
    vary = {"body.mass": stats.norm(1, 0.1)}
    loop = {"dt": 0.01, "duration": 3, "controller": push, "vary": vary, "initial_error": True}
    assert 4 < MonteCarlo(puck(), estimator=started(puck(), **cure), **loop).run(16, seed=1).nees.mean() < 16


def test_a_parachute_that_opens_a_step_late_draws_no_warning():
    world = parachute()[0]
    flight = Sim(world, seed=1).run(6, dt=0.01, estimator=started(world, strapdown=True))
    assert flight.sigma["opens_at"][-1] < 1e-9 < abs(flight.error("opens_at")[-1])


def test_a_filter_that_overrates_a_full_battery_finds_its_way_back():
    battery = parts.Battery("battery", idle_current=1, voltage_noise_sigma=0.02, current_noise_sigma=0.1)
    world = alone(sensed("lamp", parts.Mass("body", mass=1, moi=(1, 1, 1)), battery))
    ekf = EKF(world)
    ekf.reset({"charge": 1.02}, sigma={"charge": 0.02})
    flight = Sim(world, seed=1).run(1, dt=0.01, estimator=ekf)
    assert abs(flight.error("charge")[-1]) < 3 * flight.sigma["charge"][-1] < 0.002


def test_the_world_is_left_as_it_was():
    world = puck()
    before = Sim(world, seed=1).run(0.2, dt=0.01, controller=push, record="all")
    EKF(world, strapdown=True)
    after = Sim(world, seed=1).run(0.2, dt=0.01, controller=push, record="all")
    assert after.keys() == before.keys()
    assert all(np.array_equal(after[name], before[name], equal_nan=True) for name in before)


@pytest.mark.long
def test_it_aligns_pickles_and_replays_a_log():
    world = alone(vehicles.quadcopter(), position=(3, 4, 0.1), orientation=from_euler(yaw=2.0))
    log = Sim(world, seed=1).run(2, dt=0.004, record="all")
    ekf = pickle.loads(pickle.dumps(EKF(take_off()[0], strapdown=True, robust=True)))
    ekf.align(log.readings())
    result = ekf.run(log.readings(), inputs=log.inputs())
    assert (np.abs(result.estimate["position"][-1] - log["quad.position"][-1]) < 4 * result.sigma["position"][-1]).all()
    assert to_euler(result.estimate["orientation"][-1])[2] == pytest.approx(2.0, abs=0.05)


def test_a_craft_without_an_imu_keeps_its_model():
    world, ball = puck(), Craft("ball")
    ball.add(parts.Mass("body", mass=1, moi=(1, 1, 1)))
    ball.add(parts.Thruster("jet", force=(2, 0, 0), throttle=1))
    world.add_craft(ball)
    ekf = EKF(world, strapdown=True)
    ekf.predict(0.1, u={"puck.jet.throttle": 1})
    assert [ekf.state_dict()[name]["velocity"][0] for name in ("puck", "ball")] == pytest.approx([0, 0.2], abs=1e-4)


def test_it_needs_an_imu():
    with pytest.raises(ValueError, match=r"sensors= needs 'puck\.imu\.accel'"):
        EKF(puck(), strapdown=True, sensors=["gyro", "gnss.position"])
    world, ball = World(), Craft("ball")
    ball.add(parts.Mass("body", mass=1, moi=(1, 1, 1)))
    world.add_craft(ball)
    with pytest.raises(ValueError, match="with an IMU"):
        EKF(world, strapdown=True)


def tumbler(*own, **imu):
    body, jet = (
        parts.Mass("body", mass=2, moi=(0.1, 0.15, 0.2)),
        parts.Thruster("jet", force=(1, 0, 20), torque=(0.02, 0.03, 0.05)),
    )
    return alone(sensed("tumbler", body, jet, *own, force=0.02, torque=0.002, **imu), position=(0, 0, 1000))


def swinging_imu():
    hinge = parts.RevoluteJoint("hinge", axis=(0, 1, 0), transform=(0.3, 0, 0), damping=0.01)
    hinge.add(parts.Mass("bob", mass=0.5, moi=(0.01, 0.01, 0.01), transform=(0.2, 0, 0)))
    hinge.add(parts.IMU("second", **NOISE))
    return tumbler(hinge)


@pytest.mark.parametrize(
    "make",
    [
        lambda: tumbler(transform=(0.3, 0.1, -0.2), mount_orientation=from_euler(1, 0.5, 2)),
        lambda: tumbler(parts.IMU("second", transform=(0.3, 0, 0), rate=10, **NOISE)),
        lambda: tumbler(rate=100, accel_range=12.0),
        swinging_imu,
    ],
    ids=["off the centre and turned", "a slow second one", "saturating", "a second one behind a joint"],
)
def test_it_is_honest_however_its_imus_are_mounted(make):
    world = make()
    flight = Sim(world, seed=1).run(
        6, dt=0.01, controller=lambda x, t: {"throttle": 1 + 0.5 * sin(3 * t)}, estimator=started(world, strapdown=True)
    )
    for slot in ("tumbler.position", "tumbler.velocity", "tumbler.orientation"):
        assert np.sqrt(np.mean((flight.error(slot) / flight.sigma[slot]) ** 2)) < 2
    assert flight.sigma["tumbler.orientation"][-1].max() < 0.02


def test_it_warns_of_an_imu_that_misses_steps():
    world = tumbler(rate=50)
    ekf = pickle.loads(pickle.dumps(EKF(world, strapdown=True)))
    Sim(world).run(0.04, dt=0.02, estimator=ekf)
    for use in (
        lambda: Sim(world).run(0.04, dt=0.01, estimator=ekf),
        lambda: MonteCarlo(world, dt=0.01, duration=0.04, estimator=ekf),
        lambda: Loop(Sim(world), rate=50, substeps=2, estimator=ekf).run(0.04),
    ):
        with pytest.raises(RuntimeWarning, match=r"'tumbler\.imu\.gyro' reads at 50 Hz, .* steps at 100 Hz"):
            use()


def test_it_warns_of_an_imu_that_is_late():
    with pytest.warns(ModelWarning, match=r"'tumbler\.imu' has a delay"):
        EKF(tumbler(delay=0.03), strapdown=True)


def test_a_motor_that_has_mass_keeps_its_weight_but_not_its_thrust():
    motor = parts.SolidMotor("motor", thrust_curve=[(0.01, 500), (2, 500)], propellant_mass=0.5)
    ekf = EKF(tumbler(motor), strapdown=True)
    ekf.predict(0.1)
    assert ekf.state_dict()["tumbler"]["velocity"] == pytest.approx(0.1 * SITE.gravity, abs=1e-6)
