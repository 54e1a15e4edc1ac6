"""The variables of a file, each with how it is worked out, in an order in which that can be done."""

import graphlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..ir import Scalar, Table, clip
from ._mathml import Formula, formula
from ._xml import Element

_SECTIONS = ("fileHeader", "variableDef", "breakpointDef", "griddedTableDef", "function", "checkData")
_MOST_AXES = 6


@dataclass
class Variable:
    """Its numbers are in the file's `units`."""

    element: Element
    identifier: str
    name: str
    units: str
    initial: float | None
    bounds: tuple[float | None, float | None]
    formula: Formula | None = None
    reads: list[tuple[str, Element]] = field(default_factory=list)


def variables_of(root: Element) -> dict[str, Variable]:
    """By identifier, each after those that it reads."""
    if root.tag != "DAVEfunc":
        root.refuse(f"the root is <{root.tag[:40]}> and not <DAVEfunc>, so this is no DAVE-ML file")
    for child in root.children:
        if child.tag not in _SECTIONS:
            child.refuse(f"<{child.tag}> is not supported")
    variables = {key: _variable(key, each) for key, each in _by_key(root.all("variableDef"), "varID").items()}
    if not variables:
        root.refuse("the file has no <variableDef>")
    breakpoints = _by_key(root.all("breakpointDef"), "bpID")
    inner = (
        each for function in root.all("function") for body in function.all("functionDefn") for each in body.children
    )
    named = [each for each in (*root.children, *inner) if each.tag == "griddedTableDef" and "gtID" in each.attributes]
    tables = _Tables(breakpoints, _by_key(named, "gtID"))
    for function in root.all("function"):
        _define(function, variables, tables)
    for identifier, element in (read for each in variables.values() for read in each.reads):
        if identifier not in variables:
            element.refuse(f"the variable {identifier[:40]!r} is not defined")
    sorter = graphlib.TopologicalSorter({key: [name for name, _ in each.reads] for key, each in variables.items()})
    try:
        return {key: variables[key] for key in sorter.static_order()}
    except graphlib.CycleError as error:
        circle = error.args[1]
        variables[circle[0]].element.refuse(f"the variables depend on each other in a circle: {' → '.join(circle)}")


def _by_key(elements: list[Element], attribute: str) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for element in elements:
        if found.setdefault(key := element.required(attribute), element) is not element:
            element.refuse(f"the {attribute} {key[:40]!r} is defined twice")
    return found


def _bounds(element: Element, *names: str) -> tuple[float | None, float | None]:
    low, high = map(element.setting, names)
    if low is not None and high is not None and low > high:
        element.refuse(f"its {names[0]} is above its {names[1]}")
    return low, high


def _variable(identifier: str, element: Element) -> Variable:
    for tag in ("isState", "isStateDeriv", "dimensionDef", "dimensionRef", "array"):
        if unsupported := element.all(tag):
            unsupported[0].refuse(f"<{tag}> is not supported")
    name, units = element.attributes.get("name", identifier), element.attributes.get("units", "")
    bounds = _bounds(element, "minValue", "maxValue")
    variable = Variable(element, identifier, name, units, element.setting("initialValue"), bounds)
    if calculation := element.optional("calculation"):
        body, reads = calculation.one("math"), list[Element]()
        if len(body.children) != 1:
            body.refuse("<math> must hold one expression")
        variable.formula = formula(body.children[0], reads)
        variable.reads = [(each.text, each) for each in reads]
    return variable


class _Tables:
    """Each of a file's tables is made once, however many functions share it."""

    def __init__(self, breakpoints: Mapping[str, Element], named: Mapping[str, Element]) -> None:
        self._breakpoints = {key: _axis(each.one("bpVals")) for key, each in breakpoints.items()}
        self._named, self._made = named, dict[int, Table]()

    def of(self, body: Element) -> Table:
        if len(body.children) != 1:
            body.refuse("<functionDefn> must hold one table")
        (element,) = body.children
        if element.tag == "griddedTableRef":
            key = element.required("gtID")
            element = self._named.get(key) or element.refuse(f"the table {key[:40]!r} is not defined")
        if element.tag not in ("griddedTableDef", "griddedTable"):
            element.refuse(f"<{element.tag}> is not supported")
        if id(element) not in self._made:
            self._made[id(element)] = _table(list(self._axes(element)), element.one("dataTable"))
        return self._made[id(element)]

    def _axes(self, table: Element) -> Iterator[list[float]]:
        for reference in table.one("breakpointRefs").all("bpRef"):
            key = reference.required("bpID")
            yield self._breakpoints.get(key) or reference.refuse(f"the breakpoints {key[:40]!r} are not defined")


def _axis(element: Element) -> list[float]:
    numbers = element.numbers()
    if not numbers or (np.diff(numbers) <= 0).any():
        element.refuse("the breakpoints must be one or more increasing numbers")
    return numbers


def _table(axes: list[list[float]], data: Element) -> Table:
    values, shape = data.numbers(), [len(axis) for axis in axes]
    if not 1 <= len(axes) <= _MOST_AXES:
        data.refuse(f"a table must have from 1 to {_MOST_AXES} axes, not {len(axes)}")
    if len(values) != math.prod(shape):
        data.refuse(f"the table has {len(values)} numbers, but its breakpoints need {' × '.join(map(str, shape))}")
    try:
        return Table(axes, np.reshape(values, shape), beyond="extend")
    except ValueError as error:
        data.refuse(str(error))


def _define(function: Element, variables: Mapping[str, Variable], tables: _Tables) -> None:
    """Gives a function's variable its formula."""
    if arguments := function.all("independentVarPts"):
        result = function.one("dependentVarPts")
        table = _table([_axis(each) for each in arguments], result)
    else:
        arguments, result = function.all("independentVarRef"), function.one("dependentVarRef")
        table = tables.of(function.one("functionDefn"))
    key, axes = result.required("varID"), table.axes
    variable = variables.get(key) or result.refuse(f"the variable {key[:40]!r} is not defined")
    if variable.formula is not None:
        result.refuse(f"the variable {key[:40]!r} is worked out twice")
    if len(arguments) != len(axes):
        function.refuse(f"the function has {len(arguments)} variable(s), but its table has {len(axes)} axes")
    ranges = [_range(each, axis) for each, axis in zip(arguments, axes, strict=True)]
    variable.reads = [(each.required("varID"), each) for each in arguments]

    def look_up(values: Mapping[str, Scalar]) -> Scalar:
        limited = (clip(values[name], *ends) for (name, _), ends in zip(variable.reads, ranges, strict=True))
        return Scalar.coerce(table(*limited))

    variable.formula = look_up


def _range(argument: Element, axis: np.ndarray) -> tuple[float | None, float | None]:
    """What a table's argument is kept within."""
    if (way := argument.attributes.get("interpolate", "linear")) != "linear":
        argument.refuse(f'interpolate="{way[:40]}" is not supported')
    sides = argument.attributes.get("extrapolate", "neither")
    if sides not in ("neither", "min", "max", "both"):
        argument.refuse(f'extrapolate="{sides[:40]}" is not supported')
    low, high = _bounds(argument, "min", "max")
    if sides in ("neither", "max"):
        low = axis[0] if low is None else min(max(low, axis[0]), axis[-1])
    if sides in ("neither", "min"):
        high = axis[-1] if high is None else max(min(high, axis[-1]), axis[0])
    return low, high
