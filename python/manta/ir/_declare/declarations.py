"""The class attributes with which a part says what it has, and what its `update` returns."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ... import _core
from ..._base import checks
from ..._base.blame import warn
from ..._base.checks import Array
from .._value import Value, flatten
from ..frames import _Tag
from ..manifold import (
    Manifold,
    R3Manifold,
    ScalarManifold,
    SO3Manifold,
    _EitherSign,
    _Flat,
    _flat,
    _point,
    manifold_from_shortcut,
)
from ..types import Quat
from ..wrench import Wrench
from .contacts import SoftContact
from .updates import StateUpdate, Switch


class Declaration:
    """On an instance it reads as its `default` until it is set, and as a typed value while `update` is traced."""

    default: Any = None

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        return self if instance is None else self.default

    def _with_default(self, default: object) -> Self:
        changed = copy.copy(self)
        changed.default = default
        return changed

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.default!r})"


_STRAY = 0.01
"""The share of its range by which a State may be beyond a bound without a warning."""


class Bounds(NamedTuple):
    """The least and the greatest value. Each is None, or has one number or one for each component."""

    lower: tuple[float, ...] | None = None
    upper: tuple[float, ...] | None = None

    @classmethod
    def of(cls, lower: Any, upper: Any, kind: str) -> "Bounds":
        """From the keywords of a declaration of that `kind`."""
        ends = []
        for side, bound in (("lower", lower), ("upper", upper)):
            numbers = None if bound is None else _core.numbers(bound, f"a {kind}'s {side} bound")
            if numbers is not None and np.isnan(numbers).any():
                raise ValueError(f"a {kind}'s {side} bound must not be NaN; None leaves it out")
            ends.append(None if numbers is None else tuple(numbers.ravel().tolist()))
        return cls(*ends)

    def checked(self, numbers: Array, what: str) -> Array:
        """`numbers`, if they are within these."""
        for bound in self:
            if bound is not None and len(bound) not in (1, numbers.size):
                raise ValueError(f"{what} has {numbers.size} number(s), but a bound has {len(bound)}")
        checks.within(numbers, what, *(x and checks.plain(np.array(x)) for x in self))
        return numbers

    def warn_beyond(self, numbers: Array, what: str) -> None:
        """For values that may come from a run or a filter, which can stray a little. `numbers` may have many rows."""
        low, high = np.array(self.lower or -np.inf), np.array(self.upper or np.inf)
        slack = _STRAY * np.nan_to_num(high - low, posinf=0.0)
        if (beyond := numbers[(numbers < low - slack) | (numbers > high + slack)]).size:
            ends = " to ".join(str(checks.plain(np.atleast_1d(end))) for end in (low, high))
            warn(f"{what} is given {beyond[0]:g}, which is outside its bounds of {ends}")


class Parameter(Declaration):
    """Declares a constant of a part, a disturbance or a controller. It is also a keyword of the constructor.

    A parameter is stored as it was given, and is compiled into the model. A parameter with a `manifold` is
    *promotable*: a build that lists it in `parameters=` keeps it live, and a study or a fit can vary it. `update` then
    sees a traced value in place of the plain one, so read it through `Scalar.coerce` or `Vec3[F].coerce`.

    Args:
        default: The value unless a keyword gives another. Without a manifold or bounds, it may be any object.
        manifold: `"R1"` for a number, `"R3"` for a vector, or a `Manifold` such as `SO3Manifold(A, B)`.
        frame: The frame of an `"R3"`. By default it is `CraftFrame` in a part, and `WorldFrame` in a disturbance or a
            controller.
        lower: The least value, as one number or one for each component.
        upper: The greatest value, likewise.
    """

    _yields_short_names = False
    _yields_to_subclasses = False

    def __init__(
        self,
        default: Any,
        *,
        manifold: Manifold | str | None = None,
        frame: _Tag | None = None,
        lower: Any = None,
        upper: Any = None,
    ) -> None:
        Bounds.of(lower, upper, "Parameter")
        self.default, self.frame, self.lower, self.upper = default, frame, lower, upper
        self.manifold = None if manifold is None else manifold_from_shortcut(manifold, frame=frame)

    def _checked(self, value: object, what: str) -> Array | None:
        """The numbers of `value`, unless this parameter may be anything."""
        if self.manifold is not None:
            numbers = _point(self.manifold, value, what)
        elif value is None or (self.lower is None and self.upper is None):
            return None
        else:
            numbers = checks.finite(value, what)
        for bound in (self.lower, self.upper):
            if np.shape(bound) not in ((), (1,), (numbers.size,), numbers.shape):
                raise ValueError(f"{what} has {numbers.size} number(s), but a bound has shape {np.shape(bound)}")
        checks.within(numbers, what, self.lower, self.upper)
        return numbers


class State(Declaration):
    """Declares a value that lasts from one step to the next. A keyword of the constructor sets its initial value.

    `update` reads the present value as a typed attribute. To change it, `update` returns its rate in `derivatives`, its
    next value in `new_state`, or a `Switch`. Otherwise the value stays. Filters estimate a part's States.

    Args:
        init: The initial value, unless a keyword gives another.
        manifold: `"R1"` for a number, `"R3"` for a vector, or a `Manifold` such as `SO3Manifold(A, B)`.
        frame: The frame of an `"R3"`. By default it is `CraftFrame` in a part, and `WorldFrame` in a disturbance or a
            controller.
        lower: The least value that it may be given, as one number or one for each component. The constructor refuses a
            lower one, and a study marks a run that draws one as invalid. The bound does not hold the State back during
            a run, or in a filter's estimate. So `add_craft` and `sim.state` take any value, but give a `ModelWarning`
            if it is beyond a bound by more than 1% of the range between the two bounds.
        upper: The greatest value, likewise.
    """

    _bounds = Bounds()

    def __init__(
        self,
        init: Any,
        manifold: Manifold | str = "R1",
        frame: _Tag | None = None,
        *,
        lower: Any = None,
        upper: Any = None,
    ) -> None:
        if isinstance(manifold, str) and manifold not in ("R1", "R3"):
            raise NotImplementedError(f"a State's manifold is 'R1', 'R3' or a Manifold instance, not {manifold!r}")
        self.manifold = manifold_from_shortcut(manifold, frame=frame)
        if isinstance(self.manifold, SO3Manifold) and not (self.manifold.from_frame and self.manifold.to_frame):
            raise ValueError("a State's SO3Manifold needs both from_frame and to_frame")
        self._bounds, what = Bounds.of(lower, upper, "State"), "a State's initial value"
        if any(self._bounds) and not isinstance(self.manifold, _Flat):
            raise ValueError("only a State that is a number or a vector can have bounds")
        self._bounds.checked(_point(self.manifold, init, what), what)
        self.default, self.frame = init, frame

    @property
    def init(self) -> Any:
        """The initial value, as it was given."""
        return self.default


class Input(Declaration):
    """Declares a command, which keeps its value until it is changed. A keyword of the constructor sets its first value.

    Args:
        default: One number, which `update` reads as a `Scalar`. Or three numbers, which a part reads as a
            `Vec3[CraftFrame]`.
    """

    def __init__(self, default: Any = 0.0) -> None:
        size = checks.finite(default, "an Input's default").size
        if size not in (1, 3):
            raise ValueError(f"an Input's default must be a number or a length-3 vector, not {default!r}")
        self.default = default
        self._manifold = _flat(size)


class Output(Declaration):
    """Declares a reading, which `update` must return in `outputs`. A reading never acts on the dynamics.

    Args:
        period: For a reading that wraps, the distance between values that mean the same, such as 2π for a heading.
            Filters and fits then compare readings the short way round. Give one number, or a number or None for each
            component.
        manifold: For a reading that is a point of a manifold, such as `SO3Manifold(WorldFrame, PartFrame)`. Filters and
            fits then compare readings by ⊟. An Output cannot have both a period and a manifold.
    """

    _manifold: Manifold | None = None

    def __init__(
        self, *, period: float | Sequence[float | None] | None = None, manifold: Manifold | str | None = None
    ) -> None:
        if manifold is not None:
            if period is not None:
                raise ValueError("an Output has a period or a manifold, but not both")
            self._manifold = manifold_from_shortcut(manifold)
        self._periods = [
            None if each is None else checks.positive(each, "an Output's period")
            for each in np.array(period, object).ravel()
        ]
        self.period = period

    def _periods_of(self, size: int, what: str) -> list[float | None]:
        """The period of each of a reading's `size` numbers."""
        if len(self._periods) not in (1, size):
            raise ValueError(f"{what} has size {size}, but {len(self._periods)} periods")
        return self._periods * (size // len(self._periods))

    def _manifold_of(self, value: Any, what: str) -> Manifold | None:
        """That on which the reading `value` is compared, or None if a subtraction does."""
        manifold, size = self._manifold, len(flatten(value)[0])
        if manifold is None:
            return _EitherSign(4, (0,)) if isinstance(value, Quat) and self.period is None else None
        if size != manifold.ambient_dim:
            raise ValueError(f"{what} has size {size}, but a point of its manifold has {manifold.ambient_dim} numbers")
        if isinstance(manifold, SO3Manifold | R3Manifold) and issubclass(type(value), Value):
            manifold._check(what, value)
        return None if type(manifold) in (ScalarManifold, R3Manifold) else manifold

    def __repr__(self) -> str:
        if self._manifold is not None:
            return f"Output(manifold={self._manifold!r})"
        return "Output()" if self.period is None else f"Output(period={self.period!r})"


class PartUpdate(StateUpdate):
    """All that a part does in one step, as its `update` returns it.

    The wrench and the derivatives are evaluated at each stage of the integrator. The outputs and the new states are
    evaluated only at the start of the step. A State that is named nowhere keeps its value.

    Args:
        wrench: The load at the part's origin. It is required, so a sensor passes `Wrench.zero(PartFrame)`.
        new_state: The values of States after the step, by name.
        outputs: The reading of every Output, by name.
        rates: The rate in Hz at which an Output is published or an Input is latched, by name. None means at every step.
        valid: For an Output, a Scalar that is 0 or NaN while a filter must not use the reading.
        derivatives: The rates per second of continuous States, or a `Lag` for each, by name. A State cannot be in both
            `new_state` and `derivatives`.
        switches: `Switch`es, which set States at an instant within a step.
        delays: The seconds by which an Output's reading is late, by name.
        added_inertia: A symmetric 6×6 matrix M in part axes, with the linear terms first. The part also feels the load
            −M·(acceleration, angular acceleration), which a wrench could not express.
        contacts: `SoftContact`s, which are solved together with the accelerations.
    """

    def __init__(
        self,
        wrench: Wrench | None = None,
        new_state: Mapping[str, Any] | None = None,
        outputs: Mapping[str, Any] | None = None,
        rates: Mapping[str, float | None] | None = None,
        valid: Mapping[str, Any] | None = None,
        derivatives: Mapping[str, Any] | None = None,
        switches: Iterable[Switch] | None = None,
        delays: Mapping[str, float | None] | None = None,
        *,
        added_inertia: Any = None,
        contacts: Iterable[SoftContact] | None = None,
    ) -> None:
        if not isinstance(wrench, Wrench):
            raise TypeError(
                f"a PartUpdate needs a wrench, not {wrench!r}. For a part that exerts no load, such as a sensor, "
                "pass Wrench.zero(PartFrame), with both names from manta.ir."
            )
        super().__init__(new_state, derivatives, switches)
        self.wrench = wrench
        self.outputs, self.rates, self.valid = self._named(outputs=outputs, rates=rates, valid=valid)
        (self.delays,) = self._named(delays=delays)
        self.added_inertia = added_inertia
        listed = checks.listing([] if contacts is None else contacts, "contacts", "SoftContacts")
        self.contacts = [checks.instance(each, "each of the contacts", SoftContact) for each in listed]

    def __repr__(self) -> str:
        derivatives = f", derivatives={list(self.derivatives)}" if self.derivatives else ""
        return f"PartUpdate({self.wrench}, new_state={list(self.new_state)}, outputs={list(self.outputs)}{derivatives})"
