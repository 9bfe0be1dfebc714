"""An OpenAI-compatible server on loopback, with faults to order."""

import json
import re
import threading
import time
import zlib
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class MockServer(ThreadingHTTPServer):
    block_on_close = False  # a test may leave a request hanging

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/v1"
        self.requests = []
        self.headers = []  # of each request
        self.faults = []  # one a request: a status, "hang", "trickle", "html", or None
        self.error_code = None
        self.hung_up = False  # a client has dropped a reply that trickled
        self.steps = None  # (token, {token: logprob}) for each generated token
        self.logprobs = self.echoes = True
        self.refuses = lambda body: None  # or the message of a 400
        self.delay = self.active = self.most_active = 0
        self.lock = threading.Lock()

    @contextmanager
    def running(self):
        with self:
            threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
            yield self
            self.shutdown()

    def handle_error(self, request, client_address):
        self.hung_up = True

    def reply(self, body):
        chat = "messages" in body
        prompt = body["messages"][0]["content"] if chat else body["prompt"]
        # No request's labels may add up to more than 1.
        highest = {"yes": -1, "no": -1} | dict.fromkeys("01234", -1.7) | dict.fromkeys("ABCD", -1.4)
        top = {t: most - zlib.crc32((t + prompt).encode()) / 2**32 for t, most in highest.items()}
        steps = (self.steps or [("[2] > [1]", top)])[
            : body.get("max_tokens") or body["max_completion_tokens"]
        ]
        usage = {"prompt_tokens": len(prompt.split()), "completion_tokens": len(steps)}
        if body.get("echo") and self.echoes:
            steps = [(word, {word: -len(word)}) for word in re.findall(r"\s*\S+", prompt)] + steps
        text = "".join(token for token, _ in steps)
        if chat:
            content = [
                {
                    "token": token,
                    "top_logprobs": [{"token": t, "logprob": p} for t, p in top.items()],
                }
                for token, top in steps
            ]
            choice = {"message": {"content": text}, "logprobs": {"content": content}}
        else:
            logprobs = {
                "tokens": [token for token, _ in steps],
                "token_logprobs": [max(top.values()) for _, top in steps],
                "top_logprobs": [top for _, top in steps],
            }
            choice = {"text": text, "logprobs": logprobs}
        return {
            "choices": [choice if self.logprobs else {**choice, "logprobs": None}],
            "usage": usage,
        }


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        with server.lock:
            server.requests.append(body)
            server.headers.append(self.headers)
            fault = server.faults.pop(0) if server.faults else None
            server.active += 1
            server.most_active = max(server.most_active, server.active)
        time.sleep(2 if fault == "hang" else server.delay)
        with server.lock:
            server.active -= 1
        # As some real servers do, the error quotes the key.
        message = f"no: {self.headers['Authorization']}"
        refusal = server.refuses(body)
        if refusal:
            fault = 400
            message = refusal
        failed = isinstance(fault, int)
        reply = {"error": {"message": message, "code": server.error_code}}
        reply = reply if failed else server.reply(body)
        self.send_response(fault if failed else 200)
        self.send_header("Content-Type", "text/html" if fault == "html" else "application/json")
        self.send_header("Retry-After-Ms", "1")
        self.end_headers()
        for _ in range(300 if fault == "trickle" else 0):
            self.wfile.write(b" ")
            time.sleep(0.1)
        self.wfile.write(b"<html>" if fault == "html" else json.dumps(reply).encode())

    def log_message(self, *_):
        pass
