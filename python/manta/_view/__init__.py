"""The 3-D viewer. A build takes a `sketch` of its world, and all else is imported when something is first viewed."""

from .moment import Moment
from .sketch import Sketch, sketch_of, without_parts
from .viewer import Viewer

__all__ = ["Moment", "Sketch", "Viewer", "sketch_of", "without_parts"]
