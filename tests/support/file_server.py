"""A web server on loopback that serves some files, with faults to order."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests.append((self.path, self.headers["Range"]))
        server.authorizations.append(self.headers["Authorization"])
        fault = server.faults.pop(0) if server.faults else None
        data = server.files.get(urlsplit(self.path).path.lstrip("/"))
        if fault == "hang":
            server.closing.wait(5)
        elif isinstance(fault, int) or data is None:
            self.send_response(fault if isinstance(fault, int) else 404)
            if fault == 402:
                self.send_header("X-Error-Message", "Your quota is used up.")
            self.end_headers()
        elif isinstance(fault, str) and fault.startswith("http"):
            self.send_response(302)
            self.send_header("Location", fault)
            self.end_headers()
        else:
            start = int(self.headers.get("Range", "bytes=0-")[6:-1]) if fault != "whole" else 0
            self.send_response(206 if start else 200)
            if fault != "cut without a length":
                self.send_header("Content-Length", str(len(data) - start))
            self.end_headers()
            self.wfile.write(data[start : start + 100] if str(fault)[:3] == "cut" else data[start:])

    def log_message(self, *_):
        pass


@contextmanager
def serving_files(files):
    """`files` are bytes by path.

    A fault is a status, a URL to redirect to, "hang", "cut", "cut without a length", or "whole"
    for no ranges.
    """
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files = files
        server.faults = []
        server.requests = []
        server.authorizations = []
        server.closing = threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()
