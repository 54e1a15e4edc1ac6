"""Frames, and the container that holds a tree of them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Self
from weakref import WeakValueDictionary

from .. import _core
from .._base import checks
from . import _relations
from ._dump import FrameDumpOptions, dump_lines
from ._graph import Button, GraphServer, Picture


def _checked_name(name: object) -> str:
    return checks.instance(name, "the name of a frame", str)


def container_of(first: "Frame", second: "Frame") -> "FrameContainer":
    """The container that holds both frames."""
    for frame in (first, second):
        if not isinstance(frame, Frame):
            raise TypeError(f"expected a manta.frames.Frame, not {frame!r}")
    if first._container is not second._container:
        raise ValueError(f"{first!r} and {second!r} are in different containers")
    return first._container


class Frame:
    """A node in a tree of frames. It is unattached until an edge gives it a parent.

    A frame cannot be removed, or moved to another parent.

    Args:
        name: The frame's name. Names may repeat.
        fc: The container that holds the tree.
    """

    def __init__(self, name: str, fc: "FrameContainer") -> None:
        self._join(checks.instance(fc, "fc", FrameContainer), name, fc._native.add(_checked_name(name)))

    def _join(self, fc: "FrameContainer", name: str, number: int) -> None:
        self._container, self._name, self._id = fc, name, number
        self._edge: _relations.EdgeFrameToFrame | None = None
        self._children: list[Frame] = []
        fc._frames[number] = self
        fc._by_name.setdefault(name, []).append(self)

    @classmethod
    def create(cls, name: str, fc: "FrameContainer") -> Self:
        """Makes a frame, just as calling the class does."""
        return cls(name, fc)

    def name(self) -> str:
        """Returns the frame's name."""
        return self._name

    def id(self) -> int:
        """Returns the frame's number, which is unique in its container. The root's number is 0."""
        return self._id

    def container(self) -> "FrameContainer":
        """Returns the container that holds the frame."""
        return self._container

    def edge(self) -> "_relations.EdgeFrameToFrame | None":
        """Returns the edge from the frame's parent, or None if it has no parent."""
        return self._edge

    def frame_to_frame(self, frame: "Frame") -> "_relations.ChainedFrameToFrame":
        """Returns the relation that gives the motion of `frame` as seen from this frame."""
        return _relations.ChainedFrameToFrame(self, frame)

    def oriented_frame_to_frame(self, frame: "Frame") -> "_relations.OrientedChainedFrameToFrame":
        """Returns the same relation as `frame_to_frame`, but requires `frame` to be this frame or to lie below it."""
        return _relations.OrientedChainedFrameToFrame(self, frame)

    def get_ancestor(self, other: "Frame") -> "Frame":
        """Returns the nearest ancestor that this frame shares with `other`. It may be one of the two."""
        return self._container.get_ancestor(self, other)

    def is_ancestor_of(self, other: "Frame", strict: bool) -> bool:
        """Tells whether this frame is above `other`. A frame is its own ancestor only if `strict` is False."""
        return self._container.is_ancestor_of(self, other, strict)

    def dump_frame_tree(self, prefix: str = "", options: FrameDumpOptions | None = None) -> None:
        """Prints this frame and all the frames below it, one to a line.

        Args:
            prefix: Text that starts each line.
            options: What to print beside each name. By default it is the frame's class.
        """
        checks.instance(prefix, "prefix", str)
        checks.optional(options, "options", FrameDumpOptions)
        for line in dump_lines(self, options or FrameDumpOptions()):
            print(prefix + line)

    def _walk(self) -> Iterator[tuple["Frame", int]]:
        """This frame and all below it, depth first, each with its depth below this one."""
        pending = [(self, 0)]
        while pending:
            frame, depth = pending.pop()
            yield frame, depth
            pending += [(child, depth + 1) for child in reversed(frame._children)]

    def _look_up(self, observer: "Frame", with_acceleration: bool) -> _core.RelativeMotion:
        """The motion relative to `observer` of a frame whose edge follows an ephemeris."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self._name!r}, id {self._id}>"

    frameToFrame = frame_to_frame
    orientedFrameToFrame = oriented_frame_to_frame
    getAncestor = get_ancestor
    isAncestorOf = is_ancestor_of
    dumpFrameTree = dump_frame_tree


class FrameContainer:
    """Holds a tree of frames, and makes its root.

    Args:
        name: The name of the root frame.
        root_frame_name: Another keyword for `name`. Give exactly one of the two.
    """

    def __init__(self, name: str | None = None, *, root_frame_name: str | None = None) -> None:
        if (name is None) == (root_frame_name is None):
            raise TypeError("a FrameContainer takes the name of its root frame once, as name or as root_frame_name")
        name = _checked_name(root_frame_name if name is None else name)
        self._native = _core.FrameTree(name)
        self._frames: dict[int, Frame] = {}
        self._by_name: dict[str, list[Frame]] = {}
        self._chains: WeakValueDictionary[int, _relations.ChainedFrameToFrame] = WeakValueDictionary()
        # What `lookup_or_create` may hand out again, by the arguments that it was made from.
        self._reusable: WeakValueDictionary[tuple[object, ...], Any] = WeakValueDictionary()
        self._ephemeris_time = 0.0
        self._before_query: Callable[[], None] | None = None
        object.__new__(Frame)._join(self, name, 0)

    @classmethod
    def create(cls, name: str | None = None, *, root_frame_name: str | None = None) -> Self:
        """Makes a container, just as calling the class does."""
        return cls(name, root_frame_name=root_frame_name)

    def root(self) -> Frame:
        """Returns the root frame. For SPICE frames it stands for the solar-system barycentre, with J2000 axes."""
        return self._frames[0]

    def frames(self) -> list[Frame]:
        """Returns all the frames, attached or not, in the order in which they were made."""
        return list(self._frames.values())

    def edge_frame_to_frames(self) -> list["_relations.EdgeFrameToFrame"]:
        """Returns all the edges, in the order of their child frames."""
        return [frame._edge for frame in self.frames() if frame._edge is not None]

    def lookup_frame(self, name: str) -> list[Frame]:
        """Returns a list of all the frames that have this name."""
        return list(self._by_name.get(_checked_name(name), ()))

    def get_ancestor(self, frame1: Frame, frame2: Frame) -> Frame:
        """Returns the nearest common ancestor of two frames. It may be one of the two."""
        return self._frames[self._native.ancestor(*self._ids(frame1, frame2))]

    def is_ancestor_of(self, oframe: Frame, pframe: Frame, strict: bool) -> bool:
        """Whether `oframe` is above `pframe`. A frame is its own ancestor only if `strict` is False."""
        strict = checks.flag(strict, "strict")
        return self._native.is_ancestor(*self._ids(oframe, pframe)) and not (strict and oframe is pframe)

    def set_ephemeris_time(self, ephemeris_time: float) -> None:
        """Sets the time at which SPICE frames are evaluated, in TDB seconds past J2000."""
        self._ephemeris_time = checks.number(ephemeris_time, "ephemeris_time")

    def get_ephemeris_time(self) -> float:
        """The time at which SPICE frames are evaluated, in TDB seconds past J2000. It starts at 0."""
        return self._ephemeris_time

    def show_frames_graph(
        self,
        *,
        port: int = 29623,
        label_map: Mapping[Any, object] | None = None,
        title: str = "Frame layer",
        buttons: Iterable[Button] | None = None,
        coloring: str = "type",
        chains: bool = False,
        launch_client: bool = False,
    ) -> GraphServer:
        """Serves a web page that draws the tree and follows its changes.

        The server listens only on 127.0.0.1, and the page needs no network. There is no login, so any user of this
        machine can open the page and press its buttons.

        Args:
            port: The TCP port. With 0, the server takes any free port.
            label_map: Labels by frame id or by name, which are shown before the name. Other frames get unique numbers.
            title: The page's heading.
            buttons: The `Button`s to show.
            coloring: `"type"` colours each frame and edge by its class. `"valency"` colours each frame by its number of
                edges.
            chains: Whether to draw the live chains too, as dashed arrows from o to p.
            launch_client: Whether to open the page in a browser.

        Returns:
            The running server, whose `url` is the page's address.
        """
        picture = Picture(self, label_map, title, coloring, chains)
        return GraphServer(picture, port, buttons, launch_client)

    def _ids(self, first: Frame, second: Frame) -> tuple[int, int]:
        if container_of(first, second) is not self:
            raise ValueError(f"{first!r} and {second!r} are in another container than {self!r}")
        return first._id, second._id

    def _live_chains(self) -> list["_relations.ChainedFrameToFrame"]:
        # The references are copied in one go, since the page's thread reads them while others make chains.
        return [chain for reference in self._chains.valuerefs() if (chain := reference()) is not None]

    def _motion(self, o: int, p: int, with_acceleration: bool) -> _core.RelativeMotion:
        """The motion of p relative to o. An ephemeris gives accelerations only on request, since they cost more."""
        if self._before_query is not None:
            self._before_query()
        return self._native.motion(o, p, lambda a, b: self._frames[b]._look_up(self._frames[a], with_acceleration))

    def __repr__(self) -> str:
        return f"<FrameContainer {self.root().name()!r}: {len(self._frames)} frames>"

    edgeFrameToFrames = edge_frame_to_frames
    lookupFrame = lookup_frame
    getAncestor = get_ancestor
    isAncestorOf = is_ancestor_of
    setEphemerisTime = set_ephemeris_time
    getEphemerisTime = get_ephemeris_time
    showFramesGraph = show_frames_graph
