"""A saved moment of a run."""

from dataclasses import dataclass, field

__all__ = ["Checkpoint"]


@dataclass(frozen=True)
class Checkpoint:
    """A saved moment of a `Sim` or an `EKF`, as their `checkpoint` method returns it and their `restore` takes it.

    A checkpoint holds the run but not the model. It can be pickled, and it can be restored any number of times.

    Attributes:
        time: The clock when the checkpoint was taken, in seconds.
    """

    time: float
    _version: int = field(repr=False)
    _layout: str = field(repr=False)
    _data: bytes = field(repr=False)
