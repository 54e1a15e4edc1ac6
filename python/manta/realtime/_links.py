"""Links to test rigs and autopilots. Each opens its port when it is made, and serves one running Loop at a time."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Self

from .. import _core
from .._base import checks
from .._base.blame import warn
from ..sim import Sim
from ._wiring import Wiring, checked_motors, input_places, signal_table, wire_autopilot


class Link(ABC):
    """What all links share."""

    _native: _core.Link

    @abstractmethod
    def _wire(self, sim: Sim, dt: float) -> Wiring:
        """Finds its channels and signals in `sim`, which takes steps of `dt` seconds."""

    @property
    def port(self) -> int | None:
        """The port that it is bound to, or None on a serial one."""
        return self._native.port

    def close(self) -> None:
        """Frees the port. The end of a `with` block does so too, and so does dropping the link."""
        self._native.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} on {'a serial port' if self.port is None else f'port {self.port}'}>"


class UdpLink(Link):
    """Plain little-endian numbers over UDP, for any test rig.

    In: a u64 sequence number that counts up from 0, and then the `inputs` as f64. Out, after each step and to the last
    sender: the u64 number of steps done, the f64 time, and then the `outputs` as f64. Those name readings and states.

    In `lockstep` each packet asks for one step. Silence for `timeout` seconds after first contact is a LinkTimeout.
    """

    def __init__(
        self,
        *,
        port: int,
        inputs: Iterable[str],
        outputs: Iterable[str],
        host: str = "127.0.0.1",
        lockstep: bool = False,
        timeout: float | None = None,
    ) -> None:
        self._inputs, self._outputs = _names(inputs, "inputs"), _names(outputs, "outputs")
        self._native = _core.Link.udp(*_address(host, port), checks.flag(lockstep, "lockstep"), _timeout(timeout))

    def _wire(self, sim: Sim, dt: float) -> Wiring:
        channels = [(place, 0.0, 1.0) for name in self._inputs for place in input_places(sim._model, name)]
        table = signal_table(sim._model)
        return Wiring(channels, [table[name] for name in self._outputs])


class PX4Link(Link):
    """PX4's simulator interface: in lockstep over TCP, or paced over the `serial` port of a board.

    `motors` lists the inputs that the channels drive: (name, low, high), a bare name for (name, 0, 1), or None for
    none. A channel's value c gives low + c·(high − low). World axes are east, north, up, and body axes forward, left,
    up. `origin` is the latitude and longitude (degrees) and the altitude (m) of the world's origin.

    The craft needs an IMU, a Magnetometer, a Barometer and a PositionSensor. Where it has several of a type, `imu`,
    `magnetometer`, `barometer` or `gps` names one. Silence for `timeout` seconds after first contact is a LinkTimeout.
    """

    def __init__(
        self,
        *,
        motors: Iterable[str | tuple[str, float, float] | None],
        port: int = 4560,
        host: str = "127.0.0.1",
        serial: str | os.PathLike[str] | None = None,
        baud: int = 921600,
        origin: object = (47.397742, 8.545594, 488.0),
        timeout: float | None = 5.0,
        imu: str | None = None,
        magnetometer: str | None = None,
        barometer: str | None = None,
        gps: str | None = None,
    ) -> None:
        self._motors = checked_motors(motors, 16)
        self._sensors = {"imu": imu, "magnetometer": magnetometer, "barometer": barometer, "gps": gps}
        place = checks.vector(origin, "origin").tolist()
        if abs(place[0]) > 90 or abs(place[1]) > 360:
            raise ValueError(f"origin must be a latitude and a longitude in degrees and an altitude, not {origin!r}")
        if serial is None:
            self._native = _core.Link.px4_tcp(*_address(host, port), place, _timeout(timeout))
        else:
            speed = checks.count(baud, "baud", 1, 2**32 - 1)
            self._native = _core.Link.px4_serial(os.fspath(serial), speed, place, _timeout(timeout))

    def _wire(self, sim: Sim, dt: float) -> Wiring:
        wiring = wire_autopilot(sim, dt, self._motors, self._sensors, "PX4Link")
        if sim._native.noise() is None:
            warn("the Sim has no seed, so its barometer and magnetometer have no noise, and PX4 takes them for failed")
        return wiring


class ArduPilotLink(Link):
    """ArduPilot's JSON interface for simulators, in lockstep over UDP. When ArduPilot restarts, so does the vehicle.

    `motors`, the axes, `imu` and `timeout` are as for a PX4Link. A pulse of 1000 to 2000 µs is a value of 0 to 1. The
    craft needs an IMU.
    """

    def __init__(
        self,
        *,
        motors: Iterable[str | tuple[str, float, float] | None],
        port: int = 9002,
        host: str = "127.0.0.1",
        timeout: float | None = 5.0,
        imu: str | None = None,
    ) -> None:
        self._motors, self._sensors = checked_motors(motors, 32), {"imu": imu}
        self._native = _core.Link.ardupilot(*_address(host, port), _timeout(timeout))

    def _wire(self, sim: Sim, dt: float) -> Wiring:
        return wire_autopilot(sim, dt, self._motors, self._sensors, "ArduPilotLink")


def _address(host: object, port: object) -> tuple[str, int]:
    return checks.instance(host, "host", str), checks.count(port, "port", 0, 65535)


def _timeout(seconds: object) -> float | None:
    return None if seconds is None else checks.positive(seconds, "timeout")


def _names(names: object, what: str) -> list[str]:
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not all(isinstance(name, str) for name in listed):
        raise TypeError(f"{what} must be a list of names, not {names!r}")
    return [str(name) for name in listed]
