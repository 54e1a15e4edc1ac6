"""Splits ArduPilot's DataFlash format into a table for each kind of message.

pymavlink knows the types of the columns. Its own reader makes an object of each message, which takes thirty times as
long, and it gives up at the first damage.
"""

import struct
from collections import defaultdict
from typing import Any

import numpy as np

from .._base.optional import require

_SYNC = b"\xa3\x95"
_FORMAT = 0x80
MAGIC = _SYNC + bytes([_FORMAT])
_FORMAT_BODY = struct.Struct("<BB4s16s64s")
_HEADER_SIZE = 3
_CLUSTER = 32768
"""When the power goes, a file on the memory card ends at a multiple of this many bytes, even within a message."""
_PADDING = b"\x00\xff"
"""What the unused end of a flash page is filled with."""


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode("ascii", "replace")


class Messages:
    """Those in `data`. `fault` tells what is wrong with it, if anything is."""

    def __init__(self, data: bytes) -> None:
        self._types = require("pymavlink.DFReader", "logs").FORMAT_TO_STRUCT
        self._bytes, self._formats = np.frombuffer(data, np.uint8), dict[str, tuple[int, int, str, list[str]]]()
        self._starts, self.fault = defaultdict[int, list[int]](list), None
        lengths, start, end = {_FORMAT: _HEADER_SIZE + _FORMAT_BODY.size}, 0, len(data)
        while start < end:
            length = lengths.get(data[start + 2], 0) if data.startswith(_SYNC, start) and start + 2 < end else 0
            if length and start + length <= end:
                self._starts[kind := data[start + 2]].append(start)
                if kind == _FORMAT:
                    kind, size, name, types, names = _FORMAT_BODY.unpack_from(data, start + _HEADER_SIZE)
                    if kind not in lengths and size >= _HEADER_SIZE:
                        lengths[kind] = size
                        self._formats[_text(name)] = (kind, size, _text(types), _text(names).split(","))
                start += length
            elif length or (following := data.find(_SYNC, start + 1)) < 0:
                if data[start:].strip(_PADDING) and end % _CLUSTER:
                    self.fault = self.fault or "is cut short"
                break
            else:
                start, self.fault = following, "is damaged"

    def starts(self, name: str) -> list[int]:
        """Where the messages of that name are in the data."""
        return self._starts[self._formats[name][0]] if name in self._formats else []

    def table(self, name: str) -> dict[str, Any]:
        """The columns of the messages of that name, in the log's own units. It is empty if there are none."""
        _, size, types, names = self._formats.get(name, (0, 0, "", []))
        if (
            not self.starts(name)
            or not len(types) == len(names) == len({*names} - {""})
            or not all(each in self._types for each in types)
        ):
            return {}
        codes = [self._types[each][0] for each in types]
        layout = np.dtype(
            [(key, f"S{code[:-1]}" if code[-1] == "s" else f"<{code}") for key, code in zip(names, codes, strict=False)]
        )
        if layout.itemsize > size - _HEADER_SIZE:
            return {}
        windows = np.lib.stride_tricks.sliding_window_view(self._bytes, layout.itemsize)
        rows = windows[np.array(self.starts(name)) + _HEADER_SIZE].view(layout)[:, 0]
        return {
            key: [_text(x) for x in rows[key]]
            if layout[key].kind == "S"
            else rows[key].astype(float) * (self._types[each][1] or 1)
            for key, each in zip(names, types, strict=False)
        }
