"""Tables as Markdown, CSV and HTML. In each, a user's names stay text."""

import html
import re

import pandas as pd
from pandas.io.formats.style import Styler

from ..runs.run import NO_MODEL
from ..spreadsheet import as_csv
from .table import Table

NO_RUNS = "There are no runs for this table yet."
HTML_TAGS = {
    f"<{end}{tag}>": f"<{end}{tag}>" for tag in ("b", "u", "small", "sup") for end in ("", "/")
}
MARKDOWN_TAGS = dict.fromkeys(HTML_TAGS, "") | {
    "<b>": "**",
    "</b>": "**",
    "<u>": "<ins>",
    "</u>": "</ins>",
    "<small>": " ",
}


def markdown(table: Table) -> str:
    """The table between its caption and its remarks."""
    frame = table.printed(_markdown_text, MARKDOWN_TAGS | {"missing": "-"})
    headers = [" ".join(headings).strip() for _, *headings in frame.columns]
    sides = [side for side, *_ in frame.columns]
    grid = frame.to_markdown(index=False, headers=headers, colalign=sides, disable_numparse=True)
    remarks = _markdown_text(" ".join(table.notes.remarks))
    parts = [_markdown_text(table.caption), NO_RUNS if frame.empty else grid, remarks]
    return "\n\n".join(filter(None, parts)) + "\n"


def hypertext(table: Table) -> str:
    """The table as HTML, between its caption and its remarks."""
    frame = table.printed(html.escape, HTML_TAGS | {"missing": "-"})
    rules = [
        *((f".col{n}", f"text-align: {side}") for n, (side, *_) in enumerate(frame.columns)),
        *((f".row{row}", "border-top: 1px solid #999") for row in block_starts(frame)),
    ]
    styles = [{"selector": selector, "props": props} for selector, props in rules]
    uuid = table.name.encode().hex()
    grid = (
        NO_RUNS if frame.empty else styler(frame).set_table_styles(styles).to_html(table_uuid=uuid)
    )
    remarks = html.escape(" ".join(table.notes.remarks))
    return f"<p>{html.escape(table.caption)}</p>\n{grid}\n<p><small>{remarks}</small></p>\n"


def csv_text(table: Table) -> str:
    frame = pd.concat(
        [table.labels.replace({"Model": {NO_MODEL: ""}}), table.figures], axis="columns"
    )
    return as_csv(frame)


def styler(frame: pd.DataFrame) -> Styler:
    """pandas' renderer for the cells of `Table.printed`, with upper headings only if it has any."""
    levels = [0] if any(frame.columns.get_level_values(1)) else [0, 1]
    return Styler(
        frame.droplevel(levels, axis="columns").reset_index(drop=True), cell_ids=False
    ).hide()


def block_starts(frame: pd.DataFrame) -> list[int]:
    """The rows of `Table.printed` that have a line above them."""
    return [row for row in range(1, len(frame)) if frame.index[row] != frame.index[row - 1]]


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", " ".join(text.split()))
