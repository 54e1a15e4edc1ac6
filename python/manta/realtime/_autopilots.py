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
        """Sets the pilot's radio to up to 16 pulses in µs, even while a loop runs. None switches it off again."""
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
    """PX4's simulator interface: in lockstep over TCP, or paced over the `serial` port of a board.

    `motors` lists what each channel drives: (name, low, high), for which the value c gives low + c·(high − low); a bare
    name for (name, 0, 1); a Servo; a list of those; or None. With `craft`, the names are looked for on that one alone.

    The `site`, by default the world's, gives the world's axes, its place and the date. Without one the axes are east,
    north and up, and `origin` is the latitude and longitude (degrees) and the altitude (m) of the world's origin.

    The craft needs an IMU, a Magnetometer, a Barometer, and a GNSS or a PositionSensor. Where it has several of a type,
    `imu`, `magnetometer`, `barometer` or `gps` names one. All but `barometer` also take a list of up to three, and
    `gps=[]` sends no fix. Silence for `timeout` seconds after first contact is a LinkTimeout.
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
    """ArduPilot's JSON interface for simulators, in lockstep over UDP. When ArduPilot restarts, so does the vehicle.

    `motors`, `craft`, `site`, `imu` and `timeout` are as for a PX4Link. A pulse of 1000 to 2000 µs is a value of 0 to
    1. A pulse of 0 means off, which is a Servo's neutral, and otherwise the value nearest to zero. It needs an IMU.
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
        """The argument that starts ArduPilot at the link's site, or else at that of its Loop's world, if it has one."""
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
    """Betaflight's interface for simulators, over UDP and paced by the clock.

    Betaflight runs on the host `peer`, and listens at its `state_port` and `rc_port`. It sends four `motors` to our
    `port`: front right, rear left, front left and rear right. The other arguments are as for a PX4Link. The craft needs
    an IMU and a Barometer. Without a GNSS, its true position and velocity are sent.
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
