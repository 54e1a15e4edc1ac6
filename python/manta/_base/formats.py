"""The version of what users store.

A pickle also holds the path of its class. So a class that users store sets `__module__` to the public module that
exports it, unless it is defined there.
"""

from .. import _core

FORMAT_VERSION = 1


def require_readable(version: object, what: str) -> None:
    """Refuses what was stored in a format that this release does not know."""
    if version != FORMAT_VERSION:
        raise ValueError(f"the {what} has format version {version!r}, which manta {_core.VERSION} cannot read")
