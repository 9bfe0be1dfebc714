"""Checks that a first stage has read its input, before a model spends hours on its output."""

import logging
from collections.abc import Collection, Mapping

from gccp.data.types import Run
from gccp.errors import GccpError

log = logging.getLogger(__name__)


def check_readable(unreadable: Collection[str], total: int, what: str, remedy: str) -> None:
    """`unreadable` are the ids of the queries or documents that the retriever cannot read."""
    if unreadable:
        problem = (
            f"The first stage cannot read the script of {len(unreadable)} of {total} {what}, "
            f"such as {next(iter(unreadable))!r}. {remedy}"
        )
        if len(unreadable) == total:
            raise GccpError(problem)
        log.warning("%s", problem)


def uninformative_scores(run: Run, queries: Mapping[str, str]) -> str | None:
    """Describes the problem if all scores are equal, or all queries have one ranking."""
    if all(
        len(hits) > 1 and len({round(s, 6) for s in hits.values()}) == 1 for hits in run.values()
    ):
        return "gives all candidates of each query the same score"
    rankings = ([(doc, round(score, 6)) for doc, score in hits.items()] for hits in run.values())
    first = next(rankings)
    if len({queries.get(query, query) for query in run}) > 1 and all(map(first.__eq__, rankings)):
        return "gives every query the same ranking"
    return None
