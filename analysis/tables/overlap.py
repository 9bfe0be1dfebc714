"""What can be said about runs without judgments: how far their top tens agree."""

from functools import cache
from itertools import islice

import pandas as pd

from ..runs.comparable import LeftOut
from ..runs.contents import hits_of
from ..runs.notes import Notes, notes_on
from ..runs.run import Run
from .compare import CLOSER_LOOK, PAIR, with_texts
from .table import Table, decimals

TOP = 10
OVERLAP = f"Overlap@{TOP}"
MOST_DIFFERENT = 5  # queries that are listed for each pair, unless all are asked for


def overlap_tables(pairs: pd.DataFrame, lists_all_queries: bool, left_out: LeftOut) -> list[Table]:
    """Each run's overlap with its baseline, and the queries on which it is smallest."""
    top_hits = cache(_top_hits)
    records = []
    for pair in pairs.itertuples():
        ours = top_hits(pair.runs[0])
        theirs = top_hits(pair.baselines[0])
        for query in (query for query in ours if query in theirs):
            shared = set(ours[query]) & set(theirs[query])
            overlap = len(shared) / max(len(ours[query]), len(theirs[query]))
            records.append((pair.Index, query, overlap, ours[query][0] == theirs[query][0]))
    frame = pd.DataFrame(records, columns=["cell", "query", OVERLAP, "Same first hit"])
    means = frame.drop(columns="query").groupby("cell").mean().reindex(pairs.index)
    caption = (
        f"Without judgments: the share of the top {TOP} that two runs have in common, and how "
        "often they agree on the first hit. It says how much they differ, and not which is better."
    )
    advice = ["To find that out, judge the hits that gccp pool writes, and add --judgments."]
    notes = notes_on({}, left_out, [], advice)
    lowest = frame.sort_values(["cell", OVERLAP, "Same first hit"]).groupby("cell")
    rows = with_texts(
        lowest.head(len(frame) if lists_all_queries else MOST_DIFFERENT).join(pairs, on="cell")
    )
    return [
        Table("compare", caption, pairs[PAIR], decimals(means, 2), pairs["Dataset"], notes),
        Table(
            "compare-queries",
            f"The queries on which two runs' top {TOP} differ most.",
            rows[[*PAIR, "Query", "Text"]],
            decimals(rows[[OVERLAP]], 2),
            rows["cell"],
            Notes([CLOSER_LOOK]),
        ),
    ]


def _top_hits(run: Run) -> dict[str, list[str]]:
    return {query: list(islice(hits, TOP)) for query, hits in hits_of(run).items() if hits}
