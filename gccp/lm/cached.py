"""A language model that never computes an answer twice."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

from gccp.digest import digest
from gccp.files import slug
from gccp.lazy import loaded_once
from gccp.lm.base import Backend, LanguageModel, Progress
from gccp.lm.prompt import Field, Fit
from gccp.lm.requests import Answer, Request
from gccp.lm.store import FORMAT, AnswerStore


class CachedModel(LanguageModel):
    """With `for_latency`, only answers timed one query at a time on this hardware are reused."""

    def __init__(self, backend: Backend[Any], cache_dir: Path, for_latency: bool = False) -> None:
        self.backend = backend
        self._cache_dir = cache_dir
        self._for_latency = for_latency

    def require(self, kind: type[Request]) -> None:
        self.backend.require(kind)

    def fit(self, field: Field) -> Fit:
        return self.backend.fit(field)

    @loaded_once
    def store(self) -> AnswerStore:
        identity = self.backend.cache_identity()
        if self._for_latency:
            identity = {**identity, "latency_on": self.backend.hardware()}
        name = f"{slug(identity['name'])}-{digest(identity)}"
        return AnswerStore(self._cache_dir / f"v{FORMAT}" / name)

    def answer(self, requests: Sequence[Request], progress: Progress) -> list[Answer]:
        encoded, seconds_each = self.backend.timed_encode(requests)
        keys = {item: self.backend.cache_key(item) for item in encoded}
        # One shard a query: a run reads the entries of its own queries and no others.
        by_query: dict[str, set[Hashable]] = defaultdict(set)
        for request, item in zip(requests, encoded, strict=True):
            by_query[request.prompt.query].add(item)
        shards = {digest(query)[:16]: items for query, items in by_query.items()}

        answers: dict[str, Answer] = {}
        for shard, items in shards.items():
            answers |= self.store.find(shard, {keys[item] for item in items})
        missing = [item for item, key in keys.items() if key not in answers]
        progress(len(encoded) - len(missing))
        for batch in self.backend.checked_compute(missing, seconds_each):
            for shard, items in shards.items():
                if new := {keys[item]: batch[item] for item in batch if item in items}:
                    self.store.add(shard, new)
                    answers |= new
            progress(len(batch))
        return [answers[keys[item]] for item in encoded]
