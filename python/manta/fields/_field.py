"""The bases of fields and of what adds to them."""

import copy
import operator
from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any, ClassVar, Protocol, Self, TypeVar

import numpy as np

from .._base import checks
from .._base.names import name_among
from ..ir import Scalar, Vec3, WorldFrame
from ..ir._declare import DeclarationHost, StateUpdate, TickContext
from ..ir._value import Tagged

F = TypeVar("F", bound="Field")


class WorldView(Protocol):
    """As much of a World as stock planets and parts use, to add to its fields and to look at them."""

    @property
    def planets(self) -> tuple[Any, ...]:
        """All of them."""

    @property
    def crafts(self) -> tuple[Any, ...]:
        """All of them."""

    def get_field(self, cls: type[F]) -> F | None:
        """The field of that class, or None."""

    def get_or_create_field(self, cls: type[F]) -> F:
        """The field of that class. If there is none, an empty one is added."""

    def _initial_context(self, part: Any) -> TickContext: ...

    def _first_position(self) -> checks.Array: ...


class CraftView(Protocol):
    """As much of a Craft as its stock parts use."""

    name: str


class Disturbance(DeclarationHost):
    """One contribution to a field, such as a wind or a planet's gravity. It is also the base of your own.

    A disturbance keeps its arguments as attributes, and its vectors are in world axes. A parameter that is *promotable*
    can be changed between steps, varied in a study or fitted, under the full name `<name>.<parameter>`. A subclass may
    give an optional argument a new default, as in `gust_sigma = 2.0`.

    To write one, set `field_value_shape`, and override `contribute_at_sym`. It declares parameters, states, inputs and
    noise as a `Part` does. A noise channel has the same keywords as on a part: `<channel>_sigma`, `<channel>_density`,
    `<channel>_initial_sigma`, `<channel>_tau` and `<channel>_stationary`.

    Args:
        name: The prefix of its parameters and states. By default it gets `<Class>_<n>` when it is added to a field.

    Attributes:
        field_value_shape: A subclass sets this to the `value_shape` of the field that it adds to.
        source_craft (Craft | None): The craft that carries it, if it moves with a part.
        felt_by_own_craft (bool): If False, the parts of that craft see the field without it.
    """

    _DEFAULT_FRAME = WorldFrame
    field_value_shape: Any = None
    name: str | None = None
    source_craft: Any = None
    felt_by_own_craft = True
    # Water takes the place of the stock atmospheres and winds.
    _is_air = _displaces_air = False
    _source_part: DeclarationHost | None = None
    _source_world: WorldView | None = None
    _traced_source: TickContext | None = None

    def __init__(self, name: str | None = None, **overrides: Any) -> None:
        self.name = None if name is None else checks.identifier(name, "a disturbance")
        super().__init__(**overrides)

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> Any:
        """Returns what it adds to its field. It runs on traced values when a model is built, and never inside a step.

        Args:
            point: The place, in m and world axes.
            t: The time in s.
        """
        raise NotImplementedError(f"{self!r} must override contribute_at_sym(point, t)")

    def update(self, t: Scalar, dt: Scalar) -> Mapping[str, Any] | StateUpdate | None:
        """Says how its states change. By default they are held.

        Args:
            t: The time in s.
            dt: The length of the step in s.

        Returns:
            The next values of its states by name, or a `StateUpdate`, which can also give derivatives.
        """
        return None

    def _enter(self, world: WorldView) -> None:
        """Fits it to the world that is about to be built, whose fields are then complete."""

    def ride_on(self, world: WorldView, craft: CraftView, part: DeclarationHost) -> Self:
        """Ties it to a part, so that `source_context` follows that part.

        Args:
            world (World): The world that holds the craft.
            craft (Craft): The craft that carries the part.
            part (Part): The part.

        Returns:
            The disturbance itself.
        """
        self._source_world, self.source_craft, self._source_part = world, craft, part
        return self

    def source_context(self) -> TickContext:
        """Returns the context of the part that it rides on. Outside a build, that shows the part at the start."""
        if self._source_world is None or self._source_part is None:
            raise ValueError(f"{self!r} rides on no part; call ride_on first")
        return self._traced_source or self._source_world._initial_context(self._source_part)


class Field:
    """A quantity that fills space, and is the sum of its disturbances. It is the base of all fields, and of your own.

    A world has at most one field of each class, and a field that it lacks is zero. Planets and sources add to a world's
    fields when it is first built or finalised. Worlds may share a field until that happens to it. After that, building
    another world with it is a `ValueError`.

    Attributes:
        value_shape: A subclass sets this to the type of its value: `Scalar`, `Vec3[WorldFrame]`, or a class that has
            `+` and a class method `zero()`.
    """

    value_shape: ClassVar[Any] = None
    # The world whose planets or parts have added to it. No other may then use it.
    _owner: WorldView | None = None

    def __init__(self) -> None:
        self._disturbances: list[Disturbance] = []

    @property
    def disturbances(self) -> tuple[Disturbance, ...]:
        """The disturbances of which it is the sum, in the order in which they were added."""
        return tuple(self._disturbances)

    def add(self, disturbance: Disturbance) -> Self:
        """Adds a disturbance.

        Args:
            disturbance: A disturbance whose `field_value_shape` is this field's `value_shape`.

        Returns:
            The field itself, so that calls can be chained.

        Raises:
            TypeError: If the disturbance does not fit this field.
            ValueError: If the field has a disturbance of the same name.
        """
        kind = type(self).__name__
        checks.instance(disturbance, f"the argument of {kind}.add", Disturbance)
        if disturbance.field_value_shape != self.value_shape:
            shapes = f"its field_value_shape is {disturbance.field_value_shape}, not {self.value_shape}"
            raise TypeError(f"{disturbance!r} does not fit the {kind}: {shapes}")
        clash = f"duplicate disturbance name {disturbance.name!r} in the {kind}"
        disturbance.name = name_among(disturbance, self._disturbances, clash)
        self._disturbances.append(disturbance)
        return self

    def value_at_sym(self, point: object, t: object) -> Any:
        """Returns the field's value at a place and a time, which may be traced values or plain numbers.

        Outside a build, the states of its disturbances have their initial values.

        Args:
            point (vector): The place, in m and world axes.
            t (float): The time in s.
        """
        return self._sum(Vec3[WorldFrame].coerce(point), Scalar.coerce(t))

    def _sum(self, point: Vec3, t: Scalar) -> Any:
        contributions = [self._contribution(disturbance, point, t) for disturbance in self._disturbances]
        return reduce(operator.add, contributions) if contributions else self._zero()

    def _as_felt_by(self, craft: CraftView) -> Self:
        felt = [each for each in self._disturbances if each.felt_by_own_craft or each.source_craft is not craft]
        return self if len(felt) == len(self._disturbances) else self._of_only(felt)

    def _of_only(self, disturbances: Iterable[Disturbance]) -> Self:
        """A field like this one, of some of its disturbances."""
        view = copy.copy(self)
        view._disturbances = list(disturbances)
        return view

    def _contribution(self, disturbance: Disturbance, point: Vec3, t: Scalar) -> Any:
        with disturbance._showing_initial_values():
            value = disturbance.contribute_at_sym(point, t)
        shape = self.value_shape
        if hasattr(shape, "coerce"):
            return shape.coerce(value)
        if hasattr(shape, "zero") and not isinstance(value, shape):
            raise TypeError(f"{disturbance!r}: contribute_at_sym must return a {shape.__name__}, not {value!r}")
        return value

    def _zero(self) -> Any:
        shape = self.value_shape
        if isinstance(shape, Tagged):
            return shape(np.zeros(shape._type.shape))
        return shape.zero() if hasattr(shape, "zero") else Scalar(0.0)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, self._disturbances))})"
