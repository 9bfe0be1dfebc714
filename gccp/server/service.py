"""Turns a request into a query for the dispatcher, and its outcome into a response."""

from concurrent.futures import Future
from typing import Any

from gccp.config.standalone import Standalone
from gccp.data.types import Query
from gccp.errors import GccpError
from gccp.hits import checked_query, hits_of
from gccp.lm.prompt import Field
from gccp.scheduling.dispatcher import Dispatcher
from gccp.scheduling.scheduler import Outcome
from gccp.scheduling.verdict import judge
from gccp.server.settings import Settings
from gccp.server.wire import RerankRequest, response

WARM_UP = RerankRequest(query="is it ready", documents=["It is ready.", "It is not ready yet."])


class Service:
    def __init__(self, origin: Standalone, settings: Settings) -> None:
        self.name, self.settings = origin.name, settings
        self._origin, self._ranker = origin, origin.ranker
        self._dispatcher = Dispatcher(origin.ranker, settings.wave_size)

    def load(self) -> None:
        """Ranks one query, so that the models and all else that loads at first use are there."""
        for backend in self._origin.backends:
            backend.load()
        query = checked_query(WARM_UP.query, WARM_UP.texts(), None)
        hits_of(self._ranker, self._dispatcher.submit(lambda: query).result(), WARM_UP.texts(), 1)

    def close(self) -> None:
        self._dispatcher.close()

    def start(self, request: RerankRequest, warnings: list[str]) -> "Future[Outcome]":
        count, most = len(request.documents), self.settings.max_prompts
        if count and (prompts := self._ranker.expected_prompts(count)) > most:
            raise GccpError(
                f"{count:,} documents would take about {prompts:,} prompts, and this server allows "
                f"{most:,} for a request (server.max_prompts). Send fewer."
            )
        query = checked_query(request.query, request.texts(), None)
        return self._dispatcher.submit(lambda: self._cut(query, request, warnings))

    def finish(
        self, request: RerankRequest, outcome: Outcome, with_documents: bool, warnings: list[str]
    ) -> dict[str, Any]:
        ledger = outcome.ledger
        verdict = judge([("", ledger.evidence)], windows=bool(self._ranker.window))
        return response(
            hits_of(self._ranker, outcome, request.texts(), None),
            request.top_n,
            with_documents,
            self.name,
            ledger.total.prompt_tokens + ledger.total.generated_tokens,
            [*verdict.warnings, *verdict.notes, *warnings, *request.ignored()],
        )

    def _cut(self, query: Query, request: RerankRequest, warnings: list[str]) -> Query:
        """On the dispatcher's thread, which owns the tokenizer."""
        limit, backends = request.max_tokens_per_doc, self._origin.backends
        if not (limit and backends):
            return query
        candidates = tuple(
            # A text has no more tokens than bytes, and most clients send a limit that is far off.
            one._replace(text=one.text[: backends[0].fit(Field(one.text, limit)).end])
            if len(one.text.encode()) >= limit
            else one
            for one in query.candidates
        )
        if cut := sum(new != old for new, old in zip(candidates, query.candidates, strict=True)):
            warnings.append(f"max_tokens_per_doc cut {cut:,} of {len(candidates):,} documents.")
        return query._replace(candidates=candidates)
