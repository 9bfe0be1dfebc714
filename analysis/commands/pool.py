"""`gccp pool`: the hits that are worth judging, as a sheet with an empty column for the grade."""

import argparse
from typing import Any

from gccp._internal.digest import digest
from gccp.data.types import Qrels
from gccp.errors import GccpError, whole_number

from ..runs.close_up import CloseUp, RunContents
from ..runs.judgments import KEY_COLUMN, pool_key, read_judgments
from ..runs.loading import find_run
from ..runs.measures import Judgments
from ..spreadsheet import write_sheet

SHOWN_CHARACTERS = 2000  # of each text. A judge finds the rest of a long page by its id.


def pool(options: argparse.Namespace) -> str:
    top = whole_number("--top", options.top)
    if options.to.exists():
        raise GccpError(f"{options.to} is there already, and may hold grades: name another file.")
    runs = [find_run(name, options.runs) for name in options.run]
    datasets = sorted({run.dataset for run in runs})
    if len(datasets) > 1:
        raise GccpError(f"These runs are on {' and '.join(datasets)}: pool one dataset at a time.")
    graded = read_judgments(options.judgments).qrels if options.judgments else {}
    own_judgments = Judgments(options.data)
    fills_holes = options.unjudged and any(run.metrics["mean"] for run in runs)
    records: dict[tuple[str, str], dict[str, Any]] = {}
    left_out = set()
    for run in runs:
        contents = RunContents(run, options.data)
        if contents.collection is None:
            raise GccpError(contents.notes[0])
        own: Qrels = own_judgments.of(run) if options.unjudged and run.metrics["mean"] else {}
        for query in run.costs["per_query"]:
            close_up = CloseUp(run, query, contents=contents)
            for hit in close_up.hits()[:top]:
                doc = hit["document"]
                if doc in graded.get(query, ()) or doc in own.get(query, ()):
                    left_out.add((query, doc))
                elif not records.get((query, doc), {}).get("text"):
                    records[query, doc] = _record(close_up, doc, hit["text"], fills_holes)
    if not records:
        return f"Every hit in the top {top} is judged already, so nothing was written."
    places = {query: place for place, query in enumerate(dict.fromkeys(q for q, _ in records))}
    # A judge who can tell a hit's rank or its run grades it by that.
    order = sorted(records, key=lambda pair: (places[pair[0]], digest(pair)))
    write_sheet(options.to, [records[pair] for pair in order])
    skipped = f", and left out {len(left_out):,} that are judged" if left_out else ""
    return (
        f"Wrote {len(records):,} hits of {len(places):,} queries to {options.to}{skipped}. Fill in "
        "the column grade, with 0 for not relevant and 1 or more for relevant, and save it as CSV. "
        f"Then run: gccp compare --judgments {options.to}"
    )


def _record(close_up: CloseUp, doc: str, text: str, fills_holes: bool) -> dict[str, Any]:
    """The text is the page's opening, whatever the runs read of it, so that it tells of none."""
    shown = text if len(text) <= SHOWN_CHARACTERS else f"{text[:SHOWN_CHARACTERS]} ..."
    return {
        "query_id": close_up.query_id,
        "query": close_up.query.text if close_up.query else "",
        "doc_id": doc,
        "title": close_up.title(doc),
        "grade": "",
        "text": shown,
        KEY_COLUMN: pool_key(close_up.query_id, doc, fills_holes),
    }
