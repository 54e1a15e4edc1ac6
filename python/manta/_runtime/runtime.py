"""What simulators and filters share: the clock, live parameters, checkpoints, copies and pickles."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Protocol, Self, TypeVar, runtime_checkable

from .. import _core
from .._base import checks
from .._base.formats import FORMAT_VERSION, require_readable
from .._compiler import Model, Modelled
from ..checkpoint import Checkpoint
from ..ir._declare.yielding import yielding_property


class Runtime(Modelled, ABC):
    """A running model. A copy shares the model, and a pickle holds it as tapes."""

    _native: _core.Sim | _core.Ekf
    _HOW_TO_SET: ClassVar[Mapping[str, str]] = {
        "time": "pass t= to step",
        "dt": "pass it to step",
        "u": "pass u= to step",
        "inputs": "pass u= to step",
        "parameters": "call set_parameters",
    }

    @abstractmethod
    def _start(self, model: Model, options: dict[str, Any]) -> None:
        """Stands at the start of a run of `model`."""

    @abstractmethod
    def _options(self) -> dict[str, Any]:
        """The `options` that `_start` was given, as built-in types."""

    @abstractmethod
    def reset(self) -> None:
        """Goes back to the start."""

    @property
    def time(self) -> float:
        """The clock, in seconds. It does not drift, however many steps are taken."""
        return self._native.time

    def __setattr__(self, name: str, value: object) -> None:
        """Refuses an attribute that nothing would read. A user's subclass may have its own."""
        kind = type(self)
        if not name.startswith("_"):
            member = getattr(kind, name, None)
            is_unread = isinstance(member, yielding_property | None) and kind.__module__.startswith("manta.")
            if is_unread or (isinstance(member, property) and member.fset is None):
                advice = f"; {self._HOW_TO_SET[name]}" if name in self._HOW_TO_SET else ""
                raise AttributeError(f"{kind.__name__}.{name} cannot be set{advice}")
        super().__setattr__(name, value)

    def _moment(self) -> str:
        """For a repr, which must not fail while a loop or another thread has the object."""
        try:
            return f"t = {self.time:g} s"
        except RuntimeError:
            return "in use"

    def set_parameters(self, values: Mapping[str, object]) -> None:
        """Changes live parameters, without a rebuild.

        Args:
            values: New values by name. Each must be a parameter that the constructor's `parameters` listed.

        Raises:
            ValueError: A value is not finite, has the wrong size, or is outside its parameter's bounds.
        """
        self._native.set_parameters(self._model.with_parameters(self._native.parameters(), values))

    @cached_property
    def _layout(self) -> str:
        import hashlib
        import json

        return hashlib.sha256(json.dumps([self._model.layout(), self._options()]).encode()).hexdigest()

    def checkpoint(self) -> Checkpoint:
        """Saves all that changes during a run, so that `restore` can go on from this moment."""
        return Checkpoint(self.time, FORMAT_VERSION, self._layout, self._native.save())

    def restore(self, checkpoint: Checkpoint) -> None:
        """Goes on from a checkpoint, bit for bit.

        Args:
            checkpoint: What `checkpoint` returned, on an object of this class whose states, inputs and outputs have the
                same names and sizes.
        """
        checks.instance(checkpoint, "checkpoint", Checkpoint, "pass what checkpoint() returned")
        require_readable(checkpoint._version, "checkpoint")
        if checkpoint._layout != self._layout:
            raise ValueError(
                f"the checkpoint is not from a {type(self).__name__} with this one's states, inputs and outputs"
            )
        self._native.restore(checkpoint._data)

    def __getstate__(self) -> dict[str, Any]:
        run = self.checkpoint()._data
        return {"version": FORMAT_VERSION, "model": self._model.store(), "options": self._options(), "run": run}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        require_readable(stored.get("version"), f"pickled {type(self).__name__}")
        self._start(Model.load(stored["model"]), stored["options"])
        self._native.restore(stored["run"])

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin._start(self._model, self._options())
        twin._native.restore(self.checkpoint()._data)
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self.__copy__()

    def _restarted(self) -> Self:
        fresh = self.__copy__()
        fresh.reset()
        return fresh


@runtime_checkable
class _Restartable(Protocol):
    def _restarted(self) -> Self: ...


R = TypeVar("R", bound=_Restartable)


def TargetNumpy(x: R, *, compile: bool = False) -> R:
    """Returns an independent copy that stands at the start of its run.

    A simulator, filter, regulator or block already runs as it is, so you need this only to get a fresh one.

    Args:
        x: A `Sim`, an `EKF`, an `LQR` or a `RecurrenceBlock`.
        compile: It has no effect, because manta always compiles. It is accepted so that ported programs run.
    """
    if not isinstance(x, _Restartable) or isinstance(x, type):
        raise TypeError(f"TargetNumpy takes a Sim, an EKF, an LQR or a block, not {x!r}")
    checks.flag(compile, "compile")
    return x._restarted()
