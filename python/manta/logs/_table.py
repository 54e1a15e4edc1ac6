"""Reads columns of numbers from a table as people and spreadsheets save it."""

import codecs
import csv
import datetime
import io
import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np

from .._base.blame import warn
from .._base.checks import Array
from .._base.names import listed

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DELIMITERS = ",;\t| "
_HEADER_WITHIN = 200
"""How many lines may come before the header."""
_GAPS = {"", "-", "--", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"}
_PLAIN = str.maketrans({"−": "-", "\ufeff": None, "\u200b": None, "\x1a": None, "\xa0": " ", "\u202f": " "})


def _number(point: str, separators: str) -> re.Pattern[str]:
    whole = rf"\d*|[1-9]\d{{0,2}}(?:[{separators}]\d{{3}})+"
    return re.compile(rf"[+-]?(?=[{point}]?\d)(?:{whole})(?:[{point}]\d*)?(?:[eE][+-]?\d+)?", re.ASCII)


_SEPARATORS = {".": ", '’", ",": ". '’"}
"""By the decimal mark, what may group the thousands."""
_NUMBERS = {point: _number(point, separators) for point, separators in _SEPARATORS.items()}


def read_columns(
    data: bytes, names: Sequence[str], time: str, delimiter: str | None, decimal: str | None, encoding: str | None
) -> dict[str, Array]:
    """The columns with those `names`, with NaN for a gap. That of the `time` may hold dates, which become seconds."""
    text = _decoded(data, encoding).translate(_PLAIN)
    if not text.strip():
        raise ValueError("it is empty")
    lines, cells = _cells(io.StringIO(text, newline=None).readlines(), names, delimiter)
    if not lines:
        raise ValueError("it has a header, but no rows")
    by_name = dict(zip(names, zip(*cells, strict=True), strict=True))
    dates = _dates(time, by_name[time], lines)
    numeric = {name: column for name, column in by_name.items() if name != time or dates is None}
    point = decimal or _decimal_mark(numeric, lines)
    found = {name: _numbers(name, column, lines, point) for name, column in numeric.items()}
    return found if dates is None else found | {time: dates}


def _decoded(data: bytes, encoding: str | None) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ValueError("it is a workbook or an archive, and not text; save it as CSV")
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    unmarked = {(False, True): "utf-16-le", (True, False): "utf-16-be"}.get((data[0:1] == b"\0", data[1:2] == b"\0"))
    try:
        text = data.decode(encoding or marked or unmarked or "utf-8")
    except LookupError:
        raise ValueError(f"there is no encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        if encoding or marked:
            raise ValueError(f"it is not {encoding or marked} text: {error.reason} at byte {error.start}") from None
        # Digits are the same in every code page. A name that is not will not be found, and the error says so.
        text = data.decode("cp1252", "replace")
    if "\0" in (text := text.rstrip("\0")):
        raise ValueError("it is not text. For an autopilot's own log, use manta.logs.read")
    return text


def _rows(lines: Sequence[str], delimiter: str, first: int) -> Iterator[tuple[int, list[str]]]:
    """Each with the number of its last line."""
    rest = (line.strip() if delimiter == " " else line for line in itertools.islice(lines, first, None))
    reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield first + reader.line_num, row
    except csv.Error as error:
        raise ValueError(f"line {first + reader.line_num}: {error}") from None


def _label(cell: str) -> str:
    return unicodedata.normalize("NFC", " ".join(cell.lstrip("#% ").split()))


def _places(header: list[str], name: str) -> list[int]:
    """The columns that have this name, or else that have it in another case."""
    labels, label = [_label(cell) for cell in header], _label(name)
    exact = [place for place, each in enumerate(labels) if each == label]
    return exact or [place for place, each in enumerate(labels) if each.casefold() == label.casefold()]


def _header(lines: Sequence[str], names: Sequence[str], delimiters: str) -> tuple[int, str, list[str]]:
    """The first line that has all the `names`: its number, its delimiter and its cells."""
    best: tuple[int, int, list[str]] = (0, 0, [])
    for first, delimiter in itertools.product(range(min(len(lines), _HEADER_WITHIN)), delimiters):
        number, cells = next(_rows(lines[: first + 5], delimiter, first), (first, []))
        count = sum(bool(_places(cells, name)) for name in names)
        if count == len(names):
            return number, delimiter, cells
        best = max(best, (count, len(cells) if count or not first else 0, cells), key=lambda each: each[:2])
    missing = [name for name in names if not _places(best[2], name)]
    advice = "" if "".join(missing).isascii() else ". If its letters look wrong, pass encoding="
    raise ValueError(
        f"no header has the column {listed(missing)}; the likeliest has {listed(best[2]) or 'none'}{advice}"
    )


def _cells(lines: list[str], names: Sequence[str], delimiter: str | None) -> tuple[list[int], list[list[str]]]:
    """The number of the line of each row below the header, and its cells in the columns of the `names`."""
    first, delimiter, header = _header(lines, names, delimiter or _DELIMITERS)
    if repeated := [name for name in names if len(_places(header, name)) > 1]:
        raise ValueError(f"line {first} has more than one column {listed(repeated)}; rename all but one")
    places, numbers, rows = [_places(header, name)[0] for name in names], list[int](), list[list[str]]()
    width = max(place for place, cell in enumerate(header) if cell.strip()) + 1
    for number, row in _rows(lines, delimiter, first):
        if not "".join(row).strip() or row == header or re.match(r"\s*#(?!N/A)", row[0]):
            continue
        if len(row) < width and number == len(lines) and not lines[-1].endswith("\n"):
            warn(f"the table is cut short within line {number}, which was left out", RuntimeWarning)
        elif len(row) < width or "".join(row[len(header) :]).strip():
            advice = "; numbers with a decimal comma must be quoted" if len(row) > width and delimiter == "," else ""
            raise ValueError(f"line {number} has {len(row)} cells, but the header has {width}{advice}")
        else:
            cells = [row[place].strip() for place in places]
            # A line of units may follow the header.
            if number > first + 1 or any(re.match(r"[+-]?[.,]?\d+(?!/)", cell) for cell in cells):
                numbers.append(number)
                rows.append(cells)
    return numbers, rows


def _dates(name: str, column: Sequence[str], lines: list[int]) -> Array | None:
    """Seconds since 1970, if the column has dates as ISO 8601 writes them. One with no zone counts as UTC."""

    def seconds(line: int, cell: str) -> float:
        if cell.lower() in _GAPS:
            return np.nan
        try:
            instant = datetime.datetime.fromisoformat(cell)
        except ValueError:
            raise ValueError(f"line {line}: {cell!r} in the column {name!r} is no ISO 8601 date") from None
        return (instant if instant.tzinfo else instant.replace(tzinfo=datetime.UTC)).timestamp()

    is_dated = any(re.match(r"\d{4}-\d\d-\d\d", cell) for cell in column[:10])
    return np.array([seconds(line, cell) for line, cell in zip(lines, column, strict=True)]) if is_dated else None


def _decimal_mark(columns: dict[str, tuple[str, ...]], lines: list[int]) -> str:
    """A point, unless some number makes sense only with a comma. If 1,234 could be either, it does not guess."""
    if not any("," in "".join(column) for column in columns.values()):
        return "."
    doubt = None
    for name, column in columns.items():
        for line, cell in zip(lines, column, strict=True):
            marks = [point for point, pattern in _NUMBERS.items() if pattern.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
            doubt = doubt or (marks and "," in cell and f"line {line}: {cell!r} in the column {name!r}")
    if doubt:
        raise ValueError(f"{doubt} may have a decimal comma or a thousands separator; pass decimal=',' or decimal='.'")
    return "."


def _numbers(name: str, column: Sequence[str], lines: list[int], point: str) -> Array:
    pattern, plain = _NUMBERS[point], str.maketrans({**dict.fromkeys(_SEPARATORS[point]), point: "."})

    def number(line: int, cell: str) -> float:
        if pattern.fullmatch(cell) and abs(value := float(cell.translate(plain))) < np.inf:
            return value
        if cell.lower() in _GAPS:
            return np.nan
        raise ValueError(
            f"line {line}: {cell!r} in the column {name!r} is not a finite number with the decimal mark {point!r}"
        )

    return np.array([number(line, cell) for line, cell in zip(lines, column, strict=True)])
