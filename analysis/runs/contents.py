"""Reads a run's ranking, and the texts of its queries and documents."""

from collections.abc import Mapping
from contextlib import suppress

from gccp.data.trec import read_trec_run
from gccp.errors import GccpError
from gccp.runs.checks import check_contents
from gccp.runs.inputs import collection_of, texts_of

from .run import Run

Hits = Mapping[str, dict[str, float]]  # each query's documents and scores, best first


def hits_of(run: Run) -> Hits:
    """The run's ranking, from a folder that is checked first."""
    if run.kind != "first stage":
        check_contents(run.stored)
        return read_trec_run(run.stored.path("run.trec"))
    try:
        collection = collection_of(run.stored, run.data_folder, with_text=False)
    except GccpError:  # a first stage that gccp retrieved needs the corpus
        collection = collection_of(run.stored, run.data_folder)
    hits = {}
    for query in collection.queries:
        documents = [*(candidate.id for candidate in query.candidates), *query.below_depth]
        hits[query.id] = {document: -float(rank) for rank, document in enumerate(documents)}
    return hits


def questions_of(run: Run) -> dict[str, str]:
    """The text of each of the run's queries. It is empty if they cannot be found."""
    if run.stored.path("queries.json").exists():
        return dict(run.stored.json("queries.json"))
    with suppress(GccpError):
        return dict(texts_of(run.stored, (), run.data_folder)[0])
    return {}
