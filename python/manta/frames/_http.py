"""The graph page's web server. It is imported on first use, since `http.server` is slow to import."""

import json
import logging
import os
import secrets
import threading
from http import HTTPStatus
from importlib.resources import files
from typing import ClassVar

from .._base.pages import Handler, Server
from ._graph import Button, Picture

_FILES = {
    "/": ("index.html", "text/html"),
    "/graph.css": ("graph.css", "text/css"),
    "/graph.js": ("graph.js", "text/javascript"),
}


class PageServer(Server):
    """Serves one picture on the loopback interface."""

    # On Windows the option would let two servers share a port.
    allow_reuse_address = os.name == "posix"

    def __init__(self, port: int, picture: Picture, buttons: list[Button]) -> None:
        self.picture, self.token, self.pressing = picture, secrets.token_urlsafe(), threading.Lock()
        self.buttons = {f"/buttons/{index}": button for index, button in enumerate(buttons)}
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            message = f"cannot serve the frame graph on port {port}: {error.strerror}; port=0 takes any free one"
            raise OSError(error.errno, message) from None


class _Handler(Handler):
    server: PageServer
    further_headers: ClassVar = {
        "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'"
    }

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if path in _FILES:
            name, kind = _FILES[path]
            text = files("manta.frames").joinpath("_page", name).read_text(encoding="utf-8")
            self.reply(HTTPStatus.OK, text.replace("{{token}}", self.server.token), kind)
        elif path == "/graph.json":
            labels = [button.label for button in self.server.buttons.values()]
            self.reply(
                HTTPStatus.OK, json.dumps(self.server.picture.describe() | {"buttons": labels}), "application/json"
            )
        else:
            self.reply(HTTPStatus.NOT_FOUND, "there is no such page")

    def do_POST(self) -> None:
        if not secrets.compare_digest(self.headers.get("X-Token", "").encode(), self.server.token.encode()):
            self.reply(HTTPStatus.FORBIDDEN, "the request lacks this page's token; reload the page")
        elif self.path not in self.server.buttons:
            self.reply(HTTPStatus.NOT_FOUND, "there is no such button")
        else:
            self._press(self.server.buttons[self.path])

    def _press(self, button: Button) -> None:
        try:
            with self.server.pressing:
                button.callback()
        except Exception as error:
            logging.getLogger("manta.frames").exception("the callback of the button %r failed", button.label)
            self.reply(HTTPStatus.INTERNAL_SERVER_ERROR, f"{type(error).__name__}: {error}")
        else:
            self.reply(HTTPStatus.OK, "done")
