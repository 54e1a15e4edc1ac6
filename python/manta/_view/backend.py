"""Starts and stops viser's server, which even a saved page needs while it is recorded."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._base.optional import require
from .viewer import Address

_QUIET = threading.Lock()


@contextmanager
def _quietly() -> Iterator[None]:
    """viser prints a banner and a farewell, whatever it is told."""
    console = require("rich", "view").get_console()
    with _QUIET:
        was_quiet, console.quiet = console.quiet, True
        try:
            yield
        finally:
            console.quiet = was_quiet


@contextmanager
def viser_server(address: Address) -> Iterator[Any]:
    """A server with an empty scene, which cannot be shared through viser's public relay."""
    viser = require("viser", "view")
    # viser would move on to another port in silence, or wait for ever for an address that is not this machine's.
    address.listener().close()
    with _quietly():
        server = viser.ViserServer(host=address.host, port=address.port, label="manta", verbose=False)
    try:
        server.request_share_url = lambda *_, **__: None
        server.gui.configure_theme(show_share_button=False, show_logo=False)
        yield server
    finally:
        with _quietly():
            server.stop()


@contextmanager
def recorder() -> Iterator[Any]:
    """A server that is only there to be recorded. It sends nothing meanwhile, which would take time."""
    with viser_server(Address()) as server, server.atomic(), np.errstate(all="ignore"):
        yield server
