"""`gccp inspect`: one query in the terminal, or every query's hits in a file for a colleague."""

import argparse
import html
from collections.abc import Sequence
from typing import Any

from gccp._internal.files import write_text
from gccp.errors import GccpError, whole_number

from ..runs.close_up import CloseUp, RunContents
from ..runs.loading import find_run
from ..spreadsheet import write_sheet
from .page import page

UNREAD_CHARACTERS = 600  # are shown of a hit that no model has read


def inspect(options: argparse.Namespace) -> str:
    roots = options.runs or ()
    run = find_run(options.run, roots)
    baseline = find_run(options.baseline, roots, beside=run) if options.baseline else None
    top = whole_number("--top", options.top)
    if options.to is None:
        if options.query is None:
            first = next(iter(run.costs["per_query"]))
            raise GccpError(
                f"Give a query's id, such as {first}, or --to hits.html for all of them."
            )
        return CloseUp(run, options.query, options.data).text(top, baseline, options.whole_texts)
    suffix = options.to.suffix.lower()
    if suffix not in (".csv", ".html") or baseline:
        raise GccpError("--to takes a file that ends in .html or .csv, and no --baseline.")
    contents = RunContents(run, options.data)
    if contents.collection is None:
        raise GccpError(contents.notes[0])
    queries = [options.query] if options.query else run.costs["per_query"]
    close_ups = [CloseUp(run, query, contents=contents) for query in queries]
    records = [_records(close_up, top, options.whole_texts) for close_up in close_ups]
    if suffix == ".csv":
        write_sheet(options.to, [record for hits in records for record in hits])
    else:
        write_text(options.to, _page(close_ups, records, contents.notes))
    done = f"Wrote the top {top} of {len(close_ups)} queries to {options.to}."
    return "\n".join([*dict.fromkeys(contents.notes), done])


def _records(close_up: CloseUp, top: int, whole_texts: bool) -> list[dict[str, Any]]:
    records = []
    for hit in close_up.hits()[:top]:
        doc = hit["document"]
        read = close_up.text_read(doc)
        shown = hit["text"] if whole_texts else read or hit["text"][:UNREAD_CHARACTERS]
        record = {
            "query_id": close_up.query_id,
            "query": close_up.query.text if close_up.query else "",
            "rank": hit["rank"],
            "first_stage_rank": hit["was"],
            "doc_id": doc,
            "title": close_up.title(doc),
            "grade": hit["grade"],
            "score": close_up.scores[doc],
            **{key: value for key, value in hit.items() if key.endswith(" score")},
            "read": "no" if read is None and close_up.run.spans else "yes" if read else "",
            "text": shown,
        }
        records.append(record)
    return records


def _page(
    close_ups: Sequence[CloseUp], records: Sequence[list[dict[str, Any]]], notes: Sequence[str]
) -> str:
    run = close_ups[0].run
    sections = []
    for close_up, hits in zip(close_ups, records, strict=True):
        question = close_up.query.text if close_up.query else ""
        anchors = "".join(
            f"<details><summary>The anchor of {html.escape(name)}</summary>"
            f"<p>{html.escape(text)}</p></details>"
            for name, text in close_up.marked_anchors.items()
        )
        body = _table(hits) if hits else "<p>The first stage found nothing.</p>"
        sections.append((f"{close_up.query_id}: {question}", anchors + body))
    about = f"{run.name}. Under each hit is the text that the model read."
    opening = "".join(f"<p>{html.escape(line)}</p>" for line in (about, *dict.fromkeys(notes)))
    return page(f"The top hits of {run.label or run.title}", opening, sections)


def _table(hits: list[dict[str, Any]]) -> str:
    numbers = {"rank": "Rank", "first_stage_rank": "First stage", "score": "Score"}
    numbers |= {key: key.removesuffix(" score") for key in hits[0] if key.endswith(" score")}
    if any(hit["grade"] is not None for hit in hits):
        numbers["grade"] = "Grade"
    head = "".join(f"<th class=number>{html.escape(name)}</th>" for name in numbers.values())
    rows = []
    for hit in hits:
        cells = "".join(f"<td class=number>{_shown(hit[key])}</td>" for key in numbers)
        unread = " <small>(not read by the model)</small>" if hit["read"] == "no" else ""
        name = (
            f"<b>{html.escape(hit['title'])}</b> <code>{html.escape(hit['doc_id'])}</code>{unread}"
        )
        text = html.escape(" ".join(hit["text"].split()))
        rows.append(f"<tr>{cells}<td class=hit>{name}<br>{text}</td></tr>\n")
    return (
        f"<table><thead><tr>{head}<th>Hit</th></tr></thead><tbody>{''.join(rows)}</tbody></table>"
    )


def _shown(value: float | None) -> str:
    return "" if value is None else f"{value:.3g}" if isinstance(value, float) else str(value)
