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
    An input that is a Servo takes a level from −1 to 1.

    In `lockstep` each packet asks for one step. Silence for `timeout` seconds after first contact is a LinkTimeout.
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
