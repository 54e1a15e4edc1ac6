"""The model of a vehicle of which nothing is known but its sensors."""

from collections.abc import Mapping

import numpy as np

from .._base.checks import Array
from ..craft import Craft
from ..estimation import EKF
from ..fields import Atmosphere, Disturbance, FluidField, GravityField, MagField
from ..fields._standard_air import STANDARD_GRAVITY
from ..ir import Scalar, Vec3, WorldFrame
from ..parts import GNSS, IMU, AttitudeSensor, Barometer, Magnetometer, Mass, Parameter, Part, ProcessNoise
from ..planets import Site
from ..world import World

CRAFT = "vehicle"
SENSORS = {
    "gyro": "imu.gyro",
    "accel": "imu.accel",
    "position": "gnss.position",
    "velocity": "gnss.velocity",
    "orientation": "attitude.orientation",
    "B": "compass.B",
    "pressure": "baro.pressure",
}
"""The model's sensor for each kind of reading."""

_UNKNOWN_FORCE, _UNKNOWN_TORQUE = 300.0, 100.0
"""On a unit mass and inertia. They are so large that only the IMU tells the motion."""
_GATES = {"position": 100.0, "velocity": 400.0, "orientation": 100.0, "B": 100.0, "pressure": 100.0}
"""Ten σ, since real errors have long tails. In a hard turn a receiver's velocity is further off, yet needed."""
_BIASES = {"gyro_bias": (0.01, 1e-4), "accel_bias": ((0.05, 0.05, 0.2), 3e-3)}
"""What is usual for an autopilot's calibrated MEMS sensors: the σ at the start, and the walk in a second. Along
gravity, an accelerometer's bias stands for its error of scale too."""
_PRESSURE_BIAS = (3000.0, 0.5)
"""The weather moves the pressure by this many Pa from the standard atmosphere's, and it walks this far in a second."""
_IRON, _FIELD = 0.05, 0.1
"""As fractions of the field: what calibration leaves of the hard iron, and how far off the local field may be."""


class _LocalField(Disturbance):
    """A magnetic `field` whose strength and dip can be estimated. Its bearing cannot be told from the heading."""

    field_value_shape = MagField.value_shape
    level_gain = Parameter(1.0, manifold="R1")
    vertical_field = Parameter(0.0, manifold="R1")

    def __init__(self, field: Array) -> None:
        super().__init__("earth", vertical_field=float(field[2]))
        self._level = field[:2].tolist()

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> Vec3:
        gain = Scalar.coerce(self.level_gain)
        return Vec3[WorldFrame](gain * self._level[0], gain * self._level[1], self.vertical_field)


def gravity(site: Site | None) -> Array:
    """In world axes."""
    return site.gravity if site else np.array([0.0, 0.0, -STANDARD_GRAVITY])


def strapdown_filter(kinds: Mapping[str, float], site: Site | None, antenna: Array, field: Array | None) -> EKF:
    """A robust filter with a sensor for each of the `kinds` of reading, each with that usual σ.

    The `antenna` is where the fixes are taken, in body axes. `field` is the magnetic field in world axes.
    """
    world, estimated = World().add_field(GravityField(gravity(site))), {}
    walks = {f"{key}_sigma": walk for key, (_, walk) in _BIASES.items()}
    starts = {f"{key}_initial_sigma": start for key, (start, _) in _BIASES.items()}
    parts: list[Part] = [
        Mass("body", mass=1.0, moi=(1, 1, 1)),
        ProcessNoise("loads", force_noise_sigma=_UNKNOWN_FORCE, torque_noise_sigma=_UNKNOWN_TORQUE),
        IMU("imu", gyro_noise_sigma=kinds["gyro"], accel_noise_sigma=kinds["accel"], **walks, **starts),
        GNSS(
            "gnss",
            transform=antenna,
            position_noise_sigma=kinds.get("position", 0.0),
            velocity_noise_sigma=kinds.get("velocity", 0.0),
        ),
    ]
    if "orientation" in kinds:
        parts.append(AttitudeSensor("attitude", orientation_noise_sigma=kinds["orientation"]))
    if field is not None:
        strength = float(np.linalg.norm(field))
        world.add_field(MagField().add(_LocalField(field)))
        parts.append(Magnetometer("compass", B_noise_sigma=kinds["B"], B_bias_initial_sigma=_IRON * strength))
        estimated = {"earth.level_gain": _FIELD, "earth.vertical_field": _FIELD * strength}
    if "pressure" in kinds:
        world.add_field(FluidField().add(Atmosphere(thermosphere=False, planet=site)))
        start, walk = _PRESSURE_BIAS
        parts.append(
            Barometer(
                "baro",
                pressure_noise_sigma=kinds["pressure"],
                pressure_bias_initial_sigma=start,
                pressure_bias_sigma=walk,
            )
        )
    craft = Craft(CRAFT)
    for part in parts:
        craft.add(part)
    world.add_craft(craft)
    sensors = [SENSORS[kind] for kind in SENSORS if kind in kinds]
    gates = {SENSORS[kind]: gate for kind, gate in _GATES.items() if kind in kinds}
    return EKF(world, sensors=sensors, gates=gates, robust=True, estimate=estimated)
