"""The graph page's web server. It is imported on first use, since `http.server` is slow to import."""

import json
import logging
import os
import re
import secrets
import socketserver
import sys
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from typing import Any

from ._graph import Button, Picture

_FILES = {
    "/": ("index.html", "text/html"),
    "/graph.css": ("graph.css", "text/css"),
    "/graph.js": ("graph.js", "text/javascript"),
}
# Any other name may be a foreign site's, pointed at this machine. Any port will do, so that a tunnel works.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:[0-9]+)?", re.IGNORECASE)
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}


class PageServer(socketserver.ThreadingTCPServer):
    """Serves one picture on the loopback interface."""

    daemon_threads = True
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

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Reports an error, unless it is only that a tab was closed."""
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    timeout = 10

    def parse_request(self) -> bool:
        # A browser opens connections ahead of need, and one of those can outlive the server.
        if self.server.fileno() < 0 or not super().parse_request():
            return False
        if _OWN_HOST.fullmatch(self.headers.get("Host", "")):
            return True
        self._reply(HTTPStatus.FORBIDDEN, "this page is served only as 127.0.0.1 or localhost")
        return False

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if path in _FILES:
            name, kind = _FILES[path]
            text = files("manta.frames").joinpath("_page", name).read_text(encoding="utf-8")
            self._reply(HTTPStatus.OK, text.replace("{{token}}", self.server.token), kind)
        elif path == "/graph.json":
            labels = [button.label for button in self.server.buttons.values()]
            self._reply(
                HTTPStatus.OK, json.dumps(self.server.picture.describe() | {"buttons": labels}), "application/json"
            )
        else:
            self._reply(HTTPStatus.NOT_FOUND, "there is no such page")

    def do_POST(self) -> None:
        if not secrets.compare_digest(self.headers.get("X-Token", "").encode(), self.server.token.encode()):
            self._reply(HTTPStatus.FORBIDDEN, "the request lacks this page's token; reload the page")
        elif self.path not in self.server.buttons:
            self._reply(HTTPStatus.NOT_FOUND, "there is no such button")
        else:
            self._press(self.server.buttons[self.path])

    def _press(self, button: Button) -> None:
        try:
            with self.server.pressing:
                button.callback()
        except Exception as error:
            logging.getLogger("manta.frames").exception("the callback of the button %r failed", button.label)
            self._reply(HTTPStatus.INTERNAL_SERVER_ERROR, f"{type(error).__name__}: {error}")
        else:
            self._reply(HTTPStatus.OK, "done")

    def _reply(self, status: HTTPStatus, text: str, kind: str = "text/plain") -> None:
        body = text.encode(errors="replace")
        self.send_response(status)
        for name, value in {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": len(body), **_HEADERS}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """The page asks twice a second, which is not worth a line each."""
