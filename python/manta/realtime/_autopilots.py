"""Links to autopilots. Their crafts' axes are forward, left and up."""

import os
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from .. import _core
from .._base import checks
from .._base.blame import warn
from .._base.names import NameTable, listed
from .._compiler import Model
from .._compiler.survey import SiteRecord
from ..planets import Site
from ..sim import Sim
from ._channels import Motors, channel_of, checked_motors
from ._links import Link, checked_address, checked_timeout
from ._sensors import Sensors
from ._wiring import Chart, Signal, Wiring

PX4_HOME = (47.397742, 8.545594, 488.0)
_RC_CHANNELS, _SHORTEST_PULSE, _LONGEST_PULSE = 16, 500, 2500


class AutopilotLink(Link):
    """What the links to autopilots share."""

    def __init__(self, motors: Motors, most: int, craft: str | None, site: Site | None) -> None:
        self._motors, self._craft = checked_motors(motors, most), checks.optional(craft, "craft", str)
        self._site = None if site is None else SiteRecord.of(checks.instance(site, "site", Site))

    @abstractmethod
    def _signals(self, sensors: Sensors) -> Iterator[Signal]:
        """The readings that the autopilot takes."""

    def set_rc(self, pulses: Iterable[float] | None) -> None:
        """Sets the pilot's radio. It may be called at any time, also while a loop runs.

        Args:
            pulses: Up to 16 pulse widths, from 500 to 2500 µs. None switches the radio off, as it is at first.
        """
        given = [] if pulses is None else checks.listing(pulses, "pulses", "widths in µs")
        widths = checks.finite(given, "pulses")
        if widths.ndim != 1 or widths.size > _RC_CHANNELS:
            raise ValueError(
                f"pulses must be a flat list of at most {_RC_CHANNELS} widths, not of shape {widths.shape}"
            )
        if widths.size:
            checks.within(widths, "pulses", _SHORTEST_PULSE, _LONGEST_PULSE)
        self._native.set_rc([round(width) for width in widths.tolist()])

    def _wire(self, sim: Sim, dt: float) -> Wiring:
        model, kind = sim._model, type(self).__name__
        inputs = self._inputs(model)
        names = {motor.name: inputs.resolve(motor.name) for motors in self._motors for motor in motors}
        channels = [[channel_of(model, names[motor.name], motor) for motor in motors] for motors in self._motors]
        crafts = sorted({name.partition(".")[0] for name in names.values()})
        if len(crafts) > 1:
            raise ValueError(f"the motors of a {kind} must be on one craft, but are on {listed(crafts)}")
        sensors = Sensors(sim, dt, crafts[0], kind)
        return Wiring(channels, [*sensors.motion(), *self._signals(sensors)], self._chart(model.survey.site), crafts[0])

    def _inputs(self, model: Model) -> NameTable[int]:
        if self._craft is None:
            return model.input_index
        craft = NameTable("craft", ((name, None) for name in model.crafts)).resolve(self._craft)
        own = (name for name in model.input_index.names if name.startswith(f"{craft}."))
        return NameTable("input", ((name, model.input_index[name]) for name in own))

    def _chart(self, of_world: SiteRecord | None) -> Chart:
        if self._site and of_world and self._site.axes != of_world.axes:
            raise ValueError(f"the link's site has the axes {self._site.axes!r}, but the world's has {of_world.axes!r}")
        site = self._site or of_world
        return Chart.of(site) if site else Chart(PX4_HOME)


class PX4Link(AutopilotLink):
    """A link to PX4's simulator interface: in lockstep over TCP, or paced by the clock over a board's serial port.

    The craft's axes must be forward, left and up. It needs an `IMU`, a `Magnetometer`, a `Barometer`, and a `GNSS` or a
    `PositionSensor`. A part of your own serves for one of those if it has the same outputs.

    Each entry of `motors` is one of the following:

    - `(name, low, high)`. PX4's level c sets that input to `low + c * (high - low)`.
    - A bare name, which stands for `(name, 0, 1)`.
    - A `Servo`.
    - A list of those, all of which the channel drives.
    - None, for a channel that drives nothing.

    Args:
        motors: An entry for each of the autopilot's output channels, of which there are at most 16.
        port: The TCP port to listen on. PX4 connects to 4560 plus its instance number. 0 picks a free port.
        host: The address to bind. The link does not authenticate its peer.
        serial: The path of a board's serial port, which is then used in place of TCP.
        baud: The speed of the serial port, in bits per second.
        origin: The latitude and longitude (degrees) and the altitude (m) of the world's origin, in place of a `site`.
            By default it is that of the world's own site, or else PX4's home, (47.397742, 8.545594, 488.0).
        timeout: The seconds of silence, after first contact, that raise `LinkTimeout`, or None for no limit. PX4's
            first heartbeat counts as contact, so allow for a slow boot.
        imu: The name of the IMU to send, or a list of up to three. It is needed only if the craft has several.
        magnetometer: Likewise for the magnetometer.
        barometer: The name of the barometer to send, if the craft has several.
        gps: The name of the receiver to send, or a list of up to three. An empty list sends no fix.
        craft: The name of the craft on which the `motors` are looked for. By default they are looked for in the whole
            world, and must lie on one craft.
        site: Gives the world's axes, its place on the Earth and the date. By default it is the world's own site. With
            neither, the axes are east, north and up.

    Raises:
        OSError: If the port is in use, or the serial port cannot be opened.
    """

    def __init__(
        self,
        *,
        motors: Motors,
        port: int = 4560,
        host: str = "127.0.0.1",
        serial: str | os.PathLike[str] | None = None,
        baud: int = 921600,
        origin: object = PX4_HOME,
        timeout: float | None = 5.0,
        imu: str | Sequence[str] | None = None,
        magnetometer: str | Sequence[str] | None = None,
        barometer: str | None = None,
        gps: str | Sequence[str] | None = None,
        craft: str | None = None,
        site: Site | None = None,
    ) -> None:
        if isinstance(origin, Site) and site is None:
            site = origin
            origin = PX4_HOME
        super().__init__(motors, 16, craft, site)
        self._imu, self._magnetometer = _names(imu, "imu", most=3), _names(magnetometer, "magnetometer", most=3)
        self._barometer, self._gps = _names(barometer, "barometer"), _names(gps, "gps", least=0, most=3)
        if origin is not PX4_HOME and site is not None:
            raise ValueError("give a PX4Link an origin or a site, not both")
        self._origin = None if origin is PX4_HOME else checks.vector(origin, "origin").tolist()
        if self._origin and (abs(self._origin[0]) > 90 or abs(self._origin[1]) > 360):
            raise ValueError(f"origin must be a latitude and a longitude in degrees and an altitude, not {origin!r}")
        if serial is None:
            self._native = _core.Link.px4_tcp(*checked_address(host, port), checked_timeout(timeout))
        else:
            speed = checks.count(baud, "baud", 1, 2**32 - 1)
            self._native = _core.Link.px4_serial(os.fspath(serial), speed, checked_timeout(timeout))

    def _wire(self, sim: Sim, dt: float) -> Wiring:
        wiring = super()._wire(sim, dt)
        if sim._native.noise() is None:
            warn("the Sim has no seed, so its barometer and magnetometer have no noise, and PX4 takes them for failed")
        return wiring

    def _signals(self, sensors: Sensors) -> Iterator[Signal]:
        yield from sensors.imus(self._imu)
        yield from sensors.magnetometers(self._magnetometer)
        yield from sensors.barometers(self._barometer, need_noise=True)
        yield from sensors.receivers(self._gps)
        yield from (*sensors.pitot_tube(), *sensors.rangefinders(4), *sensors.optical_flow(), *sensors.motion_capture())

    def _chart(self, of_world: SiteRecord | None) -> Chart:
        chart = super()._chart(of_world)
        return chart if self._origin is None else Chart(self._origin, is_ned=chart.is_ned, date=chart.date)


class ArduPilotLink(AutopilotLink):
    """A link to ArduPilot's JSON interface for simulators, in lockstep over UDP.

    The craft's axes must be forward, left and up, and it needs an `IMU`. If this is a loop's only link, the simulation
    goes back to its start whenever ArduPilot restarts.

    Args:
        motors: An entry for each of at most 32 channels, as for a `PX4Link`. Pulses of 1000 to 2000 µs give `low` to
            `high`. A pulse of 0 means off, which gives a `Servo` its neutral, and any other input the value of its
            range that is nearest to zero.
        port: The UDP port to bind. Each further instance of ArduPilot sends to a port 10 higher. 0 picks a free port.
        host: The address to bind. The link does not authenticate its peer.
        timeout: The seconds of silence, after first contact, that raise `LinkTimeout`, or None for no limit.
        imu: The name of the IMU to send, if the craft has several.
        craft: The name of the craft on which the `motors` are looked for.
        site: Gives the world's axes and its place on the Earth. By default it is the world's own site.

    Raises:
        OSError: If the port is in use.
    """

    def __init__(
        self,
        *,
        motors: Motors,
        port: int = 9002,
        host: str = "127.0.0.1",
        timeout: float | None = 5.0,
        imu: str | None = None,
        craft: str | None = None,
        site: Site | None = None,
    ) -> None:
        super().__init__(motors, 32, craft, site)
        self._imu, self._world_site = _names(imu, "imu"), self._site
        self._native = _core.Link.ardupilot(*checked_address(host, port), checked_timeout(timeout))

    @property
    def home(self) -> str | None:
        """The `--home` argument that starts ArduPilot at the link's site, or else at its loop's, or None."""
        site = self._site or self._world_site
        return None if site is None else f"--home {site.lat_deg:.10g},{site.lon_deg:.10g},{site.alt:.10g},0"

    def _wire(self, sim: Sim, dt: float) -> Wiring:
        wiring = super()._wire(sim, dt)
        self._world_site = sim._model.survey.site
        return wiring

    def _signals(self, sensors: Sensors) -> Iterator[Signal]:
        yield from sensors.imus(self._imu)
        yield from (*sensors.pitot_tube(), *sensors.rangefinders(6), *sensors.battery(), *sensors.anemometer())


class BetaflightLink(AutopilotLink):
    """A link to Betaflight's interface for simulators, over UDP and paced by the clock.

    The craft's axes must be forward, left and up, and it needs an `IMU` and a `Barometer`. Without a `GNSS`, its true
    position and velocity are sent. Give the loop `on_overrun="skip"`, because a burst of steps makes Betaflight's clock
    leap.

    Args:
        motors: Up to four entries, as for a `PX4Link`: front right, rear left, front left and rear right.
        port: The UDP port to bind, to which Betaflight sends the motors' levels. 0 picks a free port.
        host: The address to bind. The link does not authenticate its peer.
        peer: The address of the host that Betaflight runs on.
        state_port: The port at which Betaflight listens for the state.
        rc_port: The port at which Betaflight listens for the radio.
        timeout: The seconds of silence, after first contact, that raise `LinkTimeout`, or None for no limit.
        imu: The name of the IMU to send, if the craft has several.
        barometer: Likewise for the barometer.
        gps: Likewise for the receiver.
        craft: The name of the craft on which the `motors` are looked for.
        site: Gives the world's axes and its place on the Earth. By default it is the world's own site.

    Raises:
        OSError: If the port is in use.
    """

    def __init__(
        self,
        *,
        motors: Motors,
        port: int = 9002,
        host: str = "127.0.0.1",
        peer: str = "127.0.0.1",
        state_port: int = 9003,
        rc_port: int = 9004,
        timeout: float | None = 5.0,
        imu: str | None = None,
        barometer: str | None = None,
        gps: str | None = None,
        craft: str | None = None,
        site: Site | None = None,
    ) -> None:
        super().__init__(motors, 4, craft, site)
        self._imu, self._barometer, self._gps = _names(imu, "imu"), _names(barometer, "barometer"), _names(gps, "gps")
        ports = [checks.count(state_port, "state_port", 1, 65535), checks.count(rc_port, "rc_port", 1, 65535)]
        address, peer = checked_address(host, port), checks.instance(peer, "peer", str)
        self._native = _core.Link.betaflight(*address, peer, ports, checked_timeout(timeout))

    def _signals(self, sensors: Sensors) -> Iterator[Signal]:
        yield from sensors.imus(self._imu)
        yield from sensors.barometers(self._barometer, need_noise=False)
        if self._gps or sensors.of_kind("GNSS"):
            yield from sensors.receivers(self._gps)


def _names(given: object, what: str, least: int = 1, most: int = 1) -> list[str] | None:
    """The sensors that a keyword names, or None if they are to be found."""
    if given is None:
        return None
    names: list[Any] = list(given) if most > 1 and isinstance(given, list | tuple) else [given]
    if not all(isinstance(name, str) for name in names):
        raise TypeError(f"{what} must be the name of a part{' or a list of them' * (most > 1)}, not {given!r}")
    if not least <= len(names) <= most or len(set(names)) < len(names):
        raise ValueError(f"{what} must name from {least} to {most} different parts, not {given!r}")
    return names
