"""What can be said of runs without judgments: how far their top tens agree."""

from collections.abc import Sequence
from itertools import combinations, islice
from typing import Any

import pandas as pd

from gccp.errors import GccpError

from ..runs.contents import hits_of, questions_of
from ..runs.run import Run
from .compare import run_names
from .table import Numbers, Table

TOP = 10
MOST_DIFFERENT = 5  # queries that are listed for each pair
MOST_COMPARED_IN_PAIRS = 6  # more runs than this meet only the baseline


def overlap_tables(runs: Sequence[Run], baselines: Sequence[Run]) -> list[Table]:
    """The overlap of each pair of runs on one dataset, and where they differ most."""
    distinct: dict[object, Run] = {}
    for run in (*baselines, *runs):
        distinct.setdefault((run.data[:2], str(run.weights), run.method), run)
    names = run_names(list(distinct.values()))
    tops = {run: {q: list(islice(h, TOP)) for q, h in hits_of(run).items() if h} for run in names}
    labels: list[list[Any]] = []
    records = []
    for theirs, ours in combinations(names, 2):
        is_crowded = sum(run.dataset == ours.dataset for run in names) > MOST_COMPARED_IN_PAIRS
        if ours.dataset != theirs.dataset or (is_crowded and theirs not in baselines):
            continue
        questions = questions_of(ours)
        for query in (query for query in tops[ours] if query in tops[theirs]):
            first, second = tops[ours][query], tops[theirs][query]
            overlap = len({*first} & {*second}) / max(len(first), len(second))
            text = questions.get(query, "")
            records.append((len(labels), query, text, overlap, first[0] == second[0]))
        labels.append([ours.dataset, names[ours], names[theirs]])
    if not records:
        raise GccpError("There are no two runs on the same queries to compare: make another.")
    frame = pd.DataFrame(records, columns=["pair", "query", "text", "overlap", "same_first"])
    by_pair = frame.groupby("pair")
    headings = ["Dataset", "Run", "Against"]
    means = Table(
        "compare",
        f"Without judgments: the share of the top {TOP} that two runs have in common, and how "
        "often they agree on the first hit. It says how much they differ, and not which is better.",
        headings,
        [labels[pair] for pair in by_pair.groups],
        [
            Numbers("Queries", by_pair.size(), 0),
            Numbers(f"Overlap@{TOP}", by_pair["overlap"].mean(), 2),
            Numbers("Same first hit", by_pair["same_first"].mean(), 2),
        ],
        [labels[pair][0] for pair in by_pair.groups],
        ["To find that out, judge the hits that gccp pool writes, and add --judgments."],
    )
    most = frame.sort_values(["pair", "overlap", "same_first"]).groupby("pair").head(MOST_DIFFERENT)
    queries = Table(
        "compare-queries",
        f"The queries on which two runs' top {TOP} differ most.",
        [*headings, "Query", "Text"],
        [[*labels[row.pair], row.query, row.text] for row in most.itertuples()],
        [Numbers(f"Overlap@{TOP}", most["overlap"], 2)],
        list(most["pair"]),
        ["For a closer look, run gccp inspect RUN QUERY --baseline RUN."],
    )
    return [means, queries]
