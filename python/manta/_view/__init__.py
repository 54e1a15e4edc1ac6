"""The 3-D viewer. A build takes a `sketch` of its world, and all else is imported when something is first viewed."""

from .instant import Instant
from .sketch import Sketch, sketch_of, without_parts
from .viewer import Viewer

__all__ = ["Instant", "Sketch", "Viewer", "sketch_of", "without_parts"]
