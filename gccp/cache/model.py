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
from gccp.cache.answers import PARTS_FOLDER, CachePart
from gccp.errors import GccpError
from gccp.lm.base import PRECISIONS, Backend, LanguageModel, Progress
from gccp.lm.checks import is_invalid
from gccp.lm.requests import Answer, Request

log = logging.getLogger(__name__)

MAX_REMEMBERED = 200_000  # answers of one model, which take about 100 MB
# The runs of a sweep share their back ends, and with them these answers, by the cache's folder.
_REMEMBERED: WeakKeyDictionary[Backend[Any], dict[Path, dict[int, Answer]]] = WeakKeyDictionary()


class NotCached(GccpError):
    """With `cache_only`, the cache lacks `missing` of the answers that were asked for together."""

    def __init__(self, message: str, missing: int) -> None:
        super().__init__(message)
        self.missing = missing


class Lookup(NamedTuple):
    """What the cache has of some requests."""

    encoded: list[Hashable]  # one for each request, as are the keys
    keys: list[str]
    keys_by_query: dict[str, set[str]]  # by the query's hash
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
        self.backend = self.tokenizer_of = backend
        self._cache_only = cache_only
        self._cache_dir = cache_dir
        self._for_latency = for_latency
        self._has_warned = False

    def require(self, kind: type[Request]) -> None:
        self.backend.require(kind)

    @loaded_once
    def part(self) -> CachePart:
        identity = self.backend.cache_identity()
        if self._for_latency:
            identity = {**identity, "latency_on": self.backend.hardware()}
        part = CachePart.of(self._cache_dir, identity)
        part.write_identity()  # an imported part may lack it
        return part

    def has_entries(self) -> bool:
        """Whether the cache has any revision or precision of the model. It resolves neither."""
        pattern = f"{glob.escape(slug(self.backend.portable_name))}-{'?' * 32}"
        return any((self._cache_dir / PARTS_FOLDER).glob(pattern))

    def look_up(self, requests: Sequence[Request]) -> Lookup:
        encoded, seconds_each = self.backend.timed_encode(requests)
        keys = list(map(self.backend.cache_key, encoded))
        # Entries are grouped by query, so a run reads only those of its own queries.
        by_query: dict[str, set[str]] = defaultdict(set)
        for request, key in zip(requests, keys, strict=True):
            by_query[request.prompt.query].add(key)
        by_hash = {digest(query)[:16]: wanted for query, wanted in by_query.items()}
        return Lookup(encoded, keys, by_hash, self._reusable(self.part.find(by_hash)), seconds_each)

    def answer(self, requests: Sequence[Request], progress: Progress) -> list[Answer]:
        """Remembers the answers that it reads, so that later runs need not tokenise their prompts.

        They are kept under the request's 64-bit hash, since its texts would take far more memory.
        """
        remembered = _REMEMBERED.setdefault(self.backend, {}).setdefault(self.part.folder, {})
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
        notice = missing and not self._has_warned and self.precision_notice(lookup)
        if missing and self._cache_only:
            remedy = notice or "Check the settings against gccp cache list, or leave it out."
            raise NotCached(
                f"The cache lacks {len(missing):,} of the next {total:,} answers of "
                f"{self.backend.name}, and cache_only=true computes none. {remedy}",
                len(missing),
            )
        if notice:
            self._has_warned = True
            log.warning("%s", notice)
        progress(total - len(missing))
        computed: dict[str, Answer] = {}
        batches = self.backend.checked_compute(list(missing), lookup.encoding_seconds)
        with closing(batches):
            for batch in batches:
                answers = {missing[item]: answer for item, answer in batch.items()}
                reusable = self._reusable(answers)
                for query_hash, keys in lookup.keys_by_query.items():
                    if new := keys.intersection(reusable):
                        self.part.add(query_hash, {key: reusable[key] for key in new})
                computed |= answers
                progress(len(batch))
        return computed

    def _reusable(self, answers: dict[str, Answer]) -> dict[str, Answer]:
        """A local model would answer the same again, but a server's failure may be temporary."""
        if not self.backend.is_remote:
            return answers
        return {key: answer for key, answer in answers.items() if not is_invalid(answer)}

    def precision_notice(self, lookup: Lookup) -> str | None:
        """What to tell the user if answers that are missing are cached in another precision."""
        for precision, part in self._other_precisions.items():
            if part.find(lookup.keys_by_query).keys() - lookup.answers.keys():
                key = self.backend.settings_key
                used = (self.part.identity or {})["precision"]
                return (
                    f"The cache has answers of {self.backend.label} in {precision} that it "
                    f"lacks in {used}. To use those, set {key}.precision={precision}."
                )
        return None

    @loaded_once
    def _other_precisions(self) -> dict[str, CachePart]:
        identity = self.part.identity or {}
        others = (name for name in PRECISIONS if name != identity.get("precision", name))
        parts = {p: CachePart.of(self._cache_dir, {**identity, "precision": p}) for p in others}
        return {precision: part for precision, part in parts.items() if part.folder.is_dir()}
