"""What the local back ends share: lazy loading, batching and timing."""

import copy
import hashlib
import logging
import time
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol

import orjson

from gccp._internal.lazy import LOADING, loaded_once
from gccp.errors import GccpError, Unavailable, first_line, flag, whole_number
from gccp.lm.base import Backend
from gccp.lm.local.batches import Batches, Budget, PaddedBatches, size
from gccp.lm.local.checkpoint import Checkpoint
from gccp.lm.local.device import Placement
from gccp.lm.local.memory import (
    GB,
    check_tied_weights,
    free_memory,
    is_out_of_memory,
    no_garbage_collection,
    weight_bytes,
)
from gccp.lm.local.tokenizer import TextTokenizer
from gccp.lm.local.tokens import Pass, TokenRequest
from gccp.lm.local.weights import PAPERS_MODELS
from gccp.lm.local.words import Tokens
from gccp.lm.prompt import Field, Fit
from gccp.lm.requests import Answer, Cost

log = logging.getLogger(__name__)


class Engine(Protocol):
    """A loaded model that scores and generates."""

    def score(self, passes: Sequence[Pass]) -> Iterable[list[float]]:
        """The log-probabilities of each pass's picks. Reading them waits for the device."""

    def generate(self, prompts: Sequence[Tokens], max_tokens: int) -> list[Tokens]:
        """Greedy answers, each with its end token if it reached one."""


class Resolved(NamedTuple):
    """What `auto` and a branch's name stood for in one process, so that its workers agree."""

    device: str  # cpu, mps or cuda: a worker sees only its own GPUs
    precision: str
    commit: str | None
    revision: str


class Started(NamedTuple):
    """A batch that the device has been given."""

    requests: list[TokenRequest]
    answers: Iterable[Answer]
    time: float


class LocalModel(Backend[TokenRequest]):
    auto_classes: tuple[str, ...]  # transformers' classes that can load this kind of model
    cpu_batch_tokens: int
    gpu_batch_tokens = 16_384
    engine_name: str | None = None  # of the engine that has computed, here or in a worker

    def __init__(
        self,
        name: str,
        revision: str | None = None,
        batch_tokens: int | None = None,
        supervised: bool = False,
        **placement: Any,
    ) -> None:
        """A `supervised` model was trained on relevance labels, and belongs to one method."""
        self.name = name
        self.supervised = flag("model.supervised", supervised)
        self.settings_key = "method.model" if supervised else "model"
        self.checkpoint = Checkpoint(name, revision, self.settings_key, runs_here=True)
        self.placement = Placement(**placement)
        if batch_tokens is not None:
            whole_number(f"{self.settings_key}.batch_tokens", batch_tokens)
        self._budget = Budget(batch_tokens)
        self._last_finished = 0.0  # when the last batch ended
        self._weight_bytes: dict[int, float] = {}

    @abstractmethod
    def make_engine(self) -> Any:
        """Loads the weights, and gives what `read` computes with."""

    @abstractmethod
    def read(self, engine: Any, batch: Sequence[TokenRequest]) -> Iterable[Answer]:
        """The answers to a batch, with no cost but their generated tokens.

        Unless they are a list, the device may still be computing them.
        """

    @property
    def portable_name(self) -> str:
        return self.checkpoint.label

    def identity(self) -> dict[str, Any]:
        return {
            "name": self.portable_name,
            "revision": self.checkpoint.revision,
            "precision": self.placement.precision,
            **({"supervised": True} if self.supervised else {}),
        }

    def cache_key(self, encoded: TokenRequest) -> str:
        """A stored format, in which spellings count only if there are some."""
        fields: list[Any] = [encoded.kind, encoded.prompt, encoded.prefix, encoded.continuations]
        fields += [encoded.max_tokens, encoded.shared]
        # These are the bytes that `digest` would hash, since they hold only integers and ASCII.
        text = orjson.dumps([*fields, encoded.spellings] if encoded.spellings else fields)
        return hashlib.sha256(text).hexdigest()[:32]

    def asks_for_labels(self, encoded: TokenRequest) -> bool:
        return encoded.kind in ("labels", "classes")

    def lacks(self, character: str) -> bool:
        return self.tokenizer.lacks(character)

    def fit(self, field: Field) -> Fit:
        return self.tokenizer.fit(field)

    def hardware(self) -> str:
        return self.placement.hardware

    def provenance(self) -> dict[str, Any]:
        return {**super().provenance(), "device": self.placement.device, "loaded": self.engine_name}

    def resolved(self) -> Resolved:
        kind = self.placement.device.partition(":")[0]
        checkpoint = self.checkpoint
        return Resolved(kind, self.placement.precision, checkpoint.commit, checkpoint.revision)

    def pin(self, resolved: Resolved) -> None:
        self.placement.asked_device = resolved.device
        self.placement.precision = resolved.precision
        self.checkpoint.pin(resolved.commit, resolved.revision)

    @loaded_once
    @no_garbage_collection()
    def config(self) -> Any:
        return self.checkpoint.load_config()

    @loaded_once
    @no_garbage_collection()
    def tokenizer(self) -> TextTokenizer:
        return TextTokenizer(self.checkpoint.load_tokenizer())

    @loaded_once
    def auto_class(self) -> Any:
        """The first that knows this architecture."""
        import transformers

        for name in self.auto_classes:
            auto_class = getattr(transformers, name)
            if type(self.config) in auto_class._model_mapping:
                return auto_class
        raise GccpError(
            f"{self.name} is a {self.config.model_type} model, which {self.auto_classes[0]} "
            f"cannot load: check {self.settings_key}.name."
        )

    def weight_bytes(self, itemsize: int) -> float:
        """The size of the weights, worked out from the config alone."""
        if self.name in PAPERS_MODELS and not self.checkpoint.is_folder:
            return PAPERS_MODELS[self.name].parameters * itemsize
        if itemsize not in self._weight_bytes:
            self._weight_bytes[itemsize] = weight_bytes(self.without_weights(), itemsize)
        return self._weight_bytes[itemsize]

    def without_weights(self) -> Any:
        import torch

        auto_class = self.auto_class
        with self._loading(), LOADING, torch.device("meta"):
            return auto_class.from_config(copy.deepcopy(self.config))

    def load_weights(self) -> Any:
        placement = self.placement
        size = self.weight_bytes(placement.dtype.itemsize)
        options = placement.load_options(self.name, size)
        if isinstance(places := options["device_map"], dict) and "disk" in places.values():
            check_tied_weights(self.without_weights(), places)
        if self.engine_name is None:
            log.info(
                "Loading %s (%s, %s) in this process: %.1f GB of weights.",
                *(self.name, placement.device, placement.precision, size / GB),
            )
            self.engine_name = ""  # a fallback loads the weights a second time
        model = self.checkpoint.load_weights(self.auto_class, **options)
        if any(weight.is_meta for weight in model.parameters()):
            log.warning(
                "Some weights of %s are offloaded, and are read again for every batch, which is "
                "many times slower. Use more or larger GPUs, a smaller model or a lower "
                "model.precision.",
                self.name,
            )
        return model

    @loaded_once
    @no_garbage_collection()
    def engine(self) -> Any:
        self.engine_name = None
        with self._loading(), self.placement.computing():
            engine = self.make_engine()
        self.engine_name = type(engine).__name__
        return engine

    def load(self) -> None:
        self.encode([])  # a model of the wrong kind is refused before its weights are fetched
        self.engine  # noqa: B018

    def unload(self) -> None:
        self.engine_name = None
        if vars(self).pop("engine", None) is not None:
            free_memory(self.placement.device)

    def batches(self, engine: Any, encoded: Sequence[TokenRequest]) -> list[Batches]:
        return [PaddedBatches(encoded)]

    @property
    def is_asynchronous(self) -> bool:
        """Whether the device goes on computing while the host does other work."""
        return self.placement.device.startswith("cuda")

    def compute(self, encoded: Sequence[TokenRequest]) -> Iterator[dict[TokenRequest, Answer]]:
        """Starts each batch before it reads the last one's answers, so that a GPU never waits."""
        running = None
        for started in self._started_batches(encoded):
            if running:
                yield self._answers(running)
            is_computing = self.is_asynchronous and not isinstance(started.answers, list)
            running = started if is_computing else None
            if not running:
                yield self._answers(started)
        if running:
            yield self._answers(running)

    def _answers(self, started: Started) -> dict[TokenRequest, Answer]:
        """Waits for a batch, and shares its seconds among its requests by their tokens."""
        answers = dict(zip(started.requests, started.answers, strict=True))
        seconds = time.perf_counter() - max(started.time, self._last_finished)
        self._last_finished = time.perf_counter()
        a_token = seconds / sum(map(size, started.requests))
        for request, (logprobs, text, cost, _) in answers.items():
            cost = Cost(1, request.prompt_tokens, cost.generated_tokens, 0, a_token * size(request))
            answers[request] = Answer(logprobs, text, cost)
        return answers

    def _started_batches(self, encoded: Sequence[TokenRequest]) -> Iterator[Started]:
        engine = self.engine
        on_cpu = self.placement.device == "cpu"
        usual = self.cpu_batch_tokens if on_cpu else self.gpu_batch_tokens
        for queue in self.batches(engine, encoded):
            while queue.waiting:
                batch, tokens = queue.take(self._budget.tokens(usual))
                if started := self._start_if_it_fits(engine, batch):
                    self._budget.fitted()
                    yield started
                    continue
                # Outside the handler, whose traceback holds on to the batch's tensors.
                free_memory(self.placement.device)
                queue.waiting.extendleft(reversed(batch))
                halved = self._budget.overflowed(tokens)
                log.warning("Out of memory. Continuing with smaller batches, of %d tokens.", halved)

    def _start_if_it_fits(self, engine: Engine, batch: list[TokenRequest]) -> Started | None:
        start = time.perf_counter()
        try:
            with self.placement.computing():
                return Started(batch, self.read(engine, batch), start)
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            if len(batch) == 1:
                raise self._does_not_fit(f"a prompt of {size(batch[0])} tokens") from error
        return None

    @contextmanager
    def _loading(self) -> Iterator[None]:
        try:
            yield
        except GccpError:
            raise
        except Exception as error:
            if is_out_of_memory(error):
                raise self._does_not_fit("its weights") from error
            raise GccpError(
                f"transformers cannot run {self.name} on {self.placement.device} in "
                f"{self.placement.precision}: {type(error).__name__}, {first_line(error)}. Try "
                "another model or model.precision; HYDRA_FULL_ERROR=1 shows the traceback."
            ) from error

    def _does_not_fit(self, what: str) -> GccpError:
        return Unavailable(
            f"{self.name} ran out of memory for {what}. Use a smaller model, "
            "model.precision=bfloat16, or more GPUs with model.device_map=auto."
        )
