"""The first stage's ranking, which every table sets beside a run."""

import numpy as np

from gccp._internal.spool import SpooledDict
from gccp.data.types import Collection, Run
from gccp.scheduling.ranker import Ranking


def first_stage_run(collection: Collection) -> Run:
    """The run of `method=bm25`. It is empty for a dataset with no candidates of its own."""
    return SpooledDict(
        (query.id, Ranking(np.array([hit.score for hit in query.candidates])).hits(query))
        for query in collection.queries
        if query.candidates
    )
