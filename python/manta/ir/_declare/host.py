"""What parts, disturbances and couplings share: declarations, and their values inside and outside a trace."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from ..._base import checks
from ..._base.blame import user_line, warn
from ..._base.checks import Array
from .._value import Value
from ..frames import CraftFrame, _Tag
from ..manifold import Manifold, _constant, _point, manifold_from_shortcut
from .declarations import Bounds, Declaration, Input, Output, Parameter, State
from .lock import TRACING
from .noise import Noise, NoiseInput
from .yielding import is_newly_added, own_names

D = TypeVar("D", bound=Declaration)


class Slot(NamedTuple):
    """A state or an input, with its initial value."""

    name: str
    manifold: Manifold
    initial: Array
    bounds: Bounds = Bounds()

    def checked(self, value: object, what: str) -> Array:
        """`value` as numbers of this slot."""
        numbers = _point(self.manifold, value, what)
        if any(self.bounds):
            self.bounds.warn_beyond(numbers, what)
        return numbers

    def under(self, owner: str) -> "Slot":
        """The same, named `<owner>.<name>`."""
        return self._replace(name=f"{owner}.{self.name}")


class DeclarationHost:
    """The base of parts, disturbances, couplings and controllers, which declare what they have as class attributes.

    The declarations are `Parameter`, `State`, `Input`, `Output` and the kinds of `Noise`. Subclasses inherit them, and
    a plain value in a subclass is a new default. To vary the declarations from one instance to another, override
    `state_declarations` or one of the methods like it.

    Args:
        **overrides: Values by name for Parameters, States and Inputs, and settings of noise channels such as
            `gyro_noise_sigma`.
    """

    _DEFAULT_FRAME: ClassVar[_Tag] = CraftFrame
    _HOW_TO_WRITE: ClassVar[str] = "return {}"
    _declarations: ClassVar[dict[str, Declaration]] = {}
    _by_kinds: ClassVar[dict[object, dict[str, Any]]] = {}
    # While it shows typed values: its attributes as they were before, and will be again.
    _hidden: Mapping[str, Any] | None = None

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        for name, value in list(vars(cls).items()):
            inherited = cls._declarations.get(name)
            # A plain value in a subclass is a new default. A property or a method replaces the declaration.
            is_plain = not hasattr(value, "__get__")
            if isinstance(inherited, Parameter | State | Input) and is_plain and not is_newly_added(inherited):
                setattr(cls, name, inherited._with_default(value))
        members = [member for base in reversed(cls.__mro__) for member in vars(base).items()]
        attributes = dict(members)
        for name in [name for name, value in attributes.items() if is_newly_added(value) and name in own_names(cls)]:
            # The name is a constructor's own, or that of a later base, whose member this one would hide.
            del attributes[name]
            for value in (value for key, value in members if key == name and not is_newly_added(value)):
                attributes[name] = value
                setattr(cls, name, value)
        cls._declarations = {name: value for name, value in attributes.items() if isinstance(value, Declaration)}
        cls._by_kinds = {}
        for name in cls._declarations.keys() & {"name", "parent"}:
            raise TypeError(f"{cls.__name__} cannot declare {name!r}, which is reserved; call it something else")

    def __init__(self, **overrides: Any) -> None:
        values = {name: declared.default for name, declared in self._declared(Parameter, State, Input).items()}
        for name, noise in DeclarationHost.noise_declarations(self).items():
            values |= noise._with_keywords(name, self, overrides)
        for name in overrides:
            if name not in values:
                raise TypeError(
                    f"{self!r}: unknown parameter {name!r}; the valid ones are {', '.join(values) or 'none'}"
                )
        vars(self).update(values | overrides)
        self._check_values()

    def __setattr__(self, name: str, value: object) -> None:
        if self._hidden is not None:
            self._check_traced_assignment(name, self._hidden.get(name))
        super().__setattr__(name, value)

    def _check_traced_assignment(self, name: str, before: object) -> None:
        """Traced code runs once, so an assignment in it cannot carry anything from one tick to the next."""
        if name in self.state_declarations():
            raise AttributeError(
                f"{user_line()}: {self!r} cannot assign to its State {name!r}. To give its next value, end update with "
                + self._HOW_TO_WRITE.format(f"{{{name!r}: value}}")
            )
        if name in self.output_declarations():
            raise AttributeError(
                f"{user_line()}: {self!r} cannot assign to its Output {name!r}. To give the reading, end update with "
                f"return PartUpdate(wrench, outputs={{{name!r}: value}})"
            )
        if isinstance(before, int | float | np.ndarray | Value):
            warn(
                f"{self!r} assigns to self.{name} in code that runs only once, to be traced, so the next tick will not "
                "see it. Declare a State for what must last, and use a local variable for the rest."
            )

    @staticmethod
    def _given(**keywords: Any) -> dict[str, Any]:
        """The keywords that are not None. The others are left to the declarations, which a subclass may change."""
        return {name: value for name, value in keywords.items() if value is not None}

    def _added(self, name: str) -> Any:
        """The value of a `newly_added` parameter, or None if this class has a meaning of its own for the name."""
        return getattr(self, name) if is_newly_added(self._declarations.get(name)) else None

    def _declared(self, *kinds: type[D]) -> dict[str, D]:
        if kinds not in self._by_kinds:
            self._by_kinds[kinds] = {name: each for name, each in self._declarations.items() if isinstance(each, kinds)}
        return self._by_kinds[kinds].copy()

    def state_declarations(self) -> dict[str, State]:
        """Returns the States by name."""
        return self._declared(State)

    def input_declarations(self) -> dict[str, Input]:
        """Returns the Inputs by name."""
        return self._declared(Input)

    def output_declarations(self) -> dict[str, Output]:
        """Returns the Outputs by name."""
        return self._declared(Output)

    def noise_declarations(self) -> dict[str, Noise]:
        """Returns the noise channels by name."""
        return self._declared(Noise)  # type: ignore[type-abstract]

    def promotable_parameter_declarations(self) -> dict[str, Parameter]:
        """Returns the Parameters that a build can keep live, which are those with a manifold, by name."""
        return {name: declared for name, declared in self._declared(Parameter).items() if declared.manifold is not None}

    def _promotables(self) -> dict[str, Parameter]:
        """Those, and the levels and correlation times of its noise."""
        levels = (
            each
            for name, noise in self.noise_declarations().items()
            for each in noise._promotable_settings(name, self).items()
        )
        declared = self.promotable_parameter_declarations()
        return declared | {name: level for name, level in levels if name not in self._declarations.keys() | declared}

    def noise_R(self, name: str, dt: float | None = None) -> Any:
        """Returns the variance of one draw of a noise channel, as a float or, for a vector, a diagonal matrix.

        Only a build sees the rates that `update` returns. So for a channel with a density, the time between draws is
        taken to be `dt`, or 1/`rate` if the class has a Parameter `rate` and that time is longer.

        Args:
            name: The channel's name, such as `"gyro_noise"`.
            dt: The step in seconds. A density needs it unless there is a `rate`.
        """
        channels = self.noise_declarations()
        if checks.instance(name, "name", str) not in channels:
            raise KeyError(f"{self!r}: unknown noise channel {name!r}; it has {list(channels)}")
        size = channels[name].signal_manifold.tangent_dim
        variances = np.full(size, self._noise_sigma(name, dt)) ** 2
        return float(variances[0]) if size == 1 else np.diag(variances)

    def _noise_sigma(self, name: str, dt: float | None) -> Any:
        """The σ of the channel `name` outside a build, where only a Parameter can tell the rate of a reading."""
        noise, periods = self.noise_declarations()[name], [] if dt is None else [checks.positive(dt, "dt")]
        noise._check_settings(name, self)
        settings = noise._settings(name, self)
        if not settings.get("density"):
            return settings["sigma"]
        if "rate" in self._declared(Parameter) and (rate := getattr(self, "rate", None)) is not None:
            periods.append(1 / checks.positive(rate, f"{self!r}: rate"))
        if not periods:
            raise ValueError(f"{self!r}: {name} has a density, so its σ depends on the step; pass dt")
        return np.divide(settings["density"], np.sqrt(max(periods)))

    def _kinds(self) -> dict[str, str]:
        """What each of its names is, in words."""
        kinds = dict.fromkeys(self._declared(Parameter), "a parameter that is baked in, since it has no manifold=")
        for name, noise in self.noise_declarations().items():
            kinds[name] = "a noise channel"
            kinds |= dict.fromkeys(
                noise._setting_keywords(name, self).values(), "a setting of a noise channel, which is baked in"
            )
        kinds |= dict.fromkeys(self._promotables(), "a parameter")
        kinds |= dict.fromkeys(self.state_declarations(), "a state")
        kinds |= dict.fromkeys(self.input_declarations(), "an input")
        return kinds | dict.fromkeys(self.output_declarations(), "an output")

    def _check_values(self) -> None:
        """Checks the values of the class's declarations. A build does it again, since they may have been edited."""
        for name, declared in self._declarations.items():
            if isinstance(declared, Parameter):
                # Such a default is our own, and a model should not pay to check what it does not use.
                if (value := getattr(self, name)) is not declared.default or not is_newly_added(declared):
                    declared._checked(value, f"{self!r}: {name}")
            elif isinstance(declared, State | Input):
                self._slot(name, declared)
            elif isinstance(declared, Noise):
                declared._check_settings(name, self)

    def _slot(self, name: str, declared: State | Input) -> Slot:
        untagged = declared.manifold if isinstance(declared, State) else declared._manifold
        manifold = manifold_from_shortcut(untagged, frame=self._DEFAULT_FRAME)
        bounds, what = declared._bounds if isinstance(declared, State) else Bounds(), f"{self!r}: {name}"
        initial = _point(manifold, getattr(self, name, declared.default), what)
        return Slot(name, manifold, bounds.checked(initial, what), bounds)

    def _own_states(self) -> list[Slot]:
        return [self._slot(name, declared) for name, declared in self.state_declarations().items()]

    def _state_slots(self) -> list[Slot]:
        """The States as declared, then the states of the active noise channels."""
        slots = self._own_states()
        for name, noise in self.noise_declarations().items():
            manifold = noise.state_manifold(default_frame=self._DEFAULT_FRAME)
            if manifold is not None and noise.is_active(self, name):
                initial = noise.initial_state_entries(name, self).get(name, manifold.default_value())
                slots.append(Slot(name, manifold, _point(manifold, initial, f"{self!r}: {name}")))
        return slots

    def _input_slots(self) -> list[Slot]:
        return [self._slot(name, declared) for name, declared in self.input_declarations().items()]

    def _noise_inputs(self) -> list[NoiseInput]:
        inputs = (noise._white_input(name, self) for name, noise in self.noise_declarations().items())
        return [each for each in inputs if each is not None]

    @contextmanager
    def _showing(self, values: Mapping[str, object]) -> Iterator[None]:
        """Shows `values` as attributes. Afterwards every attribute is as it was, whatever happened meanwhile."""
        with TRACING:
            saved = dict(vars(self))
            vars(self).update(values, _hidden=self._hidden or saved)
            try:
                yield
            finally:
                vars(self).clear()
                vars(self).update(saved)

    def _showing_initial_values(self) -> AbstractContextManager[None]:
        """Outside a trace, shows the initial states and inputs as typed constants, and noise as zero."""
        if self._hidden is not None:
            return self._showing({})
        frame = self._DEFAULT_FRAME
        values = {
            name: noise.signal_manifold.ir_zero(default_frame=frame)
            for name, noise in self.noise_declarations().items()
        }
        for slot in self._own_states() + self._input_slots():
            values[slot.name] = _constant(slot.manifold, slot.initial, frame)
        return self._showing(values)

    def __repr__(self) -> str:
        name = getattr(self, "name", None)
        return f"{type(self).__name__}({'' if name is None else repr(name)})"
