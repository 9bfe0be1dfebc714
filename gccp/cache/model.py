"""A language model that never computes an answer twice."""

import glob
import logging
from collections import defaultdict
from collections.abc import Hashable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from gccp._internal.digest import digest
from gccp._internal.files import slug
from gccp._internal.lazy import loaded_once
from gccp.cache.answers import AnswerStore, parts_folder
from gccp.errors import GccpError
from gccp.lm.base import PRECISIONS, Backend, LanguageModel, Progress
from gccp.lm.checks import is_doubtful
from gccp.lm.prompt import Field, Fit
from gccp.lm.requests import Answer, Request

log = logging.getLogger(__name__)


class NotCached(GccpError):
    """With `cache_only`, the cache lacks `missing` of the answers that were asked for together."""

    def __init__(self, message: str, missing: int = 0) -> None:
        super().__init__(message)
        self.missing = missing


class Lookup(NamedTuple):
    encoded: list[Hashable]  # one for each request, as are the keys
    keys: list[str]
    shards: dict[str, set[str]]  # the keys, by the shard of their query
    answers: dict[str, Answer]  # those that are cached, by key
    encoding_seconds: float  # for each request


class CachedModel(LanguageModel):
    """A model behind the score cache.

    With `for_latency`, only answers timed one query at a time on this hardware are reused.
    With `cache_only`, the model is never asked.
    """

    def __init__(
        self,
        backend: Backend[Any],
        cache_dir: Path,
        for_latency: bool = False,
        cache_only: bool = False,
    ) -> None:
        self.backend = backend
        self._cache_only = cache_only
        self._cache_dir = cache_dir
        self._for_latency = for_latency
        self._has_told_of_precision = False

    def require(self, kind: type[Request]) -> None:
        self.backend.require(kind)

    def fit(self, field: Field) -> Fit:
        return self.backend.fit(field)

    def lacks(self, character: str) -> bool:
        return self.backend.lacks(character)

    def room_beside(self, query: Field) -> int | None:
        return self.backend.room_beside(query)

    @loaded_once
    def store(self) -> AnswerStore:
        identity = self.backend.cache_identity()
        if self._for_latency:
            identity = {**identity, "latency_on": self.backend.hardware()}
        store = AnswerStore.of(self._cache_dir, identity)
        store.describe()  # a part that a release wrote does not say whose it is
        return store

    def has_entries(self) -> bool:
        """Whether the cache has any revision or precision of the model. It resolves neither."""
        pattern = f"{glob.escape(slug(self.backend.portable_name))}-{'?' * 32}"
        return any(parts_folder(self._cache_dir).glob(pattern))

    def look_up(self, requests: Sequence[Request]) -> Lookup:
        encoded, seconds_each = self.backend.timed_encode(requests)
        keys = list(map(self.backend.cache_key, encoded))
        # One shard a query: a run reads the entries of its own queries and no others.
        by_query: dict[str, set[str]] = defaultdict(set)
        for request, key in zip(requests, keys, strict=True):
            by_query[request.prompt.query].add(key)
        shards = {digest(query)[:16]: wanted for query, wanted in by_query.items()}
        answers: dict[str, Answer] = {}
        for shard, wanted in shards.items():
            answers |= self.store.find(shard, wanted)
        return Lookup(encoded, keys, shards, self._lasting(answers), seconds_each)

    def answer(self, requests: Sequence[Request], progress: Progress) -> list[Answer]:
        lookup = self.look_up(requests)
        keys = dict(zip(lookup.encoded, lookup.keys, strict=True))
        answers = lookup.answers
        missing = [item for item, key in keys.items() if key not in answers]
        if missing and self._cache_only:
            raise NotCached(
                f"The cache lacks {len(missing):,} of {len(keys):,} answers of "
                f"{self.backend.name}. Set cache_only=false to compute them.",
                len(missing),
            )
        notice = missing and not self._has_told_of_precision and self.precision_notice(lookup)
        if notice:
            self._has_told_of_precision = True
            log.warning("%s", notice)
        progress(len(requests) - len(missing))
        with closing(self.backend.checked_compute(missing, lookup.encoding_seconds)) as batches:
            for batch in batches:
                computed = {keys[item]: answer for item, answer in batch.items()}
                self._keep(self._lasting(computed), lookup)
                answers |= computed
                progress(len(batch))
        return [answers[key] for key in lookup.keys]

    def _keep(self, answers: dict[str, Answer], lookup: Lookup) -> None:
        for shard, wanted in lookup.shards.items():
            new = {key: answer for key, answer in answers.items() if key in wanted}
            if new:
                self.store.add(shard, new)

    def _lasting(self, answers: dict[str, Answer]) -> dict[str, Answer]:
        """A local model would give the same answer again, but a server's failure may pass."""
        if not self.backend.is_remote:
            return answers
        return {key: answer for key, answer in answers.items() if not is_doubtful(answer)}

    def precision_notice(self, lookup: Lookup) -> str | None:
        """What to tell the user if answers that are missing are cached in another precision."""
        for precision, store in self._other_precisions.items():
            for shard, wanted in lookup.shards.items():
                if store.find(shard, wanted - lookup.answers.keys()):
                    key = self.backend.settings_key
                    used = (self.store.identity or {})["precision"]
                    return (
                        f"The cache has answers of {self.backend.label} in {precision} that it "
                        f"lacks in {used}. To use those, set {key}.precision={precision}."
                    )
        return None

    @loaded_once
    def _other_precisions(self) -> dict[str, AnswerStore]:
        identity = self.store.identity or {}
        others = (name for name in PRECISIONS if name != identity.get("precision", name))
        stores = {p: AnswerStore.of(self._cache_dir, {**identity, "precision": p}) for p in others}
        return {precision: store for precision, store in stores.items() if store.folder.is_dir()}
