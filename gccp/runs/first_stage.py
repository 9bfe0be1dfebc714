"""The first stage's ranking, which every table sets beside a run."""

from gccp._internal.spool import SpooledDict
from gccp.data.types import Collection, Run
from gccp.scheduling.ranker import Ranking
from gccp.scheduling.task import Task


def first_stage_run(collection: Collection) -> Run:
    """The run of `method=bm25`. It is empty for a dataset with no candidates of its own."""
    return SpooledDict(
        (query.id, Ranking(Task(query).first_stage).hits(query))
        for query in collection.queries
        if query.candidates
    )
