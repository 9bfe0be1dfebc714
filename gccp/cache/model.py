"""A language model that never computes an answer twice."""

import glob
import logging
from collections import defaultdict
from collections.abc import Hashable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from gccp._internal.digest import digest
from gccp._internal.files import slug
from gccp._internal.lazy import loaded_once
from gccp.cache.answers import PARTS_FOLDER, AnswerStore
from gccp.errors import GccpError
from gccp.lm.base import PRECISIONS, Backend, LanguageModel, Progress
from gccp.lm.checks import is_doubtful
from gccp.lm.prompt import Field, Fit
from gccp.lm.requests import Answer, Request

log = logging.getLogger(__name__)

MAX_REMEMBERED = 200_000  # answers of one model, which take about 100 MB
# The runs of a sweep share their back ends, and with them these answers, by the cache's folder.
_REMEMBERED: WeakKeyDictionary[Backend[Any], dict[Path, dict[int, Answer]]] = WeakKeyDictionary()


class NotCached(GccpError):
    """With `cache_only`, the cache lacks `missing` of the answers that were asked for together."""

    def __init__(self, message: str, missing: int = 0) -> None:
        super().__init__(message)
        self.missing = missing


class Lookup(NamedTuple):
    """What the cache has of some requests."""

    encoded: list[Hashable]  # one for each request, as are the keys
    keys: list[str]
    shards: dict[str, set[str]]  # the keys, by the shard of their query
    answers: dict[str, Answer]  # those that are cached, by key
    encoding_seconds: float  # for each request


class CachedModel(LanguageModel):
    """A model behind the score cache. Threads may share it, if they may share its back end.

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
        store.write_identity()  # an imported part may lack it
        return store

    def has_entries(self) -> bool:
        """Whether the cache has any revision or precision of the model. It resolves neither."""
        pattern = f"{glob.escape(slug(self.backend.portable_name))}-{'?' * 32}"
        return any((self._cache_dir / PARTS_FOLDER).glob(pattern))

    def look_up(self, requests: Sequence[Request]) -> Lookup:
        encoded, seconds_each = self.backend.timed_encode(requests)
        keys = list(map(self.backend.cache_key, encoded))
        # One shard a query: a run reads the entries of its own queries and no others.
        by_query: dict[str, set[str]] = defaultdict(set)
        for request, key in zip(requests, keys, strict=True):
            by_query[request.prompt.query].add(key)
        shards = {digest(query)[:16]: wanted for query, wanted in by_query.items()}
        return Lookup(encoded, keys, shards, self._reusable(self.store.find(shards)), seconds_each)

    def answer(self, requests: Sequence[Request], progress: Progress) -> list[Answer]:
        """Remembers the answers that it reads, so that later runs need not tokenise their prompts.

        They are kept under the request's 64-bit hash, since its texts would take far more memory.
        """
        remembered = _REMEMBERED.setdefault(self.backend, {}).setdefault(self.store.folder, {})
        if len(remembered) > MAX_REMEMBERED:
            remembered.clear()
        hashes = list(map(hash, requests))
        answers: list[Any] = list(map(remembered.get, hashes))
        others = [index for index, answer in enumerate(answers) if answer is None]
        lookup = self.look_up([requests[index] for index in others])
        computed = self._compute_missing(lookup, len(requests), progress)
        for index, key in zip(others, lookup.keys, strict=True):
            answers[index] = computed.get(key) or lookup.answers[key]
            # Another process may have stored its answer first, and later runs must use that one.
            if key not in computed:
                remembered[hashes[index]] = answers[index]
        return answers

    def _compute_missing(self, lookup: Lookup, total: int, progress: Progress) -> dict[str, Answer]:
        pairs = zip(lookup.encoded, lookup.keys, strict=True)
        missing = {item: key for item, key in pairs if key not in lookup.answers}
        if missing and self._cache_only:
            raise NotCached(
                f"The cache lacks {len(missing):,} of {total:,} answers of {self.backend.name}. "
                "Set cache_only=false to compute them.",
                len(missing),
            )
        notice = missing and not self._has_told_of_precision and self.precision_notice(lookup)
        if notice:
            self._has_told_of_precision = True
            log.warning("%s", notice)
        progress(total - len(missing))
        computed: dict[str, Answer] = {}
        batches = self.backend.checked_compute(list(missing), lookup.encoding_seconds)
        with closing(batches):
            for batch in batches:
                answers = {missing[item]: answer for item, answer in batch.items()}
                reusable = self._reusable(answers)
                for shard, keys in lookup.shards.items():
                    if new := keys.intersection(reusable):
                        self.store.add(shard, {key: reusable[key] for key in new})
                computed |= answers
                progress(len(batch))
        return computed

    def _reusable(self, answers: dict[str, Answer]) -> dict[str, Answer]:
        """A local model would answer the same again, but a server's failure may be temporary."""
        if not self.backend.is_remote:
            return answers
        return {key: answer for key, answer in answers.items() if not is_doubtful(answer)}

    def precision_notice(self, lookup: Lookup) -> str | None:
        """What to tell the user if answers that are missing are cached in another precision."""
        for precision, store in self._other_precisions.items():
            if store.find(lookup.shards).keys() - lookup.answers.keys():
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
