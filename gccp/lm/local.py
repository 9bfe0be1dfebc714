"""What the local back ends share: lazy loading, batching and timing."""

import gc
import logging
import time
from abc import abstractmethod
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

from gccp.digest import digest
from gccp.errors import GccpError, whole_number
from gccp.lazy import loaded_once
from gccp.lm.base import Backend
from gccp.lm.checkpoint import Checkpoint
from gccp.lm.device import Placement
from gccp.lm.prompt import Field, Fit
from gccp.lm.requests import Answer, Cost
from gccp.lm.tokenizer import TextTokenizer, Tokens
from gccp.lm.tokens import Pass, TokenRequest

log = logging.getLogger(__name__)


class Engine(Protocol):
    """Loaded weights."""

    def score(self, passes: Sequence[Pass]) -> list[list[float]]:
        """The log-probabilities of each pass's picks."""

    def generate(self, prompts: Sequence[Tokens], max_tokens: int) -> list[Tokens]:
        """Greedy answers, each with its end token if it reached one."""


class LocalModel(Backend[TokenRequest]):
    auto_class: str
    cpu_batch_tokens: int
    gpu_batch_tokens = 16_384
    settings_key = "model"  # for messages

    def __init__(
        self,
        name: str,
        revision: str | None = None,
        batch_tokens: int | None = None,
        **placement: Any,
    ) -> None:
        self.name = name
        self.checkpoint = Checkpoint(name, revision, self.settings_key)
        self.placement = Placement(**placement)
        if batch_tokens is not None:
            whole_number(f"{self.settings_key}.batch_tokens", batch_tokens)
        self.batch_tokens = batch_tokens

    @abstractmethod
    def make_engine(self, model: Any) -> Engine:
        """Takes over a loaded transformers model."""

    def identity(self) -> dict[str, Any]:
        return {
            "name": self.checkpoint.label,
            "revision": self.checkpoint.revision,
            "precision": self.placement.precision,
        }

    def cache_key(self, encoded: TokenRequest) -> str:
        return digest(encoded if encoded.spellings else encoded[:-1])

    def fit(self, field: Field) -> Fit:
        return self.tokenizer.fit(field)

    def hardware(self) -> str:
        return self.placement.hardware

    def provenance(self) -> dict[str, Any]:
        loaded = type(self.engine).__name__ if "engine" in vars(self) else None
        return {**super().provenance(), "device": self.placement.device, "loaded": loaded}

    @loaded_once
    def config(self) -> Any:
        return self.checkpoint.load_config()

    @loaded_once
    def tokenizer(self) -> TextTokenizer:
        return TextTokenizer(self.checkpoint.load_tokenizer())

    @loaded_once
    def engine(self) -> Engine:
        import torch
        import transformers

        auto_class = getattr(transformers, self.auto_class)
        log.info("Loading %s (%s, %s)", self.name, self.placement.device, self.placement.precision)
        with torch.device("meta"):
            parameters = auto_class.from_config(self.config).num_parameters()
        options = self.placement.load_options(self.name, parameters)
        try:
            return self.make_engine(self.checkpoint.load_weights(auto_class, **options))
        except (torch.OutOfMemoryError, MemoryError) as error:
            raise self._does_not_fit("its weights") from error

    def unload(self) -> None:
        if vars(self).pop("engine", None) is not None:
            _free_memory()

    def compute(self, encoded: Sequence[TokenRequest]) -> Iterator[dict[TokenRequest, Answer]]:
        engine = self.engine  # first, so that torch is imported under the lock
        import torch

        on_cpu = self.placement.device == "cpu"
        budget = self.batch_tokens or (self.cpu_batch_tokens if on_cpu else self.gpu_batch_tokens)
        # Longest first: memory runs out at the start or not at all.
        waiting = deque(sorted(encoded, key=_batch_order, reverse=True))
        while waiting:
            batch = _take_batch(waiting, budget)
            try:
                with torch.inference_mode():
                    answers = self._answer_batch(engine, batch)
            except torch.OutOfMemoryError as error:
                if len(batch) == 1:
                    raise self._does_not_fit(f"a prompt of {_size(batch[0])} tokens") from error
            else:
                yield answers
                continue
            # Outside the handler, whose traceback holds on to the batch's tensors.
            _free_memory()
            waiting.extendleft(reversed(batch))
            self.batch_tokens = budget = max(len(batch) * max(map(_size, batch)) // 2, 1)
            log.warning("Out of memory: going on with batches of %d tokens.", budget)

    def read(self, engine: Engine, batch: Sequence[TokenRequest]) -> list[Answer]:
        """The answers to requests of one kind, with no cost but their generated tokens."""
        if batch[0].kind == "generation":
            outputs = engine.generate([request.prompt for request in batch], batch[0].max_tokens)
            texts = self.tokenizer.stock.batch_decode(outputs, skip_special_tokens=True)
            return [
                Answer(text=text.strip(), cost=Cost(generated_tokens=len(output)))
                for text, output in zip(texts, outputs, strict=True)
            ]
        passes = [request.passes() for request in batch]
        picked = iter(engine.score([one for own in passes for one in own]))
        # An API bills the one token whose distribution holds the labels.
        cost = Cost(generated_tokens=int(batch[0].kind == "labels"))
        return [
            Answer(request.logprobs([next(picked) for _ in own]), cost=cost)
            for request, own in zip(batch, passes, strict=True)
        ]

    def _answer_batch(
        self, engine: Engine, batch: list[TokenRequest]
    ) -> dict[TokenRequest, Answer]:
        start = time.perf_counter()
        answers = self.read(engine, batch)
        a_token = (time.perf_counter() - start) / sum(map(_size, batch))
        return {
            request: answer._replace(
                cost=answer.cost._replace(
                    prompts=1, prompt_tokens=request.prompt_tokens, seconds=a_token * _size(request)
                )
            )
            for request, answer in zip(batch, answers, strict=True)
        }

    def _does_not_fit(self, what: str) -> GccpError:
        return GccpError(
            f"{self.name} ran out of memory for {what}. Use a smaller model, "
            "model.precision=bfloat16, or more GPUs with model.device_map=auto."
        )


def _size(request: TokenRequest) -> int:
    return request.prompt_tokens + request.max_tokens


def _batch_order(request: TokenRequest) -> tuple[int, str, int, int]:
    return request.max_tokens, request.kind, len(request.prompt), request.prompt_tokens


def _take_batch(waiting: deque[TokenRequest], budget: int) -> list[TokenRequest]:
    """Requests of one kind that fit the budget even when padded to the longest."""
    batch = [waiting.popleft()]
    kind, longest = _batch_order(batch[0])[:2], _size(batch[0])
    while waiting and _batch_order(waiting[0])[:2] == kind:
        longest = max(longest, _size(waiting[0]))
        if longest * (len(batch) + 1) > budget:
            break
        batch.append(waiting.popleft())
    return batch


def _free_memory() -> None:
    import torch

    gc.collect()
    torch.cuda.empty_cache()
