"""Checks that two files have queries in common. Otherwise every metric would silently be 0."""

import logging
from collections.abc import Collection

from gccp.data.types import Qrels
from gccp.errors import GccpError

log = logging.getLogger(__name__)


def check_overlap(
    name: str, ids: Collection[str], other_name: str, other_ids: Collection[str], consequence: str
) -> None:
    """Refuses if no id is shared, and warns of those in `ids` that `other_ids` lacks."""
    known = set(other_ids)
    lacking = [query for query in ids if query not in known]
    if len(lacking) == len(ids):
        raise GccpError(
            f"No query id is shared by {name} (such as {next(iter(ids), None)!r}) and {other_name} "
            f"(such as {next(iter(other_ids), None)!r}). Ids are compared as text: make them match."
        )
    if lacking:
        log.warning(
            "%d of the %d queries in %s are not in %s (such as %r): they %s.",
            *(len(lacking), len(ids), name, other_name, lacking[0], consequence),
        )


def judged_only(queries: dict[str, str], qrels: Qrels) -> dict[str, str]:
    check_overlap("the queries", queries, "the qrels", qrels, "are left out")
    return {query: text for query, text in queries.items() if query in qrels}
