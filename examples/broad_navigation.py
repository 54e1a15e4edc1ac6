"""Navigates a real hand-held IMU with position fixes at 5 Hz, and scores the result against optical truth.

python examples/broad_navigation.py RECORDING.mat

The recordings are those of BROAD, the Berlin Robust Orientation Estimation Assessment Dataset, by Daniel Laidig, Marco
Caruso, Andrea Cereatti and Thomas Seel (Data 6(7), 2021, doi:10.3390/data6070072, CC BY 4.0).

Nothing is known of the hand's forces, so the model calls them noise, and large. The accelerometer sees that very
noise, so the filter estimates it, and thus navigates as a strapdown system would.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from manta import EKF, Craft, World
from manta.fields import GravityField
from manta.ir import Vec3, WorldFrame, Wrench
from manta.parts import IMU, Mass, Part, PositionSensor, ProcessNoise

FIX_SIGMA, SAMPLES_PER_FIX = 0.02, 57


class Hand(Part):
    """Holds a unit mass up against gravity."""

    def update(self, ctx):
        gravity = ctx.field(GravityField).value_at_sym(ctx.position[WorldFrame], ctx.t)
        return Wrench(-gravity, Vec3[WorldFrame](0, 0, 0))


def navigator(position: np.ndarray, orientation: np.ndarray) -> EKF:
    craft = Craft("device")
    craft.add(Mass("body", mass=1.0, moi=(1, 1, 1)))
    craft.add(Hand("hand"))
    craft.add(ProcessNoise("motion", force_noise_sigma=20.0, torque_noise_sigma=100.0))
    craft.add(IMU("imu", gyro_noise_sigma=0.01, accel_noise_sigma=0.3, gyro_bias_sigma=1e-4, accel_bias_sigma=1e-3))
    craft.add(PositionSensor("fix", position_noise_sigma=FIX_SIGMA))
    world = World().add_field(GravityField(g=(0, 0, -9.81)))
    world.add_craft(craft, position=position, orientation=orientation)

    ekf = EKF(world)
    variances, bias = np.full(ekf.spec.tangent_dim, 0.01), ekf.spec.slot("gyro_bias").tangent_offset
    variances[bias : bias + 3] = 1e-4
    ekf.reset(P=variances)
    return ekf


def navigate(recording: Path, seed: int = 0) -> tuple[float, float]:
    """The RMS errors in position (m) and attitude (degrees) while the device moves."""
    data = loadmat(recording, squeeze_me=True)
    truth = np.hstack([data["opt_pos"], data["opt_quat"]])
    is_seen = np.isfinite(truth).all(axis=1)
    fixes = truth[:, :3] + np.random.default_rng(seed).normal(0, FIX_SIGMA, (len(truth), 3))

    first, dt = int(is_seen.argmax()), 1 / float(data["sampling_rate"])
    ekf, estimate = navigator(truth[first, :3], truth[first, 3:]), np.full_like(truth, np.nan)
    for k in range(first, len(truth)):
        ekf.update("gyro", data["imu_gyr"][k])
        ekf.update("accel", data["imu_acc"][k])
        if k % SAMPLES_PER_FIX == 0 and is_seen[k]:
            ekf.update("fix.position", fixes[k])
        estimate[k] = ekf.x[:7]
        ekf.predict(dt)

    scored = is_seen & data["movement"].astype(bool)
    truth, estimate = truth[scored], estimate[scored]
    distances = np.linalg.norm(estimate[:, :3] - truth[:, :3], axis=1)
    alignment = np.abs(np.sum(estimate[:, 3:] * truth[:, 3:], axis=1)) / np.linalg.norm(truth[:, 3:], axis=1)
    angles = np.degrees(2 * np.arccos(np.minimum(alignment, 1)))
    return float(np.sqrt(np.mean(distances**2))), float(np.sqrt(np.mean(angles**2)))


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1]).is_file():
        sys.exit(f"Give the path of a BROAD recording.\n\n{__doc__}")
    print("RMSE: {:.4f} m, {:.2f}°".format(*navigate(Path(sys.argv[1]))))
