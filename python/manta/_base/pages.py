"""What the servers of manta's pages share. It is imported on first use, since `http.server` is slow to import."""

import re
import socketserver
import sys
from collections.abc import Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, ClassVar

# Any other name may be a foreign site's, pointed at this machine. Any port will do, so that a tunnel works.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:[0-9]+)?", re.IGNORECASE)


class Server(socketserver.ThreadingTCPServer):
    """One that `is_private` answers only to the names of the loopback interface."""

    daemon_threads = True
    is_private = True

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Reports an error, unless it is only that a tab was closed."""
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)


class Handler(BaseHTTPRequestHandler):
    """Answers one request to a Server."""

    server: Server
    timeout = 10
    further_headers: ClassVar[Mapping[str, str]] = {}

    def parse_request(self) -> bool:
        """Whether the request is to be served."""
        # A browser opens connections ahead of need, and one of those can outlive the server.
        if self.server.fileno() < 0 or not super().parse_request():
            return False
        if not self.server.is_private or _OWN_HOST.fullmatch(self.headers.get("Host", "")):
            return True
        self.reply(HTTPStatus.FORBIDDEN, "this page is served only as 127.0.0.1 or localhost")
        return False

    def reply(self, status: HTTPStatus, text: str, kind: str = "text/plain") -> None:
        """Sends the whole answer."""
        body = text.encode(errors="replace")
        headers = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        headers |= {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff", **self.further_headers}
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """A request is not worth a line."""
