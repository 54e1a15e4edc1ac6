"""MathML's content markup, as functions of traced values."""

import math
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

from .. import ir
from ..ir import Scalar, where
from ._xml import Element

Formula = Callable[[Mapping[str, Scalar]], Scalar]

_CONSTANTS = {"pi": math.pi, "exponentiale": math.e, "true": 1.0, "false": 0.0}
_ONE: dict[str, Any] = {
    **{name: getattr(ir, name) for name in ("sin", "cos", "tan", "tanh", "exp", "floor")},
    **{f"arc{name}": getattr(ir, f"a{name}") for name in ("sin", "cos", "tan")},
    **{"abs": abs, "minus": operator.neg, "not": operator.invert, "ln": ir.log, "root": ir.sqrt},
    "ceiling": lambda x: -ir.floor(-x),
    "log": lambda x: ir.log(x) / math.log(10),
}
_TWO: dict[str, Any] = {
    **{"minus": operator.sub, "divide": operator.truediv, "power": operator.pow, "atan2": ir.atan2},
    **{"lt": operator.lt, "leq": operator.le, "gt": operator.gt, "geq": operator.ge},
    **{"eq": operator.eq, "neq": operator.ne},
}
_ANY: dict[str, Any] = {
    **{"plus": operator.add, "times": operator.mul, "min": ir.minimum, "max": ir.maximum},
    **{"and": operator.and_, "or": operator.or_},
}


def formula(element: Element, reads: list[Element]) -> Formula:
    """That of an expression. Each `ci` in it is added to `reads`."""
    if element.tag == "ci":
        reads.append(element)
        name = element.text
        return lambda values: values[name]
    if element.tag == "cn" or element.tag in _CONSTANTS:
        if element.children or element.attributes.get("base", "10") != "10":
            element.refuse("only plain decimal numbers are supported in <cn>")
        constant = Scalar(element.number(element.text) if element.tag == "cn" else _CONSTANTS[element.tag])
        return lambda values: constant
    if element.tag == "piecewise":
        return _piecewise(element, reads)
    if element.tag != "apply":
        element.refuse(f"<{element.tag}> is not supported in a calculation")
    if not element.children:
        element.refuse("<apply> is empty")
    head, *rest = element.children
    if head.tag == "piecewise" and not rest:
        return _piecewise(head, reads)
    name = head.text if head.tag == "csymbol" else head.tag
    if name not in _ONE | _TWO | _ANY:
        head.refuse(f"the operator {name[:40]!r} is not supported")
    operands = [formula(each, reads) for each in rest]
    if name in _ANY and operands:
        return lambda values: reduce(_ANY[name], (each(values) for each in operands))
    function = {1: _ONE, 2: _TWO}.get(len(operands), {}).get(name)
    if function is None:
        head.refuse(f"the operator {name!r} cannot take {len(operands)} operand(s)")
    return lambda values: function(*(each(values) for each in operands))


def _piecewise(element: Element, reads: list[Element]) -> Formula:
    """The first piece whose condition holds. With none, and no `otherwise`, it is NaN."""
    element.optional("otherwise")
    pieces, otherwise = [], []
    for child in element.children:
        if len(child.children) != {"piece": 2, "otherwise": 1}.get(child.tag):
            child.refuse("<piecewise> takes <piece>s of a value and a condition, and an <otherwise> of a value")
        formulas = [formula(each, reads) for each in child.children]
        if child.tag == "piece":
            pieces.append(formulas)
        else:
            otherwise = formulas

    def choose(values: Mapping[str, Scalar]) -> Scalar:
        chosen = otherwise[0](values) if otherwise else Scalar(math.nan)
        for value, condition in reversed(pieces):
            chosen = where(condition(values), value(values), chosen)
        return chosen

    return choose
