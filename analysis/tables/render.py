"""Tables as Markdown, CSV and HTML. In each, a user's names stay text."""

import html
import re

from ..spreadsheet import as_csv
from .table import Style, Table

NO_RUNS = "There are no runs for this table yet."
_RIGHT = "text-align: right; white-space: nowrap"


def markdown(table: Table) -> str:
    """The table between its caption and its remarks."""
    frame, names = table.shown(Style(_markdown_text, "-", "**%s**", "<ins>%s</ins>"))
    grid = NO_RUNS
    if not frame.empty:
        headings = [" ".join(heading).strip() for heading in frame.columns]
        sides = ["left"] * names + ["right"] * (len(headings) - names)
        grid = frame.to_markdown(
            index=False, headers=headings, colalign=sides, disable_numparse=True
        )
    parts = [_markdown_text(table.caption), grid, _markdown_text(" ".join(table.remarks))]
    return "\n\n".join(filter(None, parts)) + "\n"


def hypertext(table: Table) -> str:
    """The table as HTML, between its caption and its remarks."""
    frame, names = table.shown(Style(html.escape, "-", "<b>%s</b>", "<u>%s</u>"))
    grid = NO_RUNS
    if not frame.empty:
        starts = [row for row in range(1, len(frame)) if frame.index[row] != frame.index[row - 1]]
        figures = f"td:nth-child(n + {names + 1})"
        rules = [
            {"selector": "th, td", "props": "text-align: left"},
            {
                "selector": f"{figures}, tr:last-child th:nth-child(n + {names + 1})",
                "props": _RIGHT,
            },
            *({"selector": f".row{row}", "props": "border-top: 1px solid #999"} for row in starts),
        ]
        is_grouped = any(frame.columns.get_level_values(0))
        styler = (frame if is_grouped else frame.droplevel(0, axis="columns")).style.hide()
        styler.cell_ids = False
        grid = styler.set_table_styles(rules).to_html(table_uuid=table.name.encode().hex())
    remarks = f"<p><small>{html.escape(' '.join(table.remarks))}</small></p>"
    return f"<p>{html.escape(table.caption)}</p>\n{grid}\n{remarks}\n"


def comma_separated(table: Table) -> str:
    frame = table.frame()
    return as_csv([frame.columns, *frame.itertuples(index=False)])


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", " ".join(text.split()))
