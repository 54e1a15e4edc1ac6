"""Finds the sensors of a craft that an autopilot can use."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._base.blame import warn
from .._base.checks import Array
from .._base.names import NameTable, listed
from .._compiler import sizes, spans
from ..sim import Sim
from ._wiring import Signal, source_table

_MOTION = {
    "Position": "position",
    "Orientation": "orientation",
    "Velocity": "velocity",
    "BodyRates": "angular_velocity",
}
# These types show in their outputs, so that a user's own part with the same ones serves too.
_TYPES = {
    "imu": ("IMU", {"gyro": 3, "accel": 3}),
    "magnetometer": ("Magnetometer", {"B": 3}),
    "barometer": ("Barometer", {"pressure": 1}),
    "gps": ("PositionSensor", {"position": 3}),
}
# By how much the matrix of a sensor's mount may differ from the identity without a warning.
_SLIGHT_TURN = 0.2


class Sensors:
    """Those of one `craft`, as signals for the kind of `link` that is named. `sim` takes steps of `dt` seconds."""

    def __init__(self, sim: Sim, dt: float, craft: str, link: str) -> None:
        self._model = model = sim._model
        self._craft, self._link, self._table = craft, link, source_table(model)
        self._sigmas = model.noise_sigmas(sim._native.parameters(), dt)
        self._stock = {name: each for name, each in model.survey.sensors.items() if name.startswith(f"{craft}.")}

    def motion(self) -> list[Signal]:
        """The truth."""
        if f"{self._craft}.position" not in self._table.names:
            raise ValueError(f"a {self._link} needs a craft that is free to move, but {self._craft!r} is fixed")
        return [self._signal(self._craft, slot, role) for role, slot in _MOTION.items()]

    def imus(self, names: Sequence[str] | None) -> Iterator[Signal]:
        """The named ones, or the only one."""
        for part in self._chosen("imu", names):
            self._warn_if_turned(part, self._gyro_mount(part))
            yield from (self._signal(part, "gyro", "Gyro"), self._signal(part, "accel", "Accel"))

    def magnetometers(self, names: Sequence[str] | None) -> list[Signal]:
        """The named ones, or the only one. It warns of one that PX4 would take for failed."""
        return [self._signal(self._noisy(part), "B", "Field") for part in self._chosen("magnetometer", names)]

    def barometers(self, names: Sequence[str] | None, *, need_noise: bool) -> list[Signal]:
        """The named ones, or the only one."""
        parts = self._chosen("barometer", names)
        return [self._signal(self._noisy(part) if need_noise else part, "pressure", "Pressure") for part in parts]

    def receivers(self, names: Sequence[str] | None) -> Iterator[Signal]:
        """The named ones, or the only one. Beside a GNSS a PositionSensor does not count, and its velocity is true."""
        for part in self._chosen("gps", names):
            if part in self.of_kind("GNSS"):
                east, north, up = np.hypot(self._sigmas.get(f"{part}.position_noise", 0.0), self._stock[part].drift)
                sigma, mover = [max(east, north), up], part
            else:
                sigma, mover = [self._largest_sigma(part)] * 2, self._craft
            yield self._signal(part, "position", "FixPosition")._replace(sigma=sigma)
            yield self._signal(mover, "velocity", "FixVelocity")

    def pitot_tube(self) -> Iterator[Signal]:
        """The first Airspeed."""
        for part in self.of_kind("Airspeed")[:1]:
            yield from (self._signal(part, "pressure", "DynamicPressure"), self._signal(part, "speed", "Airspeed"))

    def rangefinders(self, most: int) -> Iterator[Signal]:
        """All of them, with a warning if there are more than the `most` that the autopilot takes."""
        parts = self.of_kind("Rangefinder")
        if parts[most:]:
            warn(f"a {self._link} sends {most} rangefinders, and leaves out {listed(parts[most:])}")
        for part in parts[:most]:
            sheet = self._stock[part]
            yield self._signal(part, "range", "Range")._replace(
                limits=sheet.limits, direction=[-row[2] for row in sheet.mount]
            )

    def optical_flow(self) -> Iterator[Signal]:
        """The first OpticalFlow."""
        for part in self.of_kind("OpticalFlow")[:1]:
            self._warn_if_turned(part, np.array(self._stock[part].mount))
            yield self._signal(part, "flow", "Flow")

    def motion_capture(self) -> Iterator[Signal]:
        """The first AttitudeSensor, and with it the first PositionSensor."""
        for part in self.of_kind("AttitudeSensor")[:1]:
            self._warn_if_turned(part, np.array(self._stock[part].mount))
            yield self._signal(part, "orientation", "TrackedOrientation")
            markers = [each for each in self._having({"position": 3}) if each not in self._stock]
            yield from (self._signal(marker, "position", "TrackedPosition") for marker in markers[:1])

    def battery(self) -> Iterator[Signal]:
        """The first Battery."""
        for part in self.of_kind("Battery")[:1]:
            yield from (self._signal(part, "voltage", "Voltage"), self._signal(part, "current", "Current"))

    def anemometer(self) -> list[Signal]:
        """The first part that has the output `wind`."""
        return [self._signal(part, "wind", "Wind") for part in self._having({"wind": 3})[:1]]

    def of_kind(self, kind: str) -> list[str]:
        """The full names of the parts of one stock class."""
        return [name for name, each in self._stock.items() if each.kind == kind]

    def _signal(self, owner: str, key: str, role: str) -> Signal:
        return Signal(self._table[f"{owner}.{key}"], role, [self._largest_sigma(owner)] * 2)

    def _having(self, outputs: dict[str, int]) -> list[str]:
        present = sizes(self._model.outputs)
        parts = dict.fromkeys(output.rpartition(".")[0] for output in present if output.startswith(f"{self._craft}."))
        return [part for part in parts if all(present.get(f"{part}.{key}") == size for key, size in outputs.items())]

    def _chosen(self, keyword: str, names: Sequence[str] | None) -> list[str]:
        kind, outputs = _TYPES[keyword]
        fitting = [part for part in self._having(outputs) if part not in self.of_kind("Airspeed")]
        if not fitting and names != []:
            others = ". A GNSS serves too, and gps=[] does without" * (keyword == "gps")
            raise ValueError(
                f"a {self._link} needs a part of the type {kind} on {self._craft!r}, which has none{others}"
            )
        if names is not None:
            return [NameTable(kind, ((part, None) for part in fitting)).resolve(name) for name in names]
        if keyword == "gps" and self.of_kind("GNSS"):
            kind, fitting = "GNSS", self.of_kind("GNSS")
        if len(fitting) > 1:
            raise ValueError(
                f"{self._craft!r} has several parts of the type {kind}, {listed(fitting)}; name one with {keyword}="
                + ", or several in a list" * (self._link == "PX4Link" and keyword != "barometer")
            )
        return fitting

    def _largest_sigma(self, part: str) -> float:
        return max((float(x.max()) for name, x in self._sigmas.items() if name.startswith(f"{part}.")), default=0.0)

    def _noisy(self, part: str) -> str:
        if self._largest_sigma(part) == 0:
            warn(f"{part!r} has no noise, and PX4 takes a reading that never changes for a failed sensor; give it a σ")
        return part

    def _gyro_mount(self, imu: str) -> Array:
        """The gyroscope's response to each body rate shows how it is mounted."""
        model = self._model
        rates = model.entries[f"{self._craft}.angular_velocity"].span
        reading = spans(model.outputs, model.spec.ambient_dim)[f"{imu}.gyro"]
        arguments, readings = np.array(model.initial), []
        for arguments[rates] in np.eye(4, 3):
            readings.append(model.function(arguments)[reading])
        return np.array(readings[:3]) - readings[3]

    @staticmethod
    def _warn_if_turned(part: str, mount: Array) -> None:
        if np.abs(mount - np.eye(3)).max() > _SLIGHT_TURN:
            warn(
                f"{part!r} is turned against its craft, but its readings are sent as if its axes were forward, left "
                "and up. Mount it along the craft's axes."
            )
