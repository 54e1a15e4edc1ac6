"""What `view` returns, and where it shows things."""

import atexit
import errno
import html
import os
import socket
import sys
import time
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from typing import NamedTuple, Self

from .._base import checks
from .._base.blame import warn

LOOPBACK = "127.0.0.1"


class Address(NamedTuple):
    """Where a server is to listen."""

    host: str = LOOPBACK
    port: int = 0

    @classmethod
    def checked(cls, host: object, port: object) -> "Address":
        """From a user's arguments."""
        # To a socket, no text at all means every interface.
        if not (name := checks.instance(host, "host", str)) or not (name.isascii() and name.isprintable()):
            raise ValueError(f"host must be an address of this machine, such as {LOOPBACK!r}, not {host!r}")
        return cls(name, checks.count(port, "port", most=65535))

    def listener(self) -> socket.socket:
        """A socket that listens there."""
        try:
            return socket.create_server(self, family=socket.AF_INET6 if ":" in self.host else socket.AF_INET)
        except OSError as error:
            advice = "; port=0 takes any free one" * (error.errno == errno.EADDRINUSE)
            message = f"cannot serve the viewer at {self.host}:{self.port}: {error.strerror}{advice}"
            raise OSError(error.errno, message) from None

    def url(self, port: int) -> str:
        """Of a page that is served there, on the `port` that was taken."""
        host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(self.host, self.host)
        return f"http://{f'[{host}]' if ':' in host else host}:{port}/"


class Viewer:
    """A 3-D view, as the `view` of a `Trajectory`, a `MonteCarloResult` or a `Loop` returns it.

    If it has a server, that runs until `close`, the end of a `with` block, or the end of the program. As the last line
    of a notebook's cell, it shows itself there.

    Attributes:
        url (str | None): The address of the page or of the saved file. A page that is only in a notebook has none.
        notes (tuple[str, ...]): What could not be drawn, and why. The page says the same.
    """

    __module__ = "manta"

    def __init__(self, url: str | None, notes: Iterable[str], page: str | None = None) -> None:
        self.url, self.notes, self._page = url, tuple(notes), page
        self._resources, self._process, self._is_serving = ExitStack(), os.getpid(), False

    def _serve(self, resources: ExitStack, launch_client: bool) -> bool:
        """Takes over the `resources` of a server, and tells whether it has opened a browser on that."""
        import webbrowser

        is_open = launch_client and webbrowser.open_new_tab(str(self.url))
        if launch_client and not is_open:
            advice = f"open {self.url} yourself, and call the viewer's wait() to keep a script running"
            warn(f"no browser could be opened; {advice}", RuntimeWarning)
        self._resources, self._is_serving = resources.pop_all(), True
        # This also keeps the server going if the user keeps no reference to it.
        atexit.register(self.close)
        return is_open

    def wait(self) -> None:
        """Keeps its server running until Ctrl-C or until another thread calls `close`. Without one, it returns."""
        with suppress(KeyboardInterrupt):
            while self._is_serving:
                time.sleep(0.1)
        self.close()

    def close(self) -> None:
        """Stops its server, if it has one, and frees the port. Closing it again does nothing."""
        atexit.unregister(self.close)
        # The child of a fork has none of the threads, and would wait for them for ever.
        if os.getpid() == self._process:
            self._resources.close()
        self._is_serving = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _repr_html_(self) -> str | None:
        """For a notebook. A saved page is left out, since it would make the notebook large."""
        if self._page is None and not str(self.url).startswith("http"):
            return None
        source = f'srcdoc="{html.escape(self._page)}"' if self._page else f'src="{html.escape(str(self.url))}"'
        return f'<iframe {source} style="width:100%;height:520px;border:0"></iframe>'

    def __repr__(self) -> str:
        return f"<Viewer {f'at {self.url}' if self.url else 'in a notebook'}>"


def is_in_notebook() -> bool:
    """Whether this program is the kernel of a notebook."""
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")
