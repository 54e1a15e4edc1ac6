"""A whole vehicle's aerodynamics, as six coefficients."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ..._base import checks
from ..._geo.attitude import body_from_flu
from ...ir import PartFrame, Scalar, Table, Vec3, Wrench, clip, maximum, where
from ...ir._declare import Input, Parameter, TickContext
from .._coefficients import PositiveOrNone
from .._part import Part
from .air_data import AirData

_COEFFICIENTS = ("CX", "CY", "CZ", "CD", "CS", "CL", "Cl", "Cm", "Cn")
_VARIABLES = ("alpha", "beta", "p", "q", "r", "mach", "airspeed", "altitude")
# Below this airspeed in m/s, the rates are made dimensionless with it instead.
_LEAST_AIRSPEED = 0.1


class Aerodynamics(Part):
    """The aerodynamic load on a whole vehicle, from six coefficients about the part's origin.

    The force coefficients are `CX`, `CY` and `CZ` (forward, right and down), or in wind axes `CD`, `CS` and `CL` (drag,
    side force to the right, and lift). The moment coefficients are `Cl`, `Cm` and `Cn` (right wing down, nose up and
    nose right). They keep these signs however the part's axes lie.

    A *term* is a coefficient and a variable, such as `Cm_alpha`, `Cl_p` or `Cm_elevator`. Its value multiplies that
    variable, and a term such as `CD_0` is a constant. The variables are `alpha` and `beta` in rad, `mach`, `airspeed`
    in m/s, `altitude` in m, each control, and the rates `p`, `q` and `r`. Those rates are made dimensionless with half
    the span, or for `q` half the chord, over the airspeed. There is no term in the rate of α.

    Each coefficient is the sum of the terms that are given as keywords, of the `tables`, and of what `coefficients`
    returns.

    Args:
        area (float): The reference area in m². By default 1. Promotable.
        span (float): The reference length of the rolling and yawing moments, in m. By default 1. Promotable.
        chord (float): The reference length of the pitching moment, in m. By default 1. Promotable.
        induced_drag (float): So many times CL² is added to CD. By default 0. Promotable.
        stall_angle (float | None): The terms that are given as keywords see α and β clipped to plus or minus this angle
            in rad. By default they are not clipped.
        axes (str): How the part's axes lie: `"flu"` is forward, left and up; `"frd"` is forward, right and down; and
            `"rocket"` has z forward and y to the left. By default `"flu"`.
        controls: The names of the controls. Each becomes an input, and a keyword that sets its start.
        tables: Maps a coefficient or a term to `(table, variable, ...)`, with a variable for each axis of the Table, as
            in `{"Cm_q": (table, "alpha", "mach")}`.
        coefficients: A function `(air, controls)` that returns a dict of coefficients. It gets the traced `AirData`,
            and the controls by name.
        **overrides: The terms, such as `Cm_alpha=-0.9`, each of which is promotable, and the keywords of a `Part`.
    """

    area = Parameter(1.0, manifold="R1", lower=0.0)
    span = Parameter(1.0, manifold="R1", lower=0.0)
    chord = Parameter(1.0, manifold="R1", lower=0.0)
    induced_drag = Parameter(0.0, manifold="R1", lower=0.0)
    stall_angle = PositiveOrNone()
    axes = Parameter("flu")
    _controls: tuple[str, ...] = ()
    _terms: tuple[str, ...] = ()

    def __init__(
        self,
        name: str,
        *,
        controls: Iterable[str] = (),
        tables: Mapping[str, tuple[Any, ...]] | None = None,
        coefficients: Callable[[AirData, dict[str, Scalar]], Mapping[str, Any]] | None = None,
        **overrides: Any,
    ) -> None:
        owner = f"{type(self).__name__}({name!r})"
        listed = [controls] if isinstance(controls, str) else checks.listing(controls, f"{owner}: controls", "names")
        self._controls = tuple(checks.identifier(each, f"a control of {owner}") for each in listed)
        for control in self._controls:
            is_taken = hasattr(type(self), control) or control in (*_VARIABLES, "name", "parent")
            if is_taken or self._controls.count(control) > 1 or control.partition("_")[0] in ("", *_COEFFICIENTS):
                raise ValueError(f"{owner}: a control cannot be called {control!r}, since that name is taken")
        self._terms = tuple(key for key in overrides if key.partition("_")[0] in _COEFFICIENTS)
        own = {key: overrides.pop(key, 0.0) for key in (*self._terms, *self._controls)}
        vars(self).update(own)
        if coefficients is not None and not callable(coefficients):
            raise TypeError(f"{owner}: coefficients must be a function of (air, controls), not {coefficients!r}")
        self._function = coefficients
        self._tables = dict(checks.mapping({} if tables is None else tables, f"{owner}: tables", "terms to tables"))
        super().__init__(name, **overrides)

    def _split(self, term: object) -> tuple[str, str]:
        """The coefficient and the variable of a term, where "0" is none."""
        coefficient, _, variable = checks.instance(term, f"{self!r}: the name of a term", str).partition("_")
        checks.choice(coefficient, f"{self!r}: a coefficient", _COEFFICIENTS)
        known = ("0", *_VARIABLES, *self._controls)
        return coefficient, checks.choice(variable or "0", f"{self!r}: the variable of {term}", known)

    def _check_values(self) -> None:
        super()._check_values()
        body_from_flu(self.axes, f"{self!r}: axes")
        for key in (*self._terms, *self._controls):
            checks.number(getattr(self, key), f"{self!r}: {key}")
        for term in (*self._terms, *self._tables):
            self._split(term)
        for term, entry in self._tables.items():
            what = f"{self!r}: tables[{term!r}]"
            if not (isinstance(entry, tuple | list) and entry and isinstance(entry[0], Table)):
                raise TypeError(f'{what} must be a Table and then its variables, such as (table, "alpha", "mach")')
            if not len(entry[0].axes) == entry[0].values.ndim == len(entry) - 1:
                raise ValueError(f"{what} needs a variable for each axis of {entry[0]!r}, and single values")
            for variable in entry[1:]:
                checks.choice(variable, f"{what}: a variable", (*_VARIABLES, *self._controls))

    def input_declarations(self) -> dict[str, Input]:
        """Returns its inputs by name: one for each of its controls."""
        return super().input_declarations() | {name: Input(0.0) for name in self._controls}

    def promotable_parameter_declarations(self) -> dict[str, Parameter]:
        """Returns its promotable parameters by name, with the terms that it was given as keywords."""
        terms = {name: Parameter(0.0, manifold="R1") for name in self._terms}
        return super().promotable_parameter_declarations() | terms

    def _variable(self, name: str, air: AirData) -> Scalar:
        if name == "0":
            return Scalar(1.0)
        if name in ("p", "q", "r"):
            length = Scalar.coerce(self.chord if name == "q" else self.span)
            return air.rates["pqr".index(name)] * length * (0.5 / maximum(air.airspeed, _LEAST_AIRSPEED))
        return Scalar.coerce(getattr(self if name in self._controls else air, name))

    def _sums(self, air: AirData) -> dict[str, Scalar]:
        sums = dict.fromkeys(_COEFFICIENTS, Scalar(0.0))
        for term in self._terms:
            coefficient, name = self._split(term)
            variable = self._variable(name, air)
            if name in ("alpha", "beta") and self.stall_angle is not None:
                variable = clip(variable, -self.stall_angle, self.stall_angle)
            sums[coefficient] += Scalar.coerce(getattr(self, term)) * variable
        for term, (table, *over) in self._tables.items():
            coefficient, name = self._split(term)
            sums[coefficient] += table(*(self._variable(each, air) for each in over)) * self._variable(name, air)
        if self._function is not None:
            given = self._function(air, {name: getattr(self, name) for name in self._controls})
            for key, value in checks.mapping(given, f"{self!r}: the result of coefficients", "names to values").items():
                sums[checks.choice(key, f"{self!r}: a coefficient", _COEFFICIENTS)] += Scalar.coerce(value)
        sums["CD"] += Scalar.coerce(self.induced_drag) * sums["CL"] * sums["CL"]
        return sums

    def update(self, ctx: TickContext) -> Wrench:
        """Returns the load."""
        air = AirData(ctx, self.axes)
        C, scale = self._sums(air), air.dynamic_pressure * Scalar.coerce(self.area)
        along, right = air.velocity.normalize(), air._from_frd((0.0, 1.0, 0.0))
        lift = right.cross(air.velocity)
        # In a flow along the span, α is 0.
        lift = where(lift.dot(lift) > 0.0, lift.normalize(), air._from_frd((0.0, 0.0, -1.0)))
        force = air._from_frd((C["CX"], C["CY"], C["CZ"])) + lift * C["CL"] - along * C["CD"]
        span, chord = Scalar.coerce(self.span), Scalar.coerce(self.chord)
        moment = air._from_frd(Vec3[PartFrame](C["Cl"] * span, C["Cm"] * chord, C["Cn"] * span))
        return Wrench((force + along.cross(lift) * C["CS"]) * scale, moment * scale)
