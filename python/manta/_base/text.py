"""From a file's bytes to its text, however it was saved."""

import codecs
import re

MAX_BYTES = 64 * 2**20

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']\s*([\w.:-]+)""")
# Python has these too, but no editor saves in them.
_NOT_FOR_FILES = ("idna", "punycode", "raw-unicode-escape", "undefined", "unicode-escape", "utf-7")


def read_text(file: str, most: int = MAX_BYTES) -> str:
    """Bytes that do not fit the encoding become U+FFFD. They are usually in a comment, where they do no harm."""
    with open(file, "rb") as stream:
        data = stream.read(most + 1)
    if len(data) > most:
        raise ValueError(f"the file is larger than the limit of {most / 2**20:g} MiB")
    try:
        return data.decode(_encoding(data[:4096]), errors="replace").removeprefix("\ufeff")
    except LookupError as error:
        raise ValueError(f"the XML declaration names an encoding that cannot be read: {error}") from None


def _encoding(start: bytes) -> str:
    """What the first bytes show counts for more than the declaration, which editors do not update."""
    if start.startswith(codecs.BOM_UTF8):
        return "utf-8"
    for encoding in _WIDE_ENCODINGS:
        if start.startswith(tuple(first.encode(encoding) for first in "\ufeff< \t\r\n")):
            return encoding
    # A text in ASCII that was saved as UTF-16 without a mark has a zero in every other byte.
    if bytes(2) in (start[0:4:2], start[1:4:2]):
        return "utf-16-le" if start[0] else "utf-16-be"
    declared = _DECLARATION.match(start)
    encoding = codecs.lookup(declared[1].decode()).name if declared else "utf-8"
    if encoding in _NOT_FOR_FILES:
        raise LookupError(encoding)
    return "utf-8" if encoding.startswith(("utf-16", "utf-32")) else encoding
