"""The process of a worker that holds the weights."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from gccp.experiment.worker_pool.channel import Send, serve
from gccp.lm.local.model import LocalModel, Resolved


class Computation(NamedTuple):
    key: str  # the digest of the model's settings
    model: LocalModel  # a copy without its tokenizer or weights
    resolved: Resolved
    encoded: Sequence[Any]
    encoding_seconds: float
    keys_in_use: Sequence[str]  # of all the method's models


class Models:
    def __init__(self) -> None:
        self._loaded: dict[str, LocalModel] = {}

    def __call__(self, request: Computation, send: Send) -> str | None:
        """Sends the answers a batch at a time, and gives the name of the engine."""
        for key in self._loaded.keys() - set(request.keys_in_use):
            self._loaded.pop(key).unload()
        if request.key not in self._loaded:
            request.model.pin(request.resolved)
            self._loaded[request.key] = request.model
        model = self._loaded[request.key]
        model.load()
        for batch in model.checked_compute(request.encoded, request.encoding_seconds):
            send(batch)
        return model.engine_name


def main() -> None:
    serve(Models, threads=1)
