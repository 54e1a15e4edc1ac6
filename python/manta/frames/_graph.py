"""What the graph page shows, and the handle on its server."""

import itertools
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from .._base import checks

if TYPE_CHECKING:
    from ._tree import Frame, FrameContainer

# A browser slows to a crawl long before a container does.
_MOST_DRAWN = 5000


@dataclass(frozen=True)
class Button:
    """A button on the page of `FrameContainer.show_frames_graph`.

    Args:
        label: The button's text.
        callback: A function without arguments, which a click calls on a thread of the server. Callbacks run one at a
            time. An exception is logged, and shown on the page.
    """

    label: str
    callback: Callable[[], object]

    def __post_init__(self) -> None:
        checks.instance(self.label, "the label of a Button", str)
        if not callable(self.callback):
            raise TypeError(f"the callback of the Button {self.label!r} must be callable, not {self.callback!r}")


class Picture:
    """How a container is to be drawn. It reads only the shape of the tree, and never evaluates a frame."""

    def __init__(
        self, container: "FrameContainer", labels: Mapping[Any, object] | None, title: str, coloring: str, chains: bool
    ) -> None:
        checks.choice(coloring, "coloring", ("type", "valency"))
        checks.instance(title, "title", str)
        labels = checks.mapping({} if labels is None else labels, "label_map", "frame ids or names to labels")
        self._labels = {
            key if isinstance(key, str) else checks.count(key, "a key of label_map that is no name"): str(label)
            for key, label in labels.items()
        }
        self._container, self._title, self._coloring = container, title, coloring
        self._chains = checks.flag(chains, "chains")

    def describe(self) -> dict[str, Any]:
        """The tree as it is now, in built-in types. Frames come depth first, the unattached ones last."""
        frames = self._container.frames()
        walk = (entry for top in frames if top._edge is None for entry in top._walk())
        drawn = list(itertools.islice(walk, _MOST_DRAWN))
        chains = self._container._live_chains() if self._chains else []
        return {
            "title": self._title,
            "coloring": self._coloring,
            "total": len(frames),
            "frames": self._describe_frames(drawn),
            "chains": sorted({(chain._oframe._id, chain._pframe._id, type(chain).__name__) for chain in chains}),
        }

    def _describe_frames(self, drawn: list[tuple["Frame", int]]) -> list[dict[str, Any]]:
        # A frame's number is its id, unless a given label reads the same. Then it is one that no frame drawn has.
        taken = set(self._labels.values())
        spare = (n for n in map(str, itertools.count(1 + max(frame._id for frame, _ in drawn))) if n not in taken)

        def label(frame: "Frame") -> str:
            given = self._labels.get(frame._id, self._labels.get(frame._name))
            if given is not None:
                return given
            return next(spare) if str(frame._id) in taken else str(frame._id)

        return [
            {
                "id": frame._id,
                "depth": depth,
                "label": label(frame),
                "name": frame._name,
                "type": type(frame).__name__,
                "edge": frame._edge and type(frame._edge).__name__,
                "valency": len(frame._children) + (frame._edge is not None),
            }
            for frame, depth in drawn
        ]


class GraphServer:
    """The server of a page that draws a tree, as `FrameContainer.show_frames_graph` returns it.

    It stops at `close()`, at the end of a `with` block, or when the program ends.

    Attributes:
        url (str): The page's address.
    """

    def __init__(self, picture: Picture, port: int, buttons: Iterable[Button] | None, launch_client: bool) -> None:
        import webbrowser

        from ._http import PageServer

        given = [] if buttons is None else checks.listing(buttons, "buttons", "Buttons")
        listed = [checks.instance(button, "each of the buttons", Button) for button in given]
        launch_client = checks.flag(launch_client, "launch_client")
        self._server = PageServer(checks.count(port, "port", most=65535), picture, listed)
        self.url = f"http://127.0.0.1:{self._server.server_address[1]}/"
        threading.Thread(target=self._server.serve_forever, args=(0.1,), name="frame graph", daemon=True).start()
        if launch_client:
            webbrowser.open_new_tab(self.url)

    def close(self) -> None:
        """Stops the server and frees its port. Closing it again does nothing."""
        self._server.shutdown()
        self._server.server_close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<GraphServer at {self.url}>"
