"""Names that a stock class has gained since its release. They give way wherever a program already used them."""

import dis
import inspect
from collections.abc import Callable
from typing import Any, Generic, TypeVar
from weakref import WeakKeyDictionary

from .declarations import Parameter

T = TypeVar("T")

_OWN_NAMES: WeakKeyDictionary[type, frozenset[str]] = WeakKeyDictionary()


def newly_promotable(parameter: Parameter) -> Parameter:
    """Marks a parameter that was once baked in. A short name that also fits an unmarked one means that one."""
    parameter._yields_short_names = True
    return parameter


def newly_added(parameter: Parameter) -> Parameter:
    """Marks a parameter that its class once lacked. Its short names yield, and so does its name to a subclass's own.

    Read it with `DeclarationHost._added`.
    """
    parameter._yields_to_subclasses = True
    return newly_promotable(parameter)


class yielding_property(Generic[T]):
    """A read-only property that an instance's own attribute of that name hides."""

    def __init__(self, getter: Callable[[Any], T]) -> None:
        self._getter, self.__doc__ = getter, getter.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> T:
        return self if instance is None else self._getter(instance)  # type: ignore[return-value]


def is_newly_added(member: object) -> bool:
    """Whether `newly_added` has marked it."""
    return isinstance(member, Parameter) and member._yields_to_subclasses


def own_names(kind: type) -> frozenset[str]:
    """The names that `kind` and its bases define, annotate or assign in `__init__`, but for newly added parameters."""
    if kind not in _OWN_NAMES:
        members = vars(kind)
        names = {name for name in (*members, *inspect.get_annotations(kind)) if not is_newly_added(members.get(name))}
        if inspect.isfunction(constructor := inspect.unwrap(members.get("__init__", kind))):
            names |= {each.argval for each in dis.get_instructions(constructor) if each.opname == "STORE_ATTR"}
        _OWN_NAMES[kind] = frozenset(names).union(*map(own_names, kind.__bases__))
    return _OWN_NAMES[kind]
