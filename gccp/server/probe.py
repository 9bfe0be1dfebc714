"""Health checks: asks each model a prompt that it has answered before."""

import logging
import time
from collections.abc import Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from gccp._internal.tracebacks import explain
from gccp.cache.model import CachedModel
from gccp.data.types import Query
from gccp.lm.base import Backend
from gccp.scheduling.ranker import Ranker
from gccp.scheduling.scheduler import ActiveQuery, Outcome, answer

log = logging.getLogger(__name__)

MIN_INTERVAL = 1  # seconds, so that `/ready`, which needs no key, cannot run up a bill


class Probe:
    def __init__(self) -> None:
        self._prompts: dict[Backend[Any], Hashable] = {}
        self._is_down = False  # an outage's cause is logged once
        self._thread = ThreadPoolExecutor(1, "gccp-probe")
        self._last_check: Future[bool] | None = None
        self._last_check_time = 0.0

    def warm_up(self, ranker: Ranker, query: Query) -> Outcome:
        """Ranks the query, and keeps one of its prompts for each model."""
        active = ActiveQuery(ranker, query)
        while active.outcome is None:
            for model, request in active.questions:
                backend = model.backend if isinstance(model, CachedModel) else model
                if isinstance(backend, Backend) and backend not in self._prompts:
                    (self._prompts[backend],) = backend.encode([request])
            active.advance(answer(active.questions, lambda _: None))
        return active.outcome

    def models_work(self, remote_only: bool = False) -> bool:
        """The prompt is gccp's own, so the cause that is logged holds no client's text."""
        try:
            for backend, prompt in self._prompts.items():
                if backend.is_remote or not remote_only:
                    backend.probe(prompt)
        except Exception as error:
            if not self._is_down:
                log.error("The model is down. %s", explain(error))
            self._is_down = True
            return False
        if self._is_down and not remote_only:
            log.info("The model answers again.")
        self._is_down = False
        return True

    def remote_models_work(self) -> "Future[bool]":
        """A model's server can stop while no request is open. Callers share one attempt."""
        is_due = time.monotonic() - self._last_check_time > MIN_INTERVAL
        if self._last_check is None or (self._last_check.done() and is_due):
            self._last_check_time = time.monotonic()
            self._last_check = self._thread.submit(self.models_work, remote_only=True)
        return self._last_check
