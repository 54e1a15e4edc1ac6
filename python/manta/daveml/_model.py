"""A DAVE-ML file as a function in SI units."""

import os
from collections.abc import Mapping
from typing import Any

from .._base import checks
from .._base.names import listed
from .._base.text import read_text
from ..ir import Scalar, clip
from ..parts import Aerodynamics, JetEngine, Mass
from . import _parts
from ._units import in_si
from ._variables import Variable, variables_of
from ._xml import MAX_BYTES, Element, parse

# For a check value that gives no tolerance of its own, relative to its size.
_TOLERANCE = 1e-6


def read(path: str | os.PathLike[str], *, check: bool = True) -> "Model":
    """Reads a model from a file in DAVE-ML.

    It reads calculations in MathML, and gridded tables with linear interpolation. It refuses ungridded tables, splines,
    states, arrays and unknown units. It uses each variable's nominal value, and ignores a stated uncertainty. It
    expands no entities and fetches nothing. The unit `lb` is taken as a pound of force.

    Args:
        path: The file.
        check: Whether to run the file's own check cases, which must then pass.

    Raises:
        ValueError: If something is wrong or not supported. The message names the file, the line and the cause.
    """
    file, is_checked = os.fspath(path), checks.flag(check, "check")
    try:
        model = Model(parse(read_text(file, MAX_BYTES)))
        if is_checked:
            model.check()
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
    return model


class Model:
    """A model from a DAVE-ML file, as `read` gives it. Called with its inputs as keywords, it returns its outputs.

    All values are in SI units, whatever the file's units are. Angles are in rad, and per cent is a share of 1. A
    variable goes by its `varID` or by its `name`. Numbers give floats, and traced values give Scalars, so a part of
    your own can call it.

    Attributes:
        name (str): The name in the file's header.
        inputs (dict): Maps the `varID` of each input to its `name`.
        outputs (dict): Maps the `varID` of each output to its `name`.
    """

    __module__ = "manta.daveml"

    def __init__(self, root: Element) -> None:
        self._variables = variables_of(root)
        self._shots = [shot for data in root.all("checkData") for shot in data.all("staticShot")]
        header = root.all("fileHeader")
        self.name = header[0].attributes.get("name", "") if header else ""
        every = sorted(self._variables.values(), key=lambda each: each.element.line)
        read_by_others = {name for each in every for name, _ in each.reads}
        given = [x for x in every if x.formula is None and (x.element.all("isInput") or x.initial is None)]
        marked = [each for each in every if each.element.all("isOutput")]
        results = marked or [x for x in every if x.formula is not None and x.identifier not in read_by_others]
        self.inputs, self.outputs = ({each.identifier: each.name for each in group} for group in (given, results))
        # Where names clash, those of the inputs and outputs count, and an identifier counts most.
        self._by_key = {each.name: each for each in (*every, *results, *given)} | self._variables
        for each in (*given, *results):
            self._size(each.units, each.element)

    @staticmethod
    def _size(units: str, element: Element) -> float:
        return in_si(units) or element.refuse(f"the units {units[:40]!r} are not supported")

    def _input(self, key: str) -> Variable:
        found = self._by_key.get(key)
        if found is None or found.identifier not in self.inputs:
            raise TypeError(f"{self!r} has no input {key!r}; it has {listed(list(self.inputs))}")
        return found

    def _initial(self, key: str) -> float:
        """An input's initial value in SI units, or 0 if it has none."""
        variable = self._input(key)
        return (variable.initial or 0.0) * self._size(variable.units, variable.element)

    def _evaluate(self, given: Mapping[str, Scalar]) -> dict[str, Scalar]:
        """Every variable, in the file's units."""
        values: dict[str, Scalar] = {}
        for key, variable in self._variables.items():
            value = variable.formula(values) if variable.formula else given.get(key, variable.initial)
            if value is None:
                raise TypeError(f"{self!r} needs its input {key!r} ({variable.name}), which has no initial value")
            values[key] = clip(value, *variable.bounds)
        return values

    def __call__(self, /, **inputs: Any) -> dict[str, Any]:
        """Returns each output under its `varID` and its `name`. An input that is left out has its initial value."""
        given = {}
        for key, value in inputs.items():
            variable = self._input(key)
            if variable.identifier in given:
                raise TypeError(f"{self!r} got its input {variable.identifier!r} twice")
            typed = value if isinstance(value, Scalar) else Scalar(checks.number(value, f"the input {key!r}"))
            given[variable.identifier] = typed * (1 / self._size(variable.units, variable.element))
        values, results = self._evaluate(given), {}
        plain = Scalar.coerce if any(isinstance(value, Scalar) for value in inputs.values()) else float
        for key, name in self.outputs.items():
            variable = self._variables[key]
            results[key] = plain(values[key] * self._size(variable.units, variable.element))
            results.setdefault(name, results[key])
        return results

    def check(self) -> int:
        """Runs the file's check cases.

        Returns:
            The number of cases.

        Raises:
            ValueError: If a case fails.
        """
        for shot in self._shots:
            given = {}
            for signal in shot.one("checkInputs").all("signal"):
                variable, value, _ = self._signal(signal)
                if variable.formula is not None:
                    signal.refuse(f"the check case sets {variable.identifier!r}, which is no input")
                given[variable.identifier] = Scalar(value)
            try:
                values = self._evaluate(given)
            except TypeError as error:
                shot.refuse(f"the check case is not whole: {error}")
            for signal in shot.one("checkOutputs").all("signal"):
                variable, expected, tolerance = self._signal(signal)
                if not abs((found := float(values[variable.identifier])) - expected) <= tolerance:
                    case = shot.attributes.get("name", "")[:60]
                    signal.refuse(
                        f"the check case {case!r} gives {variable.identifier} = {found:.9g}, not {expected:.9g}"
                    )
        return len(self._shots)

    def _signal(self, signal: Element) -> tuple[Variable, float, float]:
        """Its variable, and its value and its tolerance in that variable's units."""
        label = signal.optional("varID") or signal.optional("signalID") or signal.one("signalName")
        variable = self._by_key.get(label.text) or label.refuse(f"the variable {label.text[:40]!r} is not defined")
        units, scale = signal.optional("signalUnits"), 1.0
        if units and units.text != variable.units:
            scale = self._size(units.text, units) / self._size(variable.units, variable.element)
        number, tolerance = signal.one("signalValue"), signal.optional("tol")
        value = number.number(number.text)
        allowed = tolerance.number(tolerance.text) if tolerance else _TOLERANCE * max(abs(value), 1.0)
        return variable, value * scale, allowed * scale

    def aerodynamics(self, name: str, *, given: Mapping[str, Any] | None = None, **overrides: Any) -> Aerodynamics:
        """Makes an `Aerodynamics` part from the variables that have the standard's names.

        The part's axes are forward, right and down. Inputs such as the angle of attack come from its air data. Each
        other input that is not in `given` becomes a control, under its `varID`.

        Args:
            name: The part's name.
            given: Maps inputs of the model to numbers, or to functions of the traced `AirData`.
            **overrides: Further keywords of the part.

        Raises:
            ValueError: If the file has no coefficients or reference sizes with the standard's names.
        """
        return _parts.aerodynamics(self, name, self._bound(given), overrides)

    def engine(self, name: str, *, given: Mapping[str, Any] | None = None, **overrides: Any) -> JetEngine:
        """Makes a `JetEngine` whose throttle is the file's input `powerLeverAngle`.

        Args:
            name: The part's name.
            given: Maps inputs of the model to numbers, or to functions of the traced `AirData`.
            **overrides: Further keywords of the part.

        Raises:
            ValueError: If the file lacks that input, or the output `thrustBodyForce_X`.
        """
        return _parts.engine(self, name, self._bound(given), overrides)

    def mass(self, name: str, *, given: Mapping[str, Any] | None = None, **overrides: Any) -> Mass:
        """Makes a `Mass` from the variables that have the standard's names.

        Its axes are forward, right and down, and it is placed from the file's moment reference point.

        Args:
            name: The part's name.
            given: Maps inputs of the model to numbers.
            **overrides: Keywords of the part. They replace what the file gives.

        Raises:
            ValueError: If the file has no output `totalMass`.
        """
        return _parts.mass(self, name, self._bound(given), overrides)

    def _bound(self, given: Mapping[str, Any] | None) -> dict[str, Any]:
        items = checks.mapping({} if given is None else given, "given", "inputs to values").items()
        return {self._input(key).identifier: value for key, value in items}

    def __repr__(self) -> str:
        return f"<DAVE-ML Model {self.name[:80]!r}: {len(self.inputs)} inputs, {len(self.outputs)} outputs>"
