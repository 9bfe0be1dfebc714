"""llama.cpp's server on loopback as a contender, asked through `model=openai`."""

import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

import torch

from benchmarks.contenders import Contender, Ours
from gccp.data.types import Query

CONVERTIBLE = "HuggingFaceTB/SmolLM2-135M-Instruct"


class LlamaCpp:
    """Starts at its first query. Without `gguf`, it converts the model, in float32."""

    def __init__(self, model: str, gguf: Path | None) -> None:
        self._model, self._gguf = model, gguf
        self._running = ExitStack()
        self._url: str | None = None

    def obstacle(self) -> str | None:
        if not shutil.which("llama-server"):
            return "llama-server is not on PATH"
        if not (self._gguf or self._model == CONVERTIBLE):
            return "it needs the same weights as a file: pass --gguf"
        return None

    def contender(self, method: str) -> Contender:
        def rank(query: Query) -> dict[str, float]:
            self._url = self._url or self._start()
            names = {"model.name": self._model, "model.tokenizer": self._model}
            address = {"model.base_url": self._url, "model.timeout": 600}
            return Ours(method, {"model": "openai", **names, **address})(query)

        return rank

    def stop(self) -> None:
        self._running.close()
        self._url = None

    def _start(self) -> str:
        from tests.support.gguf_model import convert
        from tests.support.real_servers import llama_server

        weights = Path(self._running.enter_context(tempfile.TemporaryDirectory())) / "model.gguf"
        if self._gguf:
            weights.symlink_to(self._gguf.resolve())
        else:
            convert(self._model, weights)
        server = llama_server(weights, 4096, "--threads", torch.get_num_threads())
        return str(self._running.enter_context(server))
