"""Asks each model a prompt that it has answered before, to tell whether it works."""

import logging
import threading
import time
from collections.abc import Hashable
from concurrent.futures import Future
from typing import Any

from gccp.cache.model import CachedModel
from gccp.data.types import Query
from gccp.errors import GccpError, first_line
from gccp.lm.base import Backend
from gccp.scheduling.ranker import Ranker
from gccp.scheduling.scheduler import ActiveQuery, Outcome, answer

log = logging.getLogger(__name__)

FRESH_SECONDS = 1  # so that `/ready`, which needs no key, cannot run up a bill


class Probe:
    def __init__(self) -> None:
        self._prompts: dict[Backend[Any], Hashable] = {}
        # An outage's cause is logged again only when it changes.
        self._cause: str | None = None
        self._remote: Future[bool] | None = None
        self._remote_ended = 0.0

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
            is_plain = isinstance(error, GccpError)
            cause = str(error) if is_plain else f"{type(error).__name__}: {first_line(error)}"
            if self._cause is None:
                log.error("The model is down. %s", cause)
            self._cause = cause
            return False
        if self._cause and not remote_only:
            log.info("The model answers again.")
        self._cause = None
        return True

    def remote_models_work(self) -> "Future[bool]":
        """A model's server can stop while no request is open. Callers share one attempt."""
        last = self._remote
        if last and not (last.done() and time.monotonic() - self._remote_ended > FRESH_SECONDS):
            return last
        result: Future[bool] = Future()
        result.set_running_or_notify_cancel()  # so that a caller who gives up cancels nothing

        def ask() -> None:
            works = self.models_work(remote_only=True)
            self._remote_ended = time.monotonic()
            result.set_result(works)

        self._remote = result
        threading.Thread(target=ask, name="gccp-probe", daemon=True).start()
        return result
