"""llama.cpp's server on loopback as a contender, asked through `model=openai`."""

import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

import torch

from benchmarks.contenders import Contender, Ours
from gccp.data.types import Query

CONVERTIBLE = "HuggingFaceTB/SmolLM2-135M-Instruct"
# One slot keeps the last prompt's beginning for the next, and float32 keys match our precision.
OPTIONS = ["--cache-prompt", "--parallel", "1", "--cache-type-k", "f32", "--cache-type-v", "f32"]


class LlamaCpp:
    """Starts at its first query. Without `gguf`, it converts the model, in float32."""

    def __init__(self, model: str, gguf: Path | None) -> None:
        self._model = model
        self._gguf = gguf
        self._running = ExitStack()
        self._client: Ours | None = None

    def obstacle(self) -> str | None:
        if not shutil.which("llama-server"):
            return "llama-server is not on PATH"
        if not (self._gguf or self._model == CONVERTIBLE):
            return "it needs the same weights as a file: pass --gguf"
        return None

    def contender(self, method: str) -> Contender:
        """The client is made at the warm-up, so that no timed query pays for that."""

        def rank(query: Query) -> dict[str, float]:
            if not self._client:
                names = {"model.name": self._model, "model.tokenizer": self._model}
                address = {"model.base_url": self._start(), "model.timeout": 600}
                settings = {"model": "openai", "model.concurrency": 1, **names, **address}
                self._client = Ours(method, settings)
            return self._client(query)

        return rank

    def stop(self) -> None:
        self._running.close()
        self._client = None

    def _start(self) -> str:
        from tests.support.gguf_model import convert
        from tests.support.real_servers import llama_server

        weights = Path(self._running.enter_context(tempfile.TemporaryDirectory())) / "model.gguf"
        if self._gguf:
            weights.symlink_to(self._gguf.resolve())
        else:
            convert(self._model, weights)
        server = llama_server(weights, 4096, "--threads", torch.get_num_threads(), *OPTIONS)
        return str(self._running.enter_context(server))
