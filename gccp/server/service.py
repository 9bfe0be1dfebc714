"""Turns a request into a query for the dispatcher, and its outcome into a result."""

import logging
import re
import time
from collections import Counter
from concurrent.futures import Future

from gccp.data.types import Query
from gccp.errors import GccpError
from gccp.hits import checked_query, hits_of
from gccp.lm.prompt import Field
from gccp.reranker import Reranker
from gccp.scheduling.dispatcher import Dispatcher
from gccp.scheduling.scheduler import Outcome
from gccp.server.metrics import Metrics
from gccp.server.probe import Probe
from gccp.server.settings import Settings
from gccp.server.wire import Result, Work

log = logging.getLogger(__name__)

WARM_UP = "is it ready", ["It is ready.", "It is not ready yet."]
WARNING_INTERVAL = 60  # seconds between two log lines of one kind of warning


class Service:
    def __init__(self, origin: Reranker, settings: Settings) -> None:
        self.name = origin.name
        self.settings = settings
        self._origin = origin
        self._ranker = origin.ranker
        self.metrics = Metrics()
        self.probe = Probe()
        self.dispatcher = Dispatcher(origin.ranker, settings.wave_size, self.probe.models_work)
        self._next_line: dict[str, float] = {}
        self._unlogged: Counter[str] = Counter()

    def load(self) -> None:
        """Ranks one query, so that the models and all else that loads at first use are there."""
        for backend in self._origin.backends:
            backend.load()
        outcome = self.probe.warm_up(self._ranker, checked_query(*WARM_UP, None))
        hits_of(self._ranker, outcome, WARM_UP[1], None)

    def start(self, work: Work) -> "Future[Outcome]":
        count = len(work.texts)
        most = self.settings.max_prompts
        if count and (prompts := self._ranker.expected_prompts(count)) > most:
            raise GccpError(
                f"{count:,} documents would take about {prompts:,} prompts, and this server allows "
                f"{most:,} for a request (server.max_prompts). Send fewer."
            )
        query = checked_query(work.query, work.texts, work.scores)
        return self.dispatcher.submit(lambda: self._cut(query, work))

    def finish(self, work: Work, outcome: Outcome, request_id: str) -> Result:
        evidence = outcome.ledger.evidence
        cost = outcome.ledger.total
        (hits,), warnings, notes = self._origin.results([outcome], [work.texts], None)
        warnings += notes
        if work.cut:
            warnings.append(
                f"max_tokens_per_doc cut {work.cut:,} of {len(work.texts):,} documents."
            )
        for warning in warnings:
            self._log(warning, request_id)
        if work.ignored:  # their names are the client's text, and so are not logged
            self._log("The request has fields that this server ignores.", request_id)
            warnings.append(f"This server ignores {', '.join(work.ignored)}.")
        self.metrics.tokens.inc(cost.prompt_tokens + cost.generated_tokens)
        self.metrics.documents.inc(len(work.texts))
        # A document can be cut by both limits, and then counts once.
        self.metrics.cut.inc(max(evidence.documents.cut, work.cut))
        self.metrics.unread.inc(hits.unread)
        return Result(request_id, self.name, hits, cost, warnings)

    def _log(self, warning: str, request_id: str) -> None:
        """No client shows `meta.warnings`, so the operator has to see them."""
        kind = re.sub(r"[\d.,]+", "", warning)
        now = time.monotonic()
        if now < self._next_line.get(kind, now):
            self._unlogged[kind] += 1
            return
        self._next_line[kind] = now + WARNING_INTERVAL
        more = self._unlogged.pop(kind, 0)
        since = f" ({more:,} more requests had this warning since its last line.)" if more else ""
        log.warning("%s warning: %s%s", request_id, warning, since)

    def _cut(self, query: Query, work: Work) -> Query:
        """Cuts the documents on the dispatcher's thread, which owns the tokenizer."""
        limit = work.max_tokens_per_doc
        backends = self._origin.backends
        if not (limit and backends):
            return query
        candidates = tuple(
            # A text has no more tokens than bytes, and most clients send a limit that is far off.
            c._replace(text=c.text[: backends[0].fit(Field(c.text, limit)).end])
            if len(c.text.encode()) >= limit
            else c
            for c in query.candidates
        )
        work.cut = sum(new != old for new, old in zip(candidates, query.candidates, strict=True))
        return query._replace(candidates=candidates)
