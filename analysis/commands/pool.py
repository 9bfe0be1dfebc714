"""`gccp pool`: the hits that are worth judging, as a sheet with an empty column for the grade."""

import argparse
from collections import defaultdict
from collections.abc import Sequence
from itertools import islice

import pandas as pd

from gccp._internal.digest import digest
from gccp._internal.outputs import write_outputs
from gccp.errors import GccpError, whole_number
from gccp.runs.inputs import qrels_of

from ..runs.contents import RunContents
from ..runs.judgments import qrels_for, read_judgments
from ..runs.sheets import pool_key
from ..spreadsheet import as_csv
from .inspect import chosen_run
from .selection import input_paths

OPENING = 2000  # characters of each text that are shown, whatever the runs read
LONGEST_CELL = 32_000  # characters; Excel breaks a row at 32,767
GAP = " [...] "


def main(arguments: argparse.Namespace) -> str:
    top = whole_number("--top", arguments.top)
    runs = [chosen_run(name, arguments) for name in arguments.run]
    datasets = sorted({run.dataset for run in runs})
    if len(datasets) > 1:
        raise GccpError(f"These runs are on {' and '.join(datasets)}: pool one dataset at a time.")
    grades = read_judgments(arguments.judgments) if arguments.judgments else []
    adds_to_qrels = arguments.unjudged and any(run.judged for run in runs)
    # The runs that have each hit. The same query id may be another question in another run.
    pooled: dict[tuple[str, str, str], list[RunContents]] = defaultdict(list)
    left_out = set()
    for run in runs:
        contents = RunContents(run, top)
        _require_texts(contents)
        graded = qrels_for(run, grades)
        own = qrels_of(run.stored, run.data_folder) if arguments.unjudged and run.judged else {}
        for query, hits in contents.hits.items():
            for doc in islice(hits, top):
                if doc in graded.get(query, ()) or doc in own.get(query, ()):
                    left_out.add((query, doc))
                else:
                    pooled[query, contents.questions[query], doc].append(contents)
    if not pooled:
        return f"Every hit in the top {top} is judged already, so nothing was written."
    places = {query: place for place, query in enumerate(dict.fromkeys(hit[:2] for hit in pooled))}
    records = []
    # The hits are shuffled, so that the judge is not biased by a hit's rank or run.
    for query, question, doc in sorted(pooled, key=lambda hit: (places[hit[:2]], digest(hit))):
        holders = pooled[query, question, doc]
        contents = holders[0]
        text = contents.texts[doc]
        windows = [other.windows(query, doc) for other in holders if other.texts[doc] == text]
        record = {
            "query_id": query,
            "query": question,
            "doc_id": doc,
            "title": contents.titles.get(doc, ""),
            "grade": "",
            "text": excerpt(text, windows),
            "key": pool_key(query, question, doc, adds_to_qrels),
        }
        records.append(record)
    sheet = pd.DataFrame(records).map(lambda text: " ".join(text.split())[:LONGEST_CELL])
    # Without the byte-order mark, Excel would not read the file as UTF-8.
    content = as_csv(sheet).encode("utf-8-sig", errors="replace")
    target = arguments.to
    inputs = [*input_paths(runs), *(arguments.judgments or ())]
    write_outputs(target.parent, {target.name: content}, arguments.overwrite, inputs)
    skipped = f", and left out {len(left_out):,} that are judged" if left_out else ""
    return (
        f"Wrote {len(records):,} hits of {len(places):,} queries to {target}{skipped}. Fill in "
        "the column grade, with 0 for not relevant and 1 or more for relevant, and save it as CSV. "
        f"Then run: gccp compare --judgments {target}"
    )


def _require_texts(contents: RunContents) -> None:
    """Raises an error unless each query and each top hit has a text."""
    lacking = [query for query in contents.hits if not contents.questions.get(query)]
    # A corpus may have some empty documents, but if all are empty there is no corpus.
    lacking += sorted(
        contents.top_hits - (contents.texts.keys() if any(contents.texts.values()) else set())
    )
    if lacking:
        problem = f"{contents.run.name} has no text for {lacking[0]!r}."
        advice = "Run it with a dataset.queries and a dataset.corpus that have it."
        raise GccpError(contents.notes[0] if contents.notes else f"{problem} {advice}")


def excerpt(text: str, windows: Sequence[Sequence[Sequence[int]]]) -> str:
    """The text's opening and every window that a run read, in the text's order.

    `windows` has a list for each run, its best first. Those count most if a cell cannot hold all.
    """
    spans = [(0, OPENING), *(span for found in windows for span in found[:1])]
    spans += [span for found in windows for span in found[1:]]
    shown: set[int] = set()
    for start, end in spans:
        if len(shown) + end - start + len(GAP) * len(spans) < LONGEST_CELL:
            shown.update(range(start, end))
    pieces = (
        character if place in shown else GAP * (place - 1 in shown)
        for place, character in enumerate(text[: max(shown) + 2])
    )
    return "".join(pieces)
