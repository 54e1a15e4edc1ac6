import pickle

import numpy as np
import pytest

import manta
from manta import EKF, FilterError, Sim, World
from manta.estimation import ObservabilityReport, observability, observability_trajectory, resolve_sensor_set
from manta.fields import FluidField, GravityField, MagField
from manta.ir import PartFrame, WorldFrame, Wrench, sqrt
from manta.parts import DVL, IMU, Magnetometer, Mass, Output, PartUpdate, PointBuoy, PositionSensor, Thruster
from support import G, close, craft_of, custom, drone_world, quaternion, report, slopes, world_of

HEADING = np.eye(12)[5]


def submarine(field_unit=None):
    """Neutrally buoyant and at rest. With a unit for the magnetic field, in tesla, it has a magnetometer."""
    craft = craft_of(
        Mass("hull", mass=41.0, moi=(1, 4, 4)),
        PointBuoy("float", volume=0.04, transform=(0, 0, 0.05)),
        Thruster("screw", force=(1, 0, 0)),
        Thruster("rudder", torque=(0, 0, 1)),
        IMU("imu", gyro_noise_sigma=1e-3, accel_noise_sigma=0.02),
        DVL("dvl", velocity_noise_sigma=0.02),
        PositionSensor("gps", position_noise_sigma=0.5),
        name="sub",
    )
    world = World().add_field(GravityField(G)).add_field(FluidField(1025.0))
    if field_unit:
        craft.add(Magnetometer("compass", B_noise_sigma=1e-7 / field_unit))
        world.add_field(MagField(np.array([2e-5, 0, -4e-5]) / field_unit))
    world.add_craft(craft, position=(0, 0, -2))
    return world


def test_heading_is_hidden_at_rest():
    found = observability(EKF(submarine()))
    assert (found.observable, found.rank, found.tangent_dim) == (False, 11, 12)
    assert found.unobservable == [("sub.orientation", pytest.approx(1))]
    close(found.basis @ found.basis.T, np.eye(12) - np.outer(HEADING, HEADING), 1e-9)
    assert all(text in str(found) for text in ("NOT fully observable", "rank 11/12", "sub.orientation"))
    assert len(found.plot().axes) == 2


@pytest.mark.parametrize("unit", [1e9, 1.0, 1e-4, 1e-9, 1e-15])
def test_a_magnetometer_in_any_unit_reveals_it(unit):
    found = EKF(submarine(unit)).observability()
    assert (found.observable, found.unobservable) == (True, [])
    assert "is fully observable: rank 12/12" in found.summary()
    close(found.singular_values, observability(EKF(submarine(1e-6))).singular_values, 1e-9)


def test_so_does_moving():
    assert observability(EKF(submarine()), state={"velocity": (1, 0, 0)}).observable
    assert observability(EKF(submarine()), inputs={"screw.throttle": 40}).observable
    times = []

    def manoeuvre(t):
        times.append(t)
        return {"screw.throttle": 20.0, "rudder.throttle": np.sin(t)} if t > 1 else {}

    assert observability_trajectory(submarine(), dt=0.02, steps=200, control=manoeuvre).observable
    assert times == [0.02 * step for step in range(200)]
    assert observability_trajectory(submarine(), dt=0.02, steps=200, control={"screw.throttle": 5}).observable
    assert observability_trajectory(submarine(), dt=0.02, steps=40, control=manoeuvre).rank == 11


def test_the_matrix_is_that_of_finite_differences():
    sim, ekf = Sim(drone_world()), EKF(drone_world())

    def readings(delta, name):
        return sim.tick(0.05, **sim.spec.unpack(sim.spec.boxplus_num(sim.x, delta)))[name]

    rows = [slopes(lambda delta, name=name: readings(delta, name), 15) for name in ("drone.imu.gyro", ekf.sensors[2])]
    H, F = np.vstack([each / np.linalg.norm(each, 2) for each in rows]), sim.linearize(0.05)[0]
    expected = np.linalg.svd(np.vstack([H @ np.linalg.matrix_power(F, power) for power in range(15)]))[1]
    close(observability(ekf, dt=0.05, sensors=["position", "gyro"]).singular_values, expected, 1e-8)


@pytest.mark.parametrize("thrust", [0, 17.0])
@pytest.mark.parametrize("sigma", [0, 0.05])
def test_rounding_error_in_an_accelerometer_reveals_nothing(thrust, sigma):
    parts = [Mass("load", mass=0.7, transform=(0, 0, 0.3)), Thruster("lift", force=(0, 0, 1), throttle=thrust)]
    imu = IMU("imu", accel_noise_sigma=sigma, transform=(0.1, 0.2, 0))
    world = world_of(*parts, imu, fields=[GravityField(G)], orientation=quaternion((0.3, 0.2, 1)))
    assert observability(EKF(world), sensors=["accel"]).rank == 0


def test_a_reading_counts_only_while_it_is_valid():
    def altimeter(self, ctx):
        height = ctx.position[WorldFrame].z
        return PartUpdate(Wrench.zero(PartFrame), outputs={"height": height}, valid={"height": height < 10})

    ekf = EKF(world_of(custom(altimeter, height=Output())))
    assert [observability(ekf, state={"position": (0, 0, z)}).rank for z in (5, 50)] == [2, 0]


def test_without_sensors_all_is_hidden():
    found = observability(EKF(submarine()), sensors=[])
    assert found.basis.shape == (12, 0)
    close([strength for _, strength in found.unobservable], np.sqrt(3))
    assert len(found.plot().axes) == 2
    assert "rank 2/3" in ObservabilityReport(3, 2, ["gps"]).summary()


def test_analyses_start_from_the_initial_state_and_leave_the_filter_alone():
    ekf = EKF(submarine(), history=1)
    ekf.step(0.1, {"dvl.velocity": (1, 0, 0)}, u={"screw.throttle": 30})
    before = pickle.dumps(ekf)
    assert ekf.observability().rank == 11
    ekf.sigma_horizon(horizon=1, Q=1e-3, P0=2, control={"screw.throttle": 1})
    assert pickle.dumps(ekf) == before


def test_the_module_and_the_function_share_their_name():
    from manta.estimation.observability import observability as imported

    assert imported is manta.estimation.observability is observability


def test_sensors_are_named_by_suffix():
    ekf = EKF(drone_world("a", "b"))
    assert resolve_sensor_set(ekf) == ekf.sensors
    assert resolve_sensor_set(ekf, ["b.imu.gyro", "a.gps.position"]) == ["a.gps.position", "b.imu.gyro"]
    for name, match in (("gyro", "ambiguous"), ("sonar", "unknown sensor")):
        with pytest.raises(KeyError, match=match):
            observability(ekf, sensors=[name])


@pytest.mark.parametrize(
    ("options", "error", "match"),
    [
        ({"dt": 0}, ValueError, "dt must be positive"),
        ({"rtol": 2}, ValueError, "rtol"),
        ({"steps": 0}, ValueError, "steps must be at least 1"),
        ({"samples": 0}, ValueError, "samples must be at least 1"),
        ({"control": {"oar": 1}}, KeyError, "unknown input"),
        ({"control": lambda t: 1.0}, TypeError, "at t = 0 s must be a dict"),
        ({"control": lambda t: {"screw.throttle": np.nan if t else 0}}, ValueError, "at t = 0.1 s must be finite"),
    ],
)
def test_bad_arguments_are_refused(options, error, match):
    with pytest.raises(error, match=match):
        observability_trajectory(submarine(), **{"dt": 0.1, "steps": 5} | options)


def test_an_infinite_slope_is_reported():
    world = world_of(custom(lambda self, ctx: report(root=sqrt(ctx.position[WorldFrame].z)), root=Output()))
    with pytest.raises(FilterError, match=r"c\.p\.root"):
        observability(EKF(world))
