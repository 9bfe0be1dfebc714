"""`gccp inspect`: one query in the terminal, or every query's hits in a file for a colleague."""

import argparse
import html
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from gccp._internal.outputs import write_outputs
from gccp.errors import GccpError, whole_number

from ..runs.close_up import CloseUp
from ..runs.filters import chosen_in
from ..runs.inspection import RunContents
from ..runs.loading import find_run
from ..runs.run import Run
from ..spreadsheet import as_sheet
from .page import page
from .selection import input_paths

UNREAD_CHARACTERS = 600  # are shown of a hit that no model has read


def main(arguments: argparse.Namespace) -> str:
    top = whole_number("--top", arguments.top)
    target = arguments.to
    if target and (target.suffix.lower() not in (".csv", ".html") or arguments.baseline):
        raise GccpError("--to takes a file that ends in .html or .csv, and no --baseline.")
    run = chosen_run(arguments.run, arguments)
    queries = [arguments.query] if arguments.query else list(run.stored.costs["per_query"])
    if not (target or arguments.query):
        raise GccpError(
            f"Give a query's id, such as {queries[0]}, or --to hits.html for all of them."
        )
    contents = RunContents(run, top)
    close_ups = [CloseUp(run, query, contents=contents) for query in queries]
    if not target:
        baseline = arguments.baseline and find_run(arguments.baseline, arguments.runs, beside=run)
        return close_ups[0].text(top, baseline, arguments.whole_texts)
    if contents.notes and not contents.texts:
        raise GccpError(contents.notes[0])
    records = [_records(close_up, top, arguments.whole_texts) for close_up in close_ups]
    if target.suffix.lower() == ".csv":
        # A query may lack a column, such as the shares, and all rows need the same ones.
        frame = pd.DataFrame([record for hits in records for record in hits], dtype=object)
        content = as_sheet(frame.where(frame.notna(), None).to_dict("records"))
    else:
        content = _page(close_ups, records).encode(errors="replace")
    write_outputs(target.parent, {target.name: content}, arguments.overwrite, input_paths([run]))
    done = f"Wrote the top {top} of {len(close_ups)} queries to {target}."
    return "\n".join([*dict.fromkeys(contents.notes), done])


def chosen_run(name: str, arguments: argparse.Namespace) -> Run:
    """The run of that name, among those that pass the filters."""
    run = find_run(name, arguments.runs, choice=chosen_in(arguments))
    return replace(run, data_folder=arguments.data)


def _records(close_up: CloseUp, top: int, whole_texts: bool) -> list[dict[str, Any]]:
    records = []
    for hit in close_up.hits()[:top]:
        doc = hit["document"]
        read = close_up.text_read(doc)
        record = {
            "query_id": close_up.query_id,
            "query": close_up.contents.questions.get(close_up.query_id, ""),
            "rank": hit["rank"],
            "first_stage_rank": hit["was"],
            "doc_id": doc,
            "title": close_up.contents.titles.get(doc, ""),
            "grade": hit["grade"],
            **{key: value for key, value in hit.items() if key.endswith(("score", " share"))},
            "read": "yes" if read else "no" if close_up.run.stored.spans else "",
            "text": hit["text"] if whole_texts else read or hit["text"][:UNREAD_CHARACTERS],
        }
        records.append(record)
    return records


def _page(close_ups: Sequence[CloseUp], records: Sequence[list[dict[str, Any]]]) -> str:
    run = close_ups[0].run
    sections = []
    for close_up, hits in zip(close_ups, records, strict=True):
        anchors = "".join(
            f"<details><summary>The anchor of {html.escape(name)}</summary>"
            f"<p>{html.escape(text)}</p></details>"
            for name, text in close_up.marked_anchors.items()
        )
        body = _table(hits) if hits else "<p>The first stage found nothing.</p>"
        question = close_up.contents.questions.get(close_up.query_id, "")
        sections.append((f"{close_up.query_id}: {question}", anchors + body))
    lines = [f"{run.name}. Under each hit is the text that the model read.", *close_ups[0].notes]
    opening = "".join(f"<p>{html.escape(line)}</p>" for line in dict.fromkeys(lines))
    return page(f"The top hits of {run.label or run.title}", opening, sections)


def _table(hits: list[dict[str, Any]]) -> str:
    frame = pd.DataFrame(hits).drop(
        columns=["query_id", "query", "doc_id", "title", "read", "text"]
    )
    frame = frame.dropna(axis="columns", how="all").astype(float)
    frame.columns = [html.escape(name.replace("_", " ")) for name in frame.columns]
    frame["hit"] = [
        f"<b>{html.escape(hit['title'])}</b> <code>{html.escape(hit['doc_id'])}</code>"
        + " <small>(not read by the model)</small>" * (hit["read"] == "no")
        + f"<br>{html.escape(' '.join(hit['text'].split()))}"
        for hit in hits
    ]
    number = "{:.4g}".format
    return str(
        frame.to_html(
            index=False, escape=False, na_rep="", float_format=number, border=0, classes="hits"
        )
    )
