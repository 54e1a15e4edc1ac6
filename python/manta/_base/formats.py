"""The version of what users store.

A pickle also holds the path of its class. So a class that users store sets `__module__` to the public module that
exports it, unless it is defined there.
"""

from .. import _core

FORMAT_VERSION = 2
"""That of checkpoints, of study folders, and of the pickles that hold a model or a study."""

FIRST_VERSION = 1
"""That of the pickles of blocks and of arms, which have not changed."""


def require_readable(version: object, what: str, latest: int = FORMAT_VERSION) -> None:
    """Refuses what was stored in a format that this release does not know."""
    if version not in range(FIRST_VERSION, latest + 1):
        raise ValueError(f"the {what} has format version {version!r}, which manta {_core.VERSION} cannot read")
