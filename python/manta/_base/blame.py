"""Points errors and warnings at the user's line, not at ours."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_OURS = ("manta", "numpy", "contextlib")


class ModelWarning(UserWarning):
    """A warning that a model builds, but probably does not do what its author meant.

    The message names the cause and the cure. To make these warnings errors, call
    `warnings.simplefilter("error", manta.ModelWarning)`.
    """


def _user_frame() -> tuple[FrameType, int]:
    """The innermost frame of the user's own code, and how many frames it is above our caller."""
    frame, depth = sys._getframe(1), 0
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _OURS:
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def user_line() -> str:
    """`file:line` of the user's code that led here."""
    frame, _ = _user_frame()
    return f"{frame.f_code.co_filename}:{frame.f_lineno}"


def warn(message: str, category: type[Warning] = ModelWarning) -> None:
    """Gives a warning at the user's line."""
    warnings.warn(message, category, stacklevel=_user_frame()[1] + 1)


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Notes on any error whose code was being traced."""
    try:
        yield
    except Exception as error:
        error.add_note(f"(while tracing {name!r})")
        raise
