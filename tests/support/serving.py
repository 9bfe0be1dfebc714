"""A real `gccp serve` process on loopback, and a plain client for it."""

import json
import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager
from http.client import HTTPConnection
from types import SimpleNamespace


@contextmanager
def serving(log, *overrides, **environment):
    command = [sys.executable, "-m", "gccp", "serve", "server.port=0", *map(str, overrides)]
    with log.open("w") as output:
        process = subprocess.Popen(
            command, stdout=output, stderr=output, cwd=log.parent, env=os.environ | environment
        )
    try:
        wait_for(lambda: " at http" in log.read_text() or process.poll() is not None, 180)
        assert process.poll() is None, log.read_text()
        port = int(re.search(r" at http://.*:(\d+)", log.read_text())[1])
        yield SimpleNamespace(process=process, port=port, url=f"http://127.0.0.1:{port}", log=log)
    finally:
        process.kill()
        process.wait()


def wait_for(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def send(served, body=None, route="/v1/rerank", **headers):
    """Gives the connection, whose reply is still to be read."""
    connection = HTTPConnection("127.0.0.1", served.port, timeout=60)
    data = json.dumps(body) if isinstance(body, dict | list) else body
    connection.request("GET" if body is None else "POST", route, data, headers)
    return connection


def reply(connection):
    response = connection.getresponse()
    text = response.read().decode()
    connection.close()
    return response.status, json.loads(text) if text.startswith(("{", "[")) else text


def ask(served, *arguments, **headers):
    return reply(send(served, *arguments, **headers))
