"""Turns a request into a query for the dispatcher, and its outcome into a result."""

import logging
import re
import time
from typing import NamedTuple

from gccp.data.types import Query
from gccp.hits import checked_query
from gccp.lm.prompt import Field
from gccp.reranker import Reranker
from gccp.scheduling.dispatcher import Dispatcher
from gccp.scheduling.scheduler import Outcome
from gccp.server.formats import Body, Result
from gccp.server.metrics import Metrics
from gccp.server.probe import Probe
from gccp.server.settings import Settings

log = logging.getLogger(__name__)

WARM_UP_QUERY = "is it ready"
WARM_UP_PASSAGES = ["It is ready.", "It is not ready yet."]
WARNING_INTERVAL = 60  # seconds between two log lines of one kind of warning


class Work(NamedTuple):
    """One request, whatever its format."""

    passages: list[str]  # as the client sent them
    query: Query
    cut: int  # how many of them max_tokens_per_doc has shortened
    unknown_fields: list[str]


class Service:
    def __init__(self, reranker: Reranker, settings: Settings) -> None:
        self.reranker = reranker
        self.settings = settings
        self.metrics = Metrics()
        self.probe = Probe()
        self.dispatcher = Dispatcher(
            reranker.ranker, settings.wave_size, settings.max_prompts, self.probe.models_work
        )
        self._next_log_time: dict[str, float] = {}

    def load(self) -> None:
        """Ranks one query, so that the models and all else that loads at first use are there."""
        for backend in self.reranker.backends:
            backend.load()
        query = checked_query(WARM_UP_QUERY, WARM_UP_PASSAGES, None)
        outcome = self.probe.warm_up(self.reranker.ranker, query)
        self.reranker.results([outcome], [WARM_UP_PASSAGES], None)

    def prepare(self, body: Body, passages: list[str]) -> Work:
        """Checks a request, and applies its max_tokens_per_doc. Long texts make that slow."""
        query = checked_query(body.query, passages, body.scores)
        limit = body.max_tokens_per_doc
        kept = tuple(c._replace(text=self._opening(c.text, limit)) for c in query.candidates)
        cut = sum(new != old for new, old in zip(kept, query.candidates, strict=True))
        return Work(passages, query._replace(candidates=kept), cut, body.unknown_fields())

    def finish(self, work: Work, outcome: Outcome, request_id: str) -> Result:
        (hits,), warnings, notes = self.reranker.results([outcome], [work.passages], None)
        warnings += notes
        count = len(work.passages)
        if work.cut:
            warnings.append(f"max_tokens_per_doc cut {work.cut:,} of {count:,} documents.")
        for warning in warnings:
            self._log(warning, request_id)
        if work.unknown_fields:  # their names are the client's text, and so are not logged
            self._log("The request has fields that this server ignores.", request_id)
            warnings.append(f"This server ignores {', '.join(work.unknown_fields)}.")
        cost = outcome.ledger.total
        self.metrics.tokens.inc(cost.prompt_tokens + cost.generated_tokens)
        self.metrics.documents.inc(count)
        # A document can be cut by both limits, and then counts once.
        self.metrics.cut.inc(max(outcome.ledger.evidence.documents.cut, work.cut))
        self.metrics.unread.inc(hits.unread)
        return Result(request_id, self.reranker.name, hits, cost, warnings)

    def _opening(self, text: str, tokens: int | None) -> str:
        # A text has no more tokens than bytes, and most clients send a limit that is far off.
        if not (tokens and self.reranker.backends) or len(text.encode()) < tokens:
            return text
        return text[: self.reranker.backends[0].fit(Field(text, tokens)).end]

    def _log(self, warning: str, request_id: str) -> None:
        """Logs each kind of warning now and then, since no client library shows `meta.warnings`."""
        kind = re.sub(r"[\d.,]+", "", warning)
        now = time.monotonic()
        if now >= self._next_log_time.get(kind, now):
            self._next_log_time[kind] = now + WARNING_INTERVAL
            log.warning("%s warning: %s", request_id, warning)
