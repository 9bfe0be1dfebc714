"""`gccp inspect`: one query in the terminal, or every query's hits in a web page."""

import argparse
import html
from dataclasses import replace

from gccp._internal.outputs import write_outputs
from gccp.errors import GccpError, whole_number

from ..runs.close_up import CloseUp, as_cell
from ..runs.contents import RunContents
from ..runs.filters import chosen_in
from ..runs.loading import find_run
from ..runs.run import Run
from .page import page
from .selection import input_paths

UNREAD_CHARACTERS = 600  # are shown of a hit that the model did not read


def main(arguments: argparse.Namespace) -> str:
    top = whole_number("--top", arguments.top)
    target = arguments.to
    if target and (target.suffix.lower() != ".html" or arguments.baseline):
        raise GccpError("--to takes a file that ends in .html, and no --baseline.")
    run = chosen_run(arguments.run, arguments)
    queries = [arguments.query] if arguments.query else list(run.stored.costs["per_query"])
    if not (target or arguments.query):
        raise GccpError(f"Give a query's id, such as {queries[0]}, or --to hits.html for all.")
    contents = RunContents(run, top)
    close_ups = [CloseUp(run, query, contents) for query in queries]
    if not target:
        baseline = arguments.baseline and find_run(arguments.baseline, arguments.runs, beside=run)
        return close_ups[0].text(top, baseline)
    if contents.notes and not contents.texts:
        raise GccpError(contents.notes[0])
    notes = close_ups[0].notes()
    lines = [run.name, 'Each hit has the text that the model read. "was" is its first-stage rank.']
    opening = "".join(f"<p>{html.escape(line)}</p>" for line in [*lines, *notes])
    sections = [(f"{c.query_id}: {c.question}", _section(c, top)) for c in close_ups]
    text = page(f"The top hits of {run.label or run.title}", opening, sections)
    content = text.encode(errors="replace")
    write_outputs(target.parent, {target.name: content}, arguments.overwrite, input_paths([run]))
    return "\n".join([*notes, f"Wrote the top {top} of {len(close_ups)} queries to {target}."])


def chosen_run(name: str, arguments: argparse.Namespace) -> Run:
    """The run of that name, among those that pass the filters."""
    run = find_run(name, arguments.runs, choice=chosen_in(arguments))
    return replace(run, data_folder=arguments.data)


def _section(close_up: CloseUp, top: int) -> str:
    hits = close_up.hits().head(top)
    table = hits.select_dtypes("number").dropna(axis="columns", how="all").astype(object)
    table = table.map(as_cell).rename(columns=html.escape)
    table["hit"] = [
        f"<b>{html.escape(hit.title)}</b> <code>{html.escape(hit.doc_id)}</code>"
        + " <small>(not read by the model)</small>"
        * bool(close_up.run.stored.spans and not hit.read)
        + f"<br>{html.escape(hit.text if hit.read else hit.text[:UNREAD_CHARACTERS])}"
        for hit in hits.itertuples()
    ]
    anchors = "".join(
        f"<details><summary>The anchor of {html.escape(name)}</summary>"
        f"<p>{html.escape(text)}</p></details>"
        for name, text in close_up.anchors.items()
    )
    return anchors + str(
        table.replace(r"\s+", " ", regex=True).to_html(
            index=False, escape=False, border=0, classes="hits"
        )
    )
