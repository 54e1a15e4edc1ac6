"""A saved moment of a run."""

from dataclasses import dataclass, field

__all__ = ["Checkpoint"]


@dataclass(frozen=True)
class Checkpoint:
    """A Sim or an EKF at `time` seconds, without its model. It can be pickled, and restored any number of times."""

    time: float
    _version: int = field(repr=False)
    _layout: str = field(repr=False)
    _data: bytes = field(repr=False)
