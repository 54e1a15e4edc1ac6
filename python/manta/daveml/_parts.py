"""Stock parts from the variables that have S-119's standard names."""

from collections.abc import Callable, Mapping
from typing import Any

from .._base.names import listed
from ..ir import Scalar
from ..ir._scalar import is_traced
from ..parts import Aerodynamics, AirData, JetEngine, Mass

_ROTATIONS = ("Roll", "Pitch", "Yaw")
_AIR: dict[str, Callable[[AirData], Scalar]] = {
    "trueairspeed": lambda air: air.airspeed,
    "angleofattack": lambda air: air.alpha,
    "angleofsideslip": lambda air: air.beta,
    "mach": lambda air: air.mach,
    "altitudemsl": lambda air: air.altitude,
    "dynamicpressure": lambda air: air.dynamic_pressure,
    "bodyangularrate_roll": lambda air: air.rates[0],
    "bodyangularrate_pitch": lambda air: air.rates[1],
    "bodyangularrate_yaw": lambda air: air.rates[2],
}
_COEFFICIENTS = {
    **{f"aeroBodyForceCoefficient_{axis}": f"C{axis}" for axis in "XYZ"},
    **{f"aeroBodyMomentCoefficient_{axis}": f"C{letter}" for axis, letter in zip(_ROTATIONS, "lmn", strict=True)},
    "totalCoefficientOfLift": "CL",
    "totalCoefficientOfDrag": "CD",
}
_SIZES = {
    "area": ("referenceWingArea", "referenceArea", "sref"),
    "span": ("referenceWingSpan", "lateralReferenceLength", "bspan"),
    "chord": ("referenceWingChord", "longitudinalReferenceLength", "cbar"),
}


def _sources(model: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """A number or a function of the AirData, for each input that has one."""
    return {key: _AIR[name.lower()] for key, name in model.inputs.items() if name.lower() in _AIR} | dict(given)


def _inputs(sources: Mapping[str, Any], air: AirData) -> dict[str, Any]:
    return {key: source(air) if callable(source) else source for key, source in sources.items()}


def aerodynamics(model: Any, name: str, given: Mapping[str, Any], overrides: Mapping[str, Any]) -> Aerodynamics:
    """See `Model.aerodynamics`."""
    sources, at_rest = _sources(model, given), model(**dict.fromkeys(model.inputs, 0.0))
    found = {key: letters for key, letters in _COEFFICIENTS.items() if key in at_rest}
    # A file may give its force in both kinds of axes, and the part would add them up.
    for wind, body in (("CL", "CZ"), ("CD", "CX")):
        found = {key: letters for key, letters in found.items() if letters != wind or body not in found.values()}
    sizes = {size: at_rest[key] for size, keys in _SIZES.items() for key in keys if key in at_rest}
    needed = {"area", *({"span", "chord"} if {"Cl", "Cm", "Cn"} & {*found.values()} else ())}
    if not found or needed - {*sizes, *overrides}:
        lacking = _SIZES[min(needed - {*sizes, *overrides})][0] if found else listed(list(_COEFFICIENTS))
        raise ValueError(f"{model!r} is no aerodynamic model with standard names, since it has no output {lacking}")

    def coefficients(air: AirData, controls: Mapping[str, Scalar]) -> dict[str, Any]:
        outputs = model(**_inputs(sources, air), **controls)
        return {letters: outputs[key] for key, letters in found.items()}

    controls = [key for key in model.inputs if key not in sources]
    settings = {"axes": "frd", **sizes, **{key: model._initial(key) for key in controls}, **overrides}
    return Aerodynamics(name, **settings, controls=controls, coefficients=coefficients)


def engine(model: Any, name: str, given: Mapping[str, Any], overrides: Mapping[str, Any]) -> JetEngine:
    """See `Model.engine`."""
    sources = _sources(model, given)
    levers = [key for key, label in model.inputs.items() if label.lower() == "powerleverangle"]
    if "thrustBodyForce_X" not in model.outputs.values():
        raise ValueError(f"{model!r} is no engine with standard names, since it has no output thrustBodyForce_X")
    if not levers:
        raise ValueError(f"{model!r} has no input powerLeverAngle, so the engine's throttle would do nothing")

    def thrust(air: AirData, power: Scalar) -> Any:
        outputs = model(**dict.fromkeys(levers, power) | _inputs(sources, air))
        for label in ("thrustBodyForce_Y", "thrustBodyForce_Z", *(f"thrustBodyMoment_{x}" for x in _ROTATIONS)):
            if is_traced(outputs.get(label)) or outputs.get(label):
                raise ValueError(f"{model!r} gives a {label}, but a JetEngine pushes only along its axis")
        return outputs["thrustBodyForce_X"]

    return JetEngine(name, thrust=thrust, **overrides)


def mass(model: Any, name: str, given: Mapping[str, Any], overrides: Mapping[str, Any]) -> Mass:
    """See `Model.mass`."""
    outputs = model(**given)
    if "totalMass" not in outputs:
        raise ValueError(f"{model!r} is no model of inertia with standard names, since it has no output totalMass")
    values = {
        "mass": outputs["totalMass"],
        "moi": [outputs.get(f"bodyMomentOfInertia_{axis}", 0.0) for axis in _ROTATIONS],
        # A product of inertia is minus the tensor's entry.
        "products": [-outputs.get(f"bodyProductOfInertia_{axes}", 0.0) for axes in ("XY", "ZX", "YZ")],
        "transform": [outputs.get(f"bodyPositionOfCmWrtMrc_{axis}", 0.0) for axis in "XYZ"],
    }
    return Mass(name, **values | dict(overrides))
