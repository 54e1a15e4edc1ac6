"""Links, and the one to test rigs. Each opens its port when it is made, and serves one running Loop at a time."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, Self

from .. import _core
from .._base import checks
from ..sim import Sim
from ._channels import Channel, Servo, channel_of, input_places
from ._wiring import Signal, Wiring, source_table


class Link(ABC):
    """What all links share."""

    _native: _core.Link

    @abstractmethod
    def _wire(self, sim: Sim, dt: float) -> Wiring:
        """Finds its channels and signals in `sim`, which takes steps of `dt` seconds."""

    @property
    def port(self) -> int | None:
        """The port that the link is bound to, or None for a serial link."""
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
    """A link to any test rig, which trades packets of plain little-endian numbers over UDP.

    A packet from the rig holds a u64 sequence number, and then the `inputs` as f64. After each step the link sends a
    packet to the last sender. It holds the u64 count of steps in this run, the f64 time in seconds, and then the
    `outputs` as f64.

    The rig counts its sequence numbers up from 0. A packet at most 64 behind the last is dropped as out of order. A 0,
    a larger jump back, a jump ahead of more than 2²⁰, or a new sender starts a new count.

    Args:
        port: The UDP port to bind. 0 picks a free one, which `port` then shows.
        inputs: The names of the inputs that the rig sets. A `Servo` in place of a name takes a level from −1 to 1.
        outputs: The names of the readings and states that the rig is sent. A state is that at the packet's time. A
            reading is the latest valid one, and NaN until there is one.
        host: The address to bind. The link does not authenticate its peer.
        lockstep: If true, each packet asks for one step, and a repeated packet gets the last reply again. Otherwise the
            clock sets the pace, and each step reads up to 64 packets, of which the newest wins.
        timeout: The seconds of silence, after first contact, that raise `LinkTimeout`. By default there is no limit.

    Raises:
        OSError: If the port is in use.
    """

    def __init__(
        self,
        *,
        port: int,
        inputs: Iterable[str | Servo],
        outputs: Iterable[str],
        host: str = "127.0.0.1",
        lockstep: bool = False,
        timeout: float | None = None,
    ) -> None:
        self._inputs, self._outputs = _names(inputs, "inputs", str | Servo), _names(outputs, "outputs", str)
        self._native = _core.Link.udp(
            *checked_address(host, port), checks.flag(lockstep, "lockstep"), checked_timeout(timeout)
        )

    def _wire(self, sim: Sim, dt: float) -> Wiring:
        model, table, channels = sim._model, source_table(sim._model), []
        for each in self._inputs:
            if isinstance(each, Servo):
                channels.append([channel_of(model, each.name, each)])
            else:
                channels += [[Channel(place)] for place in input_places(model, each)]
        return Wiring(channels, [Signal(table[name]) for name in self._outputs])


def checked_address(host: object, port: object) -> tuple[str, int]:
    """What a link binds."""
    return checks.instance(host, "host", str), checks.count(port, "port", 0, 65535)


def checked_timeout(seconds: object) -> float | None:
    """None never times out."""
    return None if seconds is None else checks.positive(seconds, "timeout")


def _names(names: object, what: str, kind: Any) -> list[Any]:
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not all(isinstance(name, kind) for name in listed):
        raise TypeError(f"{what} must be a list of names, not {names!r}")
    return listed
