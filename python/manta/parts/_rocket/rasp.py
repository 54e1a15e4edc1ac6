"""Thrust curves in the RASP format, whose files end in .eng."""

import math
import os
import re
from typing import NamedTuple

from ..._base.names import listed
from ..._base.text import read_text

MAX_BYTES = 4 * 2**20
MAX_POINTS = 100_000
_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")
_LARGEST = 1e12


class RaspMotor(NamedTuple):
    """Sizes are in m and masses in kg. Each point of the `curve` is a time in s and a thrust in N."""

    designation: str
    diameter: float
    length: float
    propellant_mass: float
    total_mass: float
    curve: list[tuple[float, float]]


def read_motor(path: str | os.PathLike[str], designation: str | None) -> RaspMotor:
    """The file's only motor, or the one with that `designation`. An error names the file and the line."""
    file = os.fspath(path)
    try:
        motors = _motors(read_text(file, MAX_BYTES))
        names = [motor.designation for motor in motors]
        found = [motor for motor in motors if designation in (None, motor.designation)]
        if len(found) != 1:
            raise ValueError(f"it has the motors {listed([name[:40] for name in names])}; name one with designation=")
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
    return found[0]


def _motors(text: str) -> list[RaspMotor]:
    if text.lstrip().startswith("<"):
        raise ValueError("line 1: this is XML, such as a RockSim file; export the motor in the RASP format")
    # Old editors end a file with Ctrl-Z.
    lines = re.split("\r\n|\r|\n", text.replace("\x1a", "").replace("\ufeff", ""))
    rows = [(number, words) for number, line in enumerate(lines, 1) if (words := line.partition(";")[0].split())]
    numbers = [word for _, words in rows for word in words if _NUMBER.fullmatch(word)]
    has_decimal_commas = any("," in word and not _GROUPED.fullmatch(word) for word in numbers)
    motors: list[RaspMotor] = []
    for line, words in rows:
        try:
            if len(words) >= 6 and not all(_NUMBER.fullmatch(word) for word in words):
                _require_whole(motors)
                motors.append(_header(words, has_decimal_commas))
            elif not motors:
                raise ValueError("the first line must give the name, diameter, length, delays and two masses")
            else:
                _extend(motors[-1].curve, [_number(word, has_decimal_commas) for word in words])
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from None
    try:
        if not motors:
            raise ValueError("the file has no motor")
        _require_whole(motors)
    except ValueError as error:
        raise ValueError(f"line {rows[-1][0] if rows else 1}: {error}") from None
    return motors


def _number(word: str, has_decimal_commas: bool) -> float:
    if not _NUMBER.fullmatch(word):
        raise ValueError(f"{word[:40]!r} is not a number")
    if "," in word and not has_decimal_commas:
        raise ValueError(f"the comma in {word!r} may mark thousands or decimals; write the number without it")
    value = float(word.replace(",", "."))
    if not 0 <= value < _LARGEST:
        raise ValueError(f"{word[:40]} must be from 0 to {_LARGEST:g}")
    return value


def _header(words: list[str], has_decimal_commas: bool) -> RaspMotor:
    # A designation may have spaces in it, and so may the maker's name at the end.
    for start in range(1, min(len(words) - 4, 8)):
        sizes, masses = words[start : start + 2], words[start + 3 : start + 5]
        if all(_NUMBER.fullmatch(word) for word in (*sizes, *masses)):
            diameter, length, propellant, total = (_number(word, has_decimal_commas) for word in (*sizes, *masses))
            if not (diameter and length and 0 < propellant <= total):
                raise ValueError("the sizes must be positive, and the propellant's mass from zero to the total")
            return RaspMotor(" ".join(words[:start]), diameter / 1000, length / 1000, propellant, total, [])
    raise ValueError("a header must give the name, the diameter and length in mm, the delays, and two masses in kg")


def _extend(curve: list[tuple[float, float]], numbers: list[float]) -> None:
    if len(numbers) != 2:
        raise ValueError(f"a point must be a time and a thrust, but there are {len(numbers)} numbers")
    if curve and numbers[0] < curve[-1][0]:
        raise ValueError(f"the time {numbers[0]:g} s comes after {curve[-1][0]:g} s")
    if len(curve) == MAX_POINTS:
        raise ValueError(f"the curve has more than the limit of {MAX_POINTS:,} points")
    curve.append((numbers[0], numbers[1]))


def _require_whole(motors: list[RaspMotor]) -> None:
    if not motors:
        return
    name, curve = motors[-1].designation[:40], motors[-1].curve
    peak = max((thrust for _, thrust in curve), default=0.0)
    if not peak or math.isclose(curve[-1][0], 0):
        raise ValueError(f"the motor {name!r} has no thrust")
    if curve[-1][1] > 0.05 * peak:
        raise ValueError(f"the curve of {name!r} ends at {curve[-1][1]:g} N and not at 0; is the file cut short?")
