"""S-119's way of writing units, such as `slugft2` or `deg_s`, in which all after the underscore divides."""

import math
import re

_FOOT, _POUND_FORCE, _DEGREE = 0.3048, 4.4482216152605, math.pi / 180
_IN_SI = {
    **dict.fromkeys(
        ("nd", "frac", "m", "s", "sec", "kg", "N", "rad", "r", "Pa", "K", "dgK", "degK", "W", "J", "Hz"), 1.0
    ),
    **dict.fromkeys(("ft", "f"), _FOOT),
    **dict.fromkeys(("deg", "d"), _DEGREE),
    # A pound is one of force in these files. `nim` is a slip for `nmi` in NASA's own.
    **dict.fromkeys(("lbf", "lb"), _POUND_FORCE),
    **dict.fromkeys(("nmi", "nim"), 1852.0),
    **dict.fromkeys(("kt", "kts"), 1852 / 3600),
    **dict.fromkeys(("h", "hr"), 3600.0),
    **dict.fromkeys(("slug", "sl"), _POUND_FORCE / _FOOT),
    "lbm": 0.45359237,
    "in": 0.0254,
    **dict.fromkeys(("km", "kN", "kPa", "kW"), 1e3),
    **dict.fromkeys(("hPa", "mbar"), 1e2),
    "cm": 1e-2,
    **dict.fromkeys(("mm", "mrad"), 1e-3),
    "min": 60.0,
    "pct": 0.01,
    "rpm": math.tau / 60,
    **dict.fromkeys(("dgR", "degR"), 5 / 9),
    "psf": _POUND_FORCE / _FOOT**2,
    "psi": _POUND_FORCE / 0.0254**2,
}
_FACTOR = re.compile(f"({'|'.join(sorted(_IN_SI, key=len, reverse=True))})([1-4]?)")


def in_si(units: str) -> float | None:
    """What one of `units` is in SI, with angles in radians and per cent as a share. It is None if they are unknown."""
    size = 1.0
    for index, side in enumerate(units.split("_")):
        if len(units) > 24 or _FACTOR.sub("", side):
            return None
        factors = _FACTOR.findall(side)
        # The first letter of `ms` or `dm` may be a prefix as well as a unit.
        if len(factors) > 1 and "".join(factors[0]) in ("m", "h", "d", "f"):
            return None
        for name, power in factors:
            size *= _IN_SI[name] ** (int(power or 1) * (-1 if index else 1))
    return size
