"""A sweep over PAGC's aggregators and weights scores the components once."""

import copy
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gccp._internal.digest import digest
from gccp._internal.spool import SpooledList
from gccp.experiment.job import Job
from gccp.rankers.pagc import PostAggregation
from gccp.runs.identity import Identity
from gccp.scheduling.evidence import Answers
from gccp.scheduling.scheduler import Outcome, check_rankings

KEPT = 16  # sets of components; their outcomes are on disk


class RecentComponents:
    """The outcomes of the last runs of PAGC, by all that went into their components' scores."""

    def __init__(self) -> None:
        self._outcomes: OrderedDict[str, Sequence[Outcome]] = OrderedDict()

    def reaggregated(self, job: Job, identity: Identity) -> Sequence[Outcome] | None:
        earlier = self._outcomes.get(_key(job, identity) or "")
        if earlier is None:
            return None
        assert isinstance(job.ranker, PostAggregation)
        return SpooledList(_reaggregated(job.ranker, outcome) for outcome in earlier)

    def keep(self, job: Job, identity: Identity, outcomes: Sequence[Outcome]) -> None:
        key = _key(job, identity)
        # A server's empty answers are to be asked for again, and unread candidates have no scores.
        evidence = (outcome.ledger.evidence for outcome in outcomes)
        if key and not any(found.without_label or found.unreadable for found in evidence):
            self._outcomes[key] = outcomes
            if len(self._outcomes) > KEPT:
                self._outcomes.popitem(last=False)


def _key(job: Job, identity: Identity) -> str | None:
    """None for a run that is not plain PAGC, or that is meant to ask the model again."""
    is_plain = type(job.ranker) is PostAggregation
    if not (is_plain and job.config["cache_dir"]) or job.timing == "latency":
        return None
    components = identity["method"]["components"]
    return digest([{**identity, "method": components, "measures": None}, job.config["cache_dir"]])


def _reaggregated(ranker: PostAggregation, outcome: Outcome) -> Outcome:
    query = outcome.query
    if not query.candidates:
        return outcome
    first_stage = np.array([candidate.score for candidate in query.candidates], dtype=float)
    rankings = [ranker.aggregated(ranking, first_stage) for ranking in outcome.draws]
    ledger = copy.copy(outcome.ledger)
    ledger.evidence = copy.copy(ledger.evidence)
    # Drops the record that the earlier aggregator's scores all tied.
    answers = ledger.evidence.answers.items()
    ledger.evidence.answers = {name: a for name, a in answers if a != Answers(tied=True)}
    check_rankings(ranker, query, rankings, ledger)
    return replace(outcome, draws=rankings, ledger=ledger)
