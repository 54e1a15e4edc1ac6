"""Real flights of a Crazyflie under motion capture, from NanoBench (Ullah and Baca, arXiv:2603.09908)."""

import numpy as np
import pandas as pd
import pytest

from manta import Fit, Prior, Window, World
from manta.fields import FluidField, GravityField
from manta.logs import Log
from manta.parts import DriftingLoad, FluidDamping
from manta.vehicles import crazyflie
from support import G, published

TRAINING, HELD_OUT = ["B2_circle_fast_rep2", "B8_star_fast_rep1", "B10_lissajous_fast_rep1"], "B7_oval_fast_rep1"
DT = 0.05


def flight(name, every=5):
    """The samples were smoothed and interpolated, so their noise is far from white unless most are left out."""
    table = pd.read_csv(published(f"flights/crazyflie_{name}.csv"))
    table["t"] -= table["t"][0]
    table = table[table["t"].between(4, 35.5)]

    def stream(columns, scale=1.0, step=every):
        return table["t"].to_numpy()[::step], scale * table[columns.split()].to_numpy()[::step]

    states = {"position": stream("px py pz"), "velocity": stream("vx vy vz"), "orientation": stream("qw qx qy qz")}
    readings = {
        "imu.gyro": stream("imu_gyro_x imu_gyro_y imu_gyro_z"),
        "imu.accel": stream("imu_acc_x imu_acc_y imu_acc_z", 9.81),
        "mocap.position": states["position"],
        "mocap_attitude.orientation": states["orientation"],
    }
    # The log's first motor is front right, and the model's is front left.
    inputs = {f"m{number % 4 + 1}.throttle": stream(f"motor_motor_m{number}", 1 / 65535, 1) for number in range(1, 5)}
    return Log(readings, inputs, states)


def model(*parts):
    """Its thrust starts at what holds it up at the throttle of 0.87 with which it flew."""
    craft = crazyflie(mass=0.027, feet=False, thrust_coefficient=1.4e-8, torque_coefficient=2e-10, speed=2175.0)
    own = {part.name: part for part in craft.parts}
    own["imu"].gyro_bias_sigma = own["imu"].accel_bias_sigma = 0.0
    own["mocap_attitude"].orientation_noise_sigma = 0.015
    for part in parts:
        craft.add(part)
    world = World().add_field(GravityField(G)).add_field(FluidField(1.2))
    world.add_craft(craft)
    return world


def rotors(*keys):
    return dict.fromkeys(tuple(f"m{number}.{key}" for number in range(1, 5)) for key in keys)


def level_axes(*names):
    return dict.fromkeys((f"{name}[0]", f"{name}[1]") for name in names)


@pytest.mark.long
def test_a_model_of_stock_parts_is_plausible_and_predicts_another_flight():
    world = model(
        DriftingLoad("trim", force_sigma=(0, 0, 0.01), torque_sigma=1e-4, force_tau=30.0, torque_tau=30.0),
        DriftingLoad("eddies", torque_sigma=(3e-5, 3e-5, 0), torque_tau=0.2),
        FluidDamping("damping", angular_linear=(1e-5, 1e-5, 1e-5)),
    )
    isotropic = ["accel_noise_density", "force_noise_density", "torque_noise_density"]
    # Yaw shows only the ratio of the rotors' torque to the inertia, so that inertia is left as published.
    parameters = {
        **rotors("thrust_coefficient", "torque_coefficient", "time_constant", "rotor_drag", "inflow", "flapping"),
        **level_axes("moi", "angular_linear", "gyro_noise_density", "trim.torque_sigma", "eddies.torque_sigma"),
        **dict.fromkeys(["gyro_noise_density[2]", "trim.torque_sigma[2]", "trim.force_sigma[2]", "eddies.torque_tau"]),
        **dict.fromkeys(isotropic, Prior(isotropic=True)),
        "mocap_attitude.mount_orientation": Prior(sigma=(0.1, 0.1, 0)),
        "imu.delay": None,
    }
    # The model is not the whole truth, and the fit says so.
    with pytest.warns(RuntimeWarning, match="far from white"):
        result = Fit(world, parameters).solve([flight(name) for name in TRAINING], method="filter", dt=DT)
    score = result.score(flight(HELD_OUT), dt=DT)
    print(result, score, sep="\n")
    assert result.converged
    assert result.values["m1.thrust_coefficient"] > 0
    assert (np.abs(np.log(result.values["moi"] / (1.4e-5, 1.4e-5, 2.2e-5))) < np.log(3)).all()
    assert score.horizon["position"] == pytest.approx(0.5, abs=0.005)
    assert score.constant_velocity["position"] == pytest.approx(0.156, rel=0.1)
    assert score.error["position"] <= 0.058


@pytest.mark.long
def test_the_output_method_warns():
    windows = []
    for log in (flight(name, every=1) for name in TRAINING):
        states = {**log.reference, "angular_velocity": log.readings["gyro"]}
        windows += Window.from_log(log.readings, inputs=log.inputs, states=states, duration=0.5, dt=0.01)
    with pytest.warns(RuntimeWarning, match="not to be trusted.*times their σ.*far from white"):
        result = Fit(model(), {"moi": None, **rotors("thrust_coefficient", "rotor_drag")}).solve(windows)
    print(result)
