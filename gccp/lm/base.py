"""The interface that every back end serves."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Hashable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from pathlib import PurePath
from typing import Any, Generic, TypeVar

from gccp._internal.digest import digest
from gccp._internal.lazy import Reloading
from gccp.lm.checks import checked
from gccp.lm.prompt import Field, Fit, cut_by_characters
from gccp.lm.requests import Answer, Request

Encoded = TypeVar("Encoded", bound=Hashable)
Progress = Callable[[int], object]
INTEGER_PRECISIONS = ("int8", "int7")
PRECISIONS = ("float32", "bfloat16", "float16", *INTEGER_PRECISIONS)


class LanguageModel(Reloading, ABC):
    """What a ranker sees of a model."""

    tokenizer_of: "LanguageModel | None" = None  # a wrapper's model, which knows the tokens

    @abstractmethod
    def answer(self, requests: Sequence[Request], progress: Progress) -> list[Answer]:
        """Answers the requests in order. `progress` is called with the size of each batch."""

    def require(self, kind: type[Request]) -> None:
        """Raises if the model cannot serve this kind of request. Costs nothing."""

    def fit(self, field: Field) -> Fit:
        """How much of the field the model reads. Finding out loads no weights."""
        inner = self.tokenizer_of
        return inner.fit(field) if inner else Fit(len(cut_by_characters(field)))

    def lacks(self, character: str) -> bool:
        """Whether the model's tokenizer reads this character as its unknown token."""
        return self.tokenizer_of.lacks(character) if self.tokenizer_of else False

    def room_beside(self, query: Field) -> int | None:
        """How many tokens of a passage a cross-encoder can read with this query."""
        return self.tokenizer_of.room_beside(query) if self.tokenizer_of else None


class Backend(LanguageModel, Generic[Encoded]):
    """A local model or a model's server. Weights are not loaded until the first `compute`."""

    name: str
    is_remote = False  # if so, it can fail while idle, and `probe` is safe from any thread
    settings_key = "model"  # where its settings are, for messages
    # A context around the computation. In a worker, it lets another thread run meanwhile.
    computing: Callable[[], AbstractContextManager[Any]] = nullcontext

    @property
    def portable_name(self) -> str:
        """The name in its identity, which is the same on every machine."""
        return self.name

    @property
    def label(self) -> str:
        """The short name, for folders and tables."""
        return PurePath(self.name).name

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """The settings that decide an answer, beside the encoded request."""

    @abstractmethod
    def hardware(self) -> str:
        """A description of the hardware, for timings."""

    @abstractmethod
    def encode(self, requests: Sequence[Request]) -> list[Encoded]:
        """Each request exactly as the model will see it, as a JSON value."""

    @abstractmethod
    def compute(self, encoded: Sequence[Encoded]) -> Iterator[dict[Encoded, Answer]]:
        """Yields the answers a batch at a time, so that each is stored before the next begins."""

    def cache_identity(self) -> dict[str, Any]:
        """The identity without `model.labels`.

        That setting is in the keys of label answers, so other answers are shared.
        """
        return {key: value for key, value in self.identity().items() if key != "labels"}

    def asks_for_labels(self, encoded: Encoded) -> bool:
        """Whether the answer has label probabilities, which cannot sum to over 1."""
        return False

    def cache_key(self, encoded: Encoded) -> str:
        return digest(encoded)

    def provenance(self) -> dict[str, Any]:
        return {**self.identity(), "hardware": self.hardware()}

    def load(self) -> None:
        """Loads the weights now, and not at the first `compute`."""

    def probe(self, encoded: Encoded) -> None:
        """Raises if the model cannot answer this request now. It makes one attempt."""
        list(self.checked_compute([encoded], 0))

    def unload(self) -> None:
        """Frees the weights until the next `compute`."""

    def answer(self, requests: Sequence[Request], progress: Progress) -> list[Answer]:
        encoded, seconds_each = self.timed_encode(requests)
        distinct = list(dict.fromkeys(encoded))
        progress(len(encoded) - len(distinct))
        answers: dict[Encoded, Answer] = {}
        with closing(self.checked_compute(distinct, seconds_each)) as batches:
            for batch in batches:
                answers.update(batch)
                progress(len(batch))
        return [answers[item] for item in encoded]

    def timed_encode(self, requests: Sequence[Request]) -> tuple[list[Encoded], float]:
        self.encode([])  # loads the tokenizer, which is no part of a query's latency
        start = time.perf_counter()
        encoded = self.encode(requests)
        return encoded, (time.perf_counter() - start) / max(len(requests), 1)

    def checked_compute(
        self, encoded: Sequence[Encoded], encoding_seconds: float
    ) -> Generator[dict[Encoded, Answer], None, None]:
        """Closing the generator stops the work, as it must at Ctrl-C."""
        if not encoded:
            return
        with self.computing():
            batches = self.compute(encoded)
            try:
                for batch in batches:
                    yield {key: self._finished(key, batch[key], encoding_seconds) for key in batch}
            finally:
                if isinstance(batches, Generator):
                    batches.close()

    def _finished(self, item: Encoded, answer: Answer, encoding_seconds: float) -> Answer:
        answer = checked(answer, self.asks_for_labels(item), self.name)
        cost = answer.cost._replace(seconds=answer.cost.seconds + encoding_seconds)
        return answer._replace(cost=cost, hardware=self.hardware())
