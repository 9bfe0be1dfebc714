"""With `--judgments`: how much of each top ten is judged, and how good a ranking could be."""

from collections.abc import Sequence

import pandas as pd

from gccp.runs.measures import HEADLINE, evaluate

from ..runs.contents import hits_of
from ..runs.grid import run_frame
from ..runs.measures import with_measures
from ..runs.notes import notes_on
from ..runs.run import Run
from .table import Table, decimals

JUDGED = "Judged@10"


def coverage(runs: Sequence[Run]) -> Table:
    ordered = sorted(runs, key=lambda run: (not run.is_first_stage, run.model, run.method))
    frame = run_frame(with_measures(ordered, [JUDGED]))
    figures = {
        "Depth": frame["run"].map(lambda run: str(run.description.depth)),
        "Judged queries": frame["run"].map(lambda run: str(run.judged)),
        HEADLINE: decimals(frame["run"].map(Run.overall)),
        JUDGED: decimals(frame["run"].map(lambda run: run.overall(JUDGED))),
        f"Best possible {HEADLINE}": decimals(frame["run"].map(_best_possible)),
    }
    caption = (
        f"How much is judged. {JUDGED} is the share of the top ten that has a grade, and a hit "
        "without one counts as not relevant. No reranker of the same candidates can exceed the "
        f"best possible {HEADLINE}."
    )
    labels = frame[["dataset", "model", "name"]].set_axis(["Dataset", "Model", "Method"], axis=1)
    notes = notes_on(dict(zip(frame["run"], frame["name"], strict=True)), {})
    return Table("judgments", caption, labels, pd.DataFrame(figures), frame["dataset"], notes)


def _best_possible(run: Run) -> float:
    """The nDCG@10 of the run's candidates in the order of their grades."""
    qrels = run.judgments or {}
    depth = run.description.depth
    ideal = {}
    for query, hits in hits_of(run).items():
        grades = qrels.get(query, {})
        docs = list(hits)
        order = sorted(docs[:depth], key=lambda doc: -grades.get(doc, 0)) + docs[depth:]
        ideal[query] = {doc: -float(rank) for rank, doc in enumerate(order)}
    return float(evaluate([ideal], qrels, [HEADLINE])["mean"][HEADLINE])
