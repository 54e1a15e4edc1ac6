"""The tree as text."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING

from .._base import checks
from .._core import SimulationError

if TYPE_CHECKING:
    from ._tree import Frame, FrameContainer

# Deeper lines state their depth instead, or the text for a long chain would grow with the square of its length.
_DEEPEST_INDENT = 40


@dataclass(slots=True)
class FrameDumpOptions:
    """What `Frame.dump_frame_tree` prints beside each frame's name.

    Args:
        type_string: Whether to show the frame's class.
        edge_type: Whether to show the class of the edge from its parent.
        healthy_status: Whether to show if it is healthy, which means connected to the root and able to be evaluated.
        id: Whether to show its id.

    Attributes:
        ref_count: Set this to True to show how many live chains pass through each frame.
        edge_ref_count: Set this to True to show how many live chains pass along each frame's edge.
    """

    type_string: bool = True
    edge_type: bool = False
    healthy_status: bool = False
    id: bool = False
    ref_count: bool = field(default=False, init=False)
    edge_ref_count: bool = field(default=False, init=False)


def dump_lines(top: "Frame", options: FrameDumpOptions) -> Iterator[str]:
    """A line for `top` and for each frame below it."""
    for option in fields(options):
        checks.flag(getattr(options, option.name), f"the option {option.name}")
    container = top._container
    counting = options.ref_count or options.edge_ref_count
    frame_uses, edge_uses = _uses(container) if counting else (Counter(), Counter())
    healthy: dict[Frame, bool] = {}
    for frame, depth in top._walk():
        edge, notes = frame._edge, []
        if options.type_string:
            notes.append(type(frame).__name__)
        if options.id:
            notes.append(f"id={frame._id}")
        if options.edge_type and edge is not None:
            notes.append(f"edge={type(edge).__name__}")
        if options.healthy_status:
            above = edge._oframe if depth and edge else container.root()
            healthy[frame] = healthy.get(above, True) and _can_evaluate(above, frame)
            notes.append("healthy" if healthy[frame] else "unhealthy")
        if options.ref_count:
            notes.append(f"ref_count={frame_uses[frame._id]}")
        if options.edge_ref_count and edge is not None:
            notes.append(f"edge_ref_count={edge_uses[frame._id]}")
        indent = "  " * min(depth, _DEEPEST_INDENT) + (f"(depth {depth}) " if depth > _DEEPEST_INDENT else "")
        name = frame._name if frame._name.isprintable() else repr(frame._name)
        yield indent + name + (f" [{', '.join(notes)}]" if notes else "")


def _can_evaluate(oframe: "Frame", pframe: "Frame") -> bool:
    try:
        oframe._container._motion(oframe._id, pframe._id, True)
    except (ValueError, SimulationError):
        return False
    return True


def _uses(container: "FrameContainer") -> tuple[Counter[int], Counter[int]]:
    """How many live chains use each frame and each frame's edge, by the frame's id."""
    frames, edges = Counter[int](), Counter[int]()
    for chain in container._live_chains():
        try:
            path, ancestor = chain._path(), container.get_ancestor(chain._oframe, chain._pframe)
        except ValueError:
            frames.update([chain._oframe._id, chain._pframe._id])
        else:
            frames.update(path)
            edges.update(number for number in path if number != ancestor._id)
    return frames, edges
