"""What most vehicles carry."""

from collections.abc import Iterable

from ..craft import Craft
from ..parts import GNSS, IMU, Barometer, Magnetometer, Mass, Part, ProcessNoise


def assembled(name: str, parts: Iterable[Part]) -> Craft:
    """A craft with these parts on its root."""
    craft = Craft(name)
    for part in parts:
        craft.add(part)
    return craft


def imu() -> IMU:
    """A small MEMS unit, after its calibration."""
    return IMU("imu", gyro_noise_density=2e-4, accel_noise_density=3e-3, gyro_bias_sigma=1e-5, accel_bias_sigma=1e-4)


def compass() -> Magnetometer:
    """At 50 Hz."""
    return Magnetometer("compass", B_noise_sigma=3e-7, rate=50)


def outdoor_sensors() -> list[Part]:
    """`imu`, `gnss`, `compass` and `baro`."""
    gnss = GNSS("gnss", horizontal_sigma=0.3, vertical_sigma=0.5, velocity_noise_sigma=0.05, rate=10)
    return [imu(), gnss, compass(), Barometer("baro", pressure_noise_sigma=2.0, rate=50)]


def unmodelled(body: Mass, acceleration: float = 0.01, angular: float = 0.02) -> ProcessNoise:
    """Random loads that give `body` accelerations of these densities, in m/s² and rad/s² for each √Hz."""
    torques = [angular * moment for moment in body.moi]
    return ProcessNoise("unmodelled", force_noise_density=acceleration * body.mass, torque_noise_density=torques)
