"""The read-only web server of `parkems run --http`."""

import json
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any

from prometheus_client import generate_latest

from parkems.config.link import split_address
from parkems.errors import InputError
from parkems.live.status import Metrics

Status = dict[str, Any]
_TEXT = "text/plain; charset=utf-8"


@contextmanager
def serving_status(address: str, status: Callable[[], Status], page: Callable[[Status], str]) -> Iterator[str]:
    """Gives the page's URL. Port 0 takes any that is free."""

    def answer(path: str) -> tuple[int, str, bytes]:
        now = status()
        if path == "/":
            return 200, "text/html; charset=utf-8", page(now).encode()
        if path == "/status":
            return 200, "application/json", json.dumps(now, allow_nan=False).encode()
        if path == "/healthz":
            return 503 if now["faults"] else 200, _TEXT, f"{now['state']}\n".encode()
        if path == "/metrics":
            return 200, "text/plain; version=0.0.4; charset=utf-8", generate_latest(Metrics(now))
        return 404, _TEXT, b"There is only /, /status, /healthz and /metrics.\n"

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            code, kind, body = answer(self.path.partition("?")[0])
            self.send_response(code)
            for key, value in {"Content-Type": kind, "Content-Length": len(body), "Cache-Control": "no-store"}.items():
                self.send_header(key, str(value))
            self.end_headers()
            self.wfile.write(body if self.command == "GET" else b"")

        do_HEAD = do_GET

        def log_message(self, format: str, *args: Any) -> None:
            """Requests are not worth a line in the controller's log."""

    try:
        host, port = split_address(address)

        class Server(ThreadingTCPServer):
            address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
            allow_reuse_address = daemon_threads = True

            def handle_error(self, request: Any, client_address: Any) -> None:
                """Nor is a browser that hangs up."""

        server = Server((host, port), Handler)
    except (ValueError, OSError) as error:
        raise InputError(
            f"--http {address}: {error}. Give a free port of this machine, such as 127.0.0.1:8080."
        ) from None
    threading.Thread(target=server.serve_forever, args=(0.2,), daemon=True).start()
    try:
        yield f"http://{address.rpartition(':')[0]}:{server.server_address[1]}/"
    finally:
        server.shutdown()
        server.server_close()
