"""What can be said of runs without judgments: how far their top tens agree."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations, islice
from pathlib import Path
from statistics import fmean

from gccp.errors import GccpError
from gccp.runs.inputs import collection_of

from ..runs.names import model_key, model_names
from ..runs.run import AnalysedRun
from .compare import run_name
from .table import Block, Number, ResultTable

TOP = 10
MOST_DIFFERENT = 5  # queries that are listed for each pair
MOST_COMPARED_IN_PAIRS = 6  # more runs than this meet only the baseline


def overlap_tables(
    runs: Sequence[AnalysedRun], baselines: Sequence[AnalysedRun], data: Path | None
) -> list[ResultTable]:
    """The overlap of each pair of runs on one dataset, and where they differ most."""
    models = model_names([*runs, *baselines])
    by_dataset: dict[str, dict[object, AnalysedRun]] = defaultdict(dict)
    for run in (*baselines, *runs):
        candidates = run.identity["candidates"]
        by_dataset[run.dataset].setdefault((candidates, model_key(run), run.variant), run)
    means: list[Block] = []
    queries: list[Block] = []
    for dataset, distinct in by_dataset.items():
        group = list(distinct.values())
        tops = {run: {q: list(islice(h, TOP)) for q, h in run.hits().items()} for run in group}
        texts = _query_texts(group[-1], data)
        means.append([])
        for theirs, ours in combinations(group, 2):
            shared = _shared(tops[ours], tops[theirs])
            if not shared or (len(group) > MOST_COMPARED_IN_PAIRS and theirs not in baselines):
                continue
            names = [dataset, run_name(ours, models), run_name(theirs, models)]
            same_first = fmean(tops[ours][q][0] == tops[theirs][q][0] for q in shared)
            figures = [Number(len(shared), 0), Number(fmean(shared.values()), 2)]
            means[-1].append([*names, *figures, Number(same_first, 2)])
            most = sorted(shared, key=lambda q: (shared[q], tops[ours][q][0] == tops[theirs][q][0]))
            queries.append(
                [[*names, q, texts.get(q, ""), Number(shared[q], 2)] for q in most[:MOST_DIFFERENT]]
            )
    if not queries:
        raise GccpError("There are no two runs on the same queries to compare: make another.")
    names = ["Dataset", "Run", "Against"]
    title = (
        f"Without judgments: the share of the top {TOP} that two runs have in common, and how "
        "often they agree on the first hit. It says how much they differ, and not which is better."
    )
    remarks = "To find that out, judge the hits that gccp pool writes, and add --judgments."
    header = [*names, "Queries", f"Overlap@{TOP}", "Same first hit"]
    return [
        ResultTable("compare", title, header, list(filter(None, means)), remarks),
        ResultTable(
            "compare-queries",
            f"The queries on which two runs' top {TOP} differ most.",
            [*names, "Query", "Text", f"Overlap@{TOP}"],
            queries,
            "For a closer look, run gccp inspect RUN QUERY --baseline RUN.",
        ),
    ]


def _shared(ours: dict[str, list[str]], theirs: dict[str, list[str]]) -> dict[str, float]:
    return {
        query: len({*hits} & {*theirs[query]}) / max(len(hits), len(theirs[query]))
        for query, hits in ours.items()
        if query in theirs
    }


def _query_texts(run: AnalysedRun, data: Path | None) -> dict[str, str]:
    with suppress(GccpError):  # the ids will do
        return {query.id: query.text for query in collection_of(run, data).queries}
    return {}
