"""A recording as one HTML page, which is saved, served, or shown in a notebook."""

import atexit
import os
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from http import HTTPStatus
from pathlib import Path
from typing import Any, NamedTuple

from .._base import checks
from .._base.pages import Handler, Server
from .caption import as_text
from .viewer import LOOPBACK, Address, Viewer, is_in_notebook

# All that the page needs is in it, and this keeps the browser from fetching anything else.
_POLICY = (
    "default-src data: blob:; script-src 'unsafe-inline' 'unsafe-eval' data: blob:; style-src 'unsafe-inline'; "
    "base-uri 'none'; form-action 'none'"
)
_CORNER = (
    "position:fixed;bottom:54px;left:10px;z-index:5;max-width:min(40em,80%);border-radius:6px;color:#1c2330;"
    "background:#ffffffd0;pointer-events:none"
)
# A script that ends gives the browser so many seconds to fetch the page, which then plays without a server.
_PATIENCE = 30.0


def page_of(recording: Any, title: str, caption: str) -> str:
    """The page of a viser serializer, with a `caption` in HTML."""
    head, _, body = str(recording.as_html()).partition("<title>Viser</title>")
    policy = f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
    before, end, after = body.rpartition("</body>")
    return f'{head}{policy}<title>{as_text(title)}</title>{before}<div style="{_CORNER}">{caption}</div>{end}{after}'


class Destination(NamedTuple):
    """Where a page is to go: to a `file`, or else to a server at the `address`."""

    file: Path | None
    address: Address
    launch_client: bool

    @classmethod
    def checked(cls, path: object, host: object, port: object, launch_client: object) -> "Destination":
        """From a user's arguments, before the work of drawing."""
        if not isinstance(path, str | os.PathLike | None):
            raise TypeError(f"path must be the name of an HTML file or None, not {path!r}")
        file = None if path is None else Path(path)
        if file and file.suffix.lower() not in (".html", ".htm"):
            raise ValueError(f"path must end in .html, not {path!r}; to follow a craft, pass follow=")
        if file and not file.parent.is_dir():
            raise FileNotFoundError(f"the page cannot be saved, since there is no folder {str(file.parent)!r}")
        return cls(file, Address.checked(host, port), checks.flag(launch_client, "launch_client"))

    def show(self, page: str, notes: Sequence[str]) -> Viewer:
        """Sends the `page` there."""
        if self.file:
            self.file.write_text(page, encoding="utf-8")
            return Viewer(self.file.resolve().as_uri(), notes)
        if is_in_notebook() and self.address == Address():
            return Viewer(None, notes, page)
        with ExitStack() as resources:
            server = resources.enter_context(_PageServer(self.address, page))
            thread = threading.Thread(target=server.serve_forever, args=(0.05,), name="manta viewer", daemon=True)
            thread.start()
            resources.callback(thread.join)
            resources.callback(server.shutdown)
            viewer = Viewer(self.address.url(server.socket.getsockname()[1]), notes)
            resources.callback(atexit.unregister, server.await_browser)
            if viewer._serve(resources, self.launch_client):
                # It is registered later than the viewer's closing, and so runs before that.
                atexit.register(server.await_browser)
        return viewer


class _PageServer(Server):
    def __init__(self, address: Address, page: str) -> None:
        self.page, self.is_private, self.fetched = page, address.host in (LOOPBACK, "localhost"), threading.Event()
        listener, self._process = address.listener(), os.getpid()
        super().__init__(address, _Handler, bind_and_activate=False)
        self.socket.close()
        self.socket = listener

    def await_browser(self) -> None:
        if os.getpid() == self._process:
            self.fetched.wait(_PATIENCE)


class _Handler(Handler):
    server: _PageServer

    def do_GET(self) -> None:
        if self.path.partition("?")[0] == "/":
            self.reply(HTTPStatus.OK, self.server.page, "text/html")
            self.server.fetched.set()
        else:
            self.reply(HTTPStatus.NOT_FOUND, "there is no such page")
