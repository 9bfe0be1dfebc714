"""Tables as Markdown, CSV and HTML. In each, a user's names stay text."""

import csv
import html
import io
import re
from collections.abc import Callable, Sequence

from ..runs.wording import as_name
from ..spreadsheet import as_spreadsheet_text
from .table import Cell, Number, PValue, ResultTable

NO_RUNS = "There are no runs for this table yet."


def markdown(table: ResultTable) -> str:
    """What was measured, as a Markdown table under its caption."""
    table = table.as_measured()

    def text(value: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", " ".join(value.split()))

    def line(cells: Sequence[Cell]) -> str:
        return f"| {' | '.join(styled(cell, text, '**%s**', '<ins>%s</ins>') for cell in cells)} |"

    rule = f"|{'|'.join('--:' if numeric else '---' for numeric in table.numeric)}|"
    lines = [line(_headings(table)), rule, *map(line, table.rows)] if table.rows else [NO_RUNS]
    return "\n".join([text(table.caption), "", *lines]) + "\n"


def hypertext(table: ResultTable) -> str:
    """What was measured, as an HTML table between its title and its remarks."""
    table = table.as_measured()
    numeric = table.numeric

    def line(cells: Sequence[Cell], tag: str = "td") -> str:
        parts = []
        for cell, is_number in zip(cells, numeric, strict=True):
            opening = f"{tag} class=number" if is_number else tag
            parts.append(
                f"<{opening}>{styled(cell, html.escape, '<b>%s</b>', '<u>%s</u>')}</{tag}>"
            )
        return f"<tr>{''.join(parts)}</tr>\n"

    bodies = "".join(f"<tbody>{''.join(map(line, block))}</tbody>" for block in table.blocks)
    grid = f"<table><thead>{line(_headings(table), 'th')}</thead>{bodies}</table>"
    remarks = f"<p><small>{html.escape(table.remarks)}</small></p>\n" if table.remarks else ""
    return f"<p>{html.escape(table.title)}</p>\n{grid if table.rows else NO_RUNS}\n{remarks}"


def comma_separated(table: ResultTable) -> str:
    """The whole grid, with plain names and numbers. A missing number is an empty cell."""

    def plain(cell: Cell) -> str:
        if isinstance(cell, str):
            return as_spreadsheet_text(cell)
        if isinstance(cell, PValue) and cell.is_too_small:
            return f"{cell.value:.1e}"
        return "" if cell.value is None else str(cell)

    rows: list[Sequence[Cell]] = [table.header, *table.rows]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(plain, row) for row in rows)
    return text.getvalue()


def styled(cell: Cell, text: Callable[[str], str], best: str, second: str) -> str:
    """`text` escapes, and `best` and `second` are formats for a number in that place."""
    if not isinstance(cell, Number):
        return text(as_name(cell).proper)
    figure = {1: best, 2: second}.get(cell.place or 0, "%s") % text(str(cell))
    spread = "" if cell.spread is None else f"\N{PLUS-MINUS SIGN} {cell.spread:.{cell.digits}f}"
    return figure + text(cell.marks) + (f" {text(spread)}" if spread else "")


def _headings(table: ResultTable) -> list[str]:
    names = map(as_name, table.header)
    return [f"{name.group.proper} {name.proper}" if name.group else name.proper for name in names]
