"""llama.cpp's and Ollama's own servers, from PATH, on loopback."""

import os
import socket
import subprocess
import time
import urllib.request
from contextlib import contextmanager

# Ollama does not run a model's Jinja template, so this is SmolLM2's in Go's syntax.
SMOLLM2_TEMPLATE = (
    "<|im_start|>system\nYou are a helpful AI assistant named SmolLM, trained by Hugging Face"
    '<|im_end|>\n{{ range .Messages }}{{ if eq .Role "user" }}<|im_start|>user\n{{ .Content }}'
    "<|im_end|>\n<|im_start|>assistant\n{{ else }}{{ .Content }}{{ end }}{{ end }}"
)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def running(command, port, log, env=None):
    """Gives the server's base URL once it lists its models."""
    url = f"http://127.0.0.1:{port}/v1"
    with (
        log.open("w") as file,
        subprocess.Popen(list(map(str, command)), stdout=file, stderr=file, env=env) as server,
    ):
        try:
            deadline = time.monotonic() + 120
            while not _answers(f"{url}/models"):
                assert server.poll() is None and time.monotonic() < deadline, log.read_text()
                time.sleep(0.1)
            yield url
        finally:
            server.terminate()


def llama_server(weights, context, *options):
    port = free_port()
    command = ["llama-server", "--model", weights, "--host", "127.0.0.1", "--port", port]
    command += ["--ctx-size", context, "--offline", *options]
    return running(command, port, weights.with_name(f"llama-server-{port}.log"))


@contextmanager
def ollama(weights, context, name):
    port, home = free_port(), weights.with_name("ollama")
    home.mkdir()
    env = {
        **os.environ,
        "HOME": str(home),
        "OLLAMA_HOST": f"127.0.0.1:{port}",
        "OLLAMA_CONTEXT_LENGTH": str(context),
        "OLLAMA_NO_CLOUD": "1",
    }
    (home / "Modelfile").write_text(
        f'FROM {weights}\nPARAMETER num_thread 1\nTEMPLATE """{SMOLLM2_TEMPLATE}"""\n'
    )
    with running(["ollama", "serve"], port, home / "log", env) as url:
        create = ["ollama", "create", name, "--file", str(home / "Modelfile")]
        subprocess.run(create, env=env, check=True, capture_output=True)
        yield url


def _answers(url):
    try:
        with urllib.request.urlopen(url, timeout=5):
            return True
    except OSError:
        return False
