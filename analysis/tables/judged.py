"""With `--judgments`: how much of each top ten is judged, and how good a ranking could be."""

from collections.abc import Sequence
from statistics import fmean

from gccp.runs.measures import HEADLINE, evaluate

from ..runs.contents import hits_of
from ..runs.datasets import named_datasets
from ..runs.grid import cautions
from ..runs.measures import with_measures
from ..runs.names import model_key, model_names
from ..runs.run import Run
from ..runs.wording import method_name, title
from .table import Numbers, Table

JUDGED = "Judged@10"


def coverage(runs: Sequence[Run]) -> Table:
    models = model_names(runs)
    labels = []
    shown = []
    for name, dataset in named_datasets(with_measures(runs, [JUDGED])).items():
        for run in sorted(dataset.runs, key=lambda run: (not run.is_first_stage, run.method)):
            method = run.first_stage if run.is_first_stage else method_name(run)
            labels.append([title(name), title(models[model_key(run)]), method])
            shown.append(run)
    numbers = [
        Numbers("Depth", (run.description.depth for run in shown), 0),
        Numbers("Judged queries", (run.judged for run in shown), 0),
        Numbers(HEADLINE, (run.score for run in shown)),
        Numbers(JUDGED, (fmean(run.scores[JUDGED].values()) for run in shown)),
        Numbers(f"Best possible {HEADLINE}", map(_best_possible, shown)),
    ]
    caption = (
        f"{JUDGED} is the share of the top ten that has a grade; a hit without one counts as not "
        f"relevant. No reranker of the same candidates can pass the best possible {HEADLINE}."
    )
    caption = " ".join([caption, *cautions(runs, [])])
    blocks = [str(run.data) for run in shown]
    return Table("judgments", caption, ["Dataset", "Model", "Method"], labels, numbers, blocks)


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
