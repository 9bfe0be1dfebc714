"""The paper's datasets and models, and whether a run is on one of those datasets, whole."""

from gccp.data.first_stages import BM25
from gccp.runs.measures import HEADLINE

from .run import AnalysedRun

GROUPS = {
    "TREC DL": ("dl19", "dl20"),
    "BEIR": ("covid", "robust04", "touche", "scifact", "signal", "news", "dbpedia", "nfcorpus"),
}
DATASETS = [dataset for datasets in GROUPS.values() for dataset in datasets]
# In the order of their rows. The paper has the first three.
MODELS = ["flan-t5-large", "flan-t5-xl", "flan-ul2", "flan-t5-base", "flan-t5-small"]
DEPTH = 100
# Each dataset's judged queries, and BM25's nDCG@10 as the paper reports it.
WHOLE = {
    "dl19": (43, 0.5058),
    "dl20": (54, 0.4796),
    "covid": (50, 0.5947),
    "robust04": (249, 0.4070),
    "touche": (49, 0.4422),
    "scifact": (300, 0.6789),
    "signal": (97, 0.3304),
    "news": (57, 0.3952),
    "dbpedia": (400, 0.3180),
    "nfcorpus": (323, 0.3218),
}
BM25_TOLERANCE = 2e-4  # the paper's last digit is not always rounded


PROPER_NAMES = {
    "dl19": "DL19",
    "dl20": "DL20",
    "covid": "COVID",
    "robust04": "Robust04",
    "touche": "Touché",
    "scifact": "SciFact",
    "signal": "Signal",
    "news": "News",
    "dbpedia": "DBPedia",
    "nfcorpus": "NFCorpus",
    "flan-t5-small": "Flan-T5-small",
    "flan-t5-base": "Flan-T5-base",
    "flan-t5-large": "Flan-T5-large",
    "flan-t5-xl": "Flan-T5-XL",
    "flan-ul2": "Flan-UL2",
}


def has_all_queries(run: AnalysedRun) -> bool:
    """Whether the run covers its dataset. Outside the paper's datasets, only `limit` can tell."""
    if run.dataset not in WHOLE:
        return not run.is_cut
    return len(run.metrics["per_query"]) == WHOLE[run.dataset][0]


def is_as_in_paper(run: AnalysedRun, first_stage: AnalysedRun | None) -> bool:
    """A name is not enough, since any folder can be called dl19."""
    if not (has_all_queries(run) and run.description.depth == DEPTH):
        return False
    if run.dataset in WHOLE and (run.first_stage != BM25 or run.judged_by):
        return False
    if first_stage is None or run.dataset not in WHOLE:
        return True
    reported = WHOLE[run.dataset][1]
    return bool(
        abs(first_stage.metrics["mean"].get(HEADLINE, reported) - reported) < BM25_TOLERANCE
    )
