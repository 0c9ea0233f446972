"""An HTTP proxy on 127.0.0.1 that counts requests to a local S3 server, and spoils those it is told to."""

import http.client
import os
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

ERRORS = {"busy": (503, "SlowDown"), "denied": (403, "AccessDenied"), "expired": (400, "ExpiredToken")}


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        with self.server.lock:
            fault = self.server.fault(self.command, self.path)
            if any(f"Credential={key}/" in self.headers.get("Authorization", "") for key in self.server.expired):
                fault = "expired"
            self.server.requests.append((self.command, self.path, fault))
        if fault in ERRORS:
            status, code = ERRORS[fault]
            content = f"<Error><Code>{code}</Code><Message>{code}</Message></Error>".encode()
            return self.answer(status, [], content)
        if fault != "drop":
            status, headers, content = self.forward(body)
            if fault != "lose":
                self.answer(status, headers, content, cut=fault == "cut")
        self.close_connection = bool(fault)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay

    def forward(self, body):
        connection = http.client.HTTPConnection("127.0.0.1", self.server.upstream)
        try:
            headers = {key: value for key, value in self.headers.items() if key.lower() != "expect"}
            connection.request(self.command, self.path, body, headers)
            response = connection.getresponse()
            return response.status, response.getheaders(), response.read()
        finally:
            connection.close()

    def answer(self, status, headers, content, cut=False):
        headers = {"Content-Length": len(content)} | {
            key: value for key, value in headers if key != "Transfer-Encoding"
        }
        self.send_response_only(status)
        for key, value in headers.items():
            self.send_header(key, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(content[: len(content) // 2] if cut else content)

    def handle(self):
        with suppress(ConnectionError):
            super().handle()


class _Proxy(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, upstream):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.upstream, self.lock, self.requests = upstream, threading.Lock(), []
        self.expired = set()
        self.fault = lambda method, path: None
        endpoint = {"endpoint": f"http://127.0.0.1:{self.server_port}"}
        self.settings = {"source_access": endpoint, "out_access": endpoint}


@contextmanager
def s3_proxy():
    """A proxy for the server at ``AWS_ENDPOINT_URL``. Its ``settings`` send a run through it.

    Set ``fault(method, path)`` to return None, one of ``ERRORS``, "drop" (hang up at once), "lose" (carry the request
    out, then hang up) or "cut" (hang up halfway through the answer). Access keys added to ``expired`` are refused.
    """
    with _Proxy(urlsplit(os.environ["AWS_ENDPOINT_URL"]).port) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()
