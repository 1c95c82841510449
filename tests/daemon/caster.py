"""An NTRIP 2 caster on loopback. The standard library's HTTP server reads the requests."""

import base64
import queue
import select
import ssl
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class MockCaster(ThreadingHTTPServer):
    """A `virtual` one sends nothing until it has had a position after the request."""

    def __init__(self, login="ann:secret", certificate=None, virtual=False):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.login, self.virtual = login, virtual
        self.requests, self.sentences, self.clients = [], [], []
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*certificate)
            self.socket = context.wrap_socket(self.socket, server_side=True)
        self.address = f"127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def send(self, data):
        for client in self.clients:
            client.put(data)

    def close(self):
        self.send(None)
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        self.server.requests.append(self.headers)
        login = base64.b64decode(self.headers.get("Authorization", "Basic ")[6:]).decode()
        if self.path != "/HILL":
            self.send_error(404)
        elif login != self.server.login:
            self.send_error(401, f"No login {login.encode()}")
        else:
            with suppress(OSError):
                self._stream()

    def log_message(self, *_):
        pass

    def _stream(self):
        self.send_response(200)
        self.send_header("Content-Type", "gnss/data")
        self.send_header("Transfer-Encoding", "chunked")
        self.end_headers()
        if self.server.virtual:
            self._hear()
        self.server.clients.append(waiting := queue.SimpleQueue())
        for data in iter(waiting.get, None):
            for start in range(0, len(data), 333):  # chunks end inside frames
                piece = data[start : start + 333]
                self.wfile.write(b"%x\r\n%b\r\n" % (len(piece), piece))
            if select.select([self.connection], [], [], 0)[0]:
                self._hear()
        self.wfile.write(b"0\r\n\r\n")

    def _hear(self):
        if line := self.rfile.readline():
            self.server.sentences.append(line)
