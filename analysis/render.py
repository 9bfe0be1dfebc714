"""Tables as LaTeX, Markdown, CSV and HTML. In each, a user's names stay text."""

import csv
import html
import io
import re
import unicodedata
from collections.abc import Callable, Sequence

from .table import Cell, PValue, ResultTable

LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # which \\ and the rules would take as arguments
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\N{DAGGER}": r"$\dagger$",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
    "\N{SUPERSCRIPT TWO}": "$^2$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
}
ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def latex(table: ResultTable) -> str:
    """The table in LaTeX, which needs the packages booktabs and graphicx."""
    styles = r"\textbf{%s}", r"\underline{%s}", r"$^\dagger$"

    def line(cells: Sequence[Cell]) -> str:
        return " & ".join(_styled(cell, latex_text, *styles) for cell in cells) + r" \\"

    blocks: list[Sequence[Sequence[Cell]]] = [[table.header], *table.blocks]
    body = "\n\\midrule\n".join("\n".join(map(line, block)) for block in blocks)
    alignment = "".join("r" if numeric else "l" for numeric in table.numeric)
    return (
        f"\\begin{{table*}}[htp]\n\\centering\n\\caption{{{latex_text(table.caption)}}}\n"
        f"\\label{{tab:{table.name}}}\n"
        "\\resizebox{\\ifdim\\width>\\linewidth\\linewidth\\else\\width\\fi}{!}{%\n"
        f"\\begin{{tabular}}{{{alignment}}}\n\\toprule\n{body}\n\\bottomrule\n"
        "\\end{tabular}}\n\\end{table*}\n"
    )


def latex_document(tables: list[ResultTable]) -> str:
    body = "".join(f"\\input{{{table.name}}}\n\\clearpage\n" for table in tables)
    preamble = "\\documentclass{article}\n\\usepackage{booktabs,graphicx}\n"
    return f"{preamble}\\begin{{document}}\n{body}\\end{{document}}\n"


def latex_text(text: str) -> str:
    """ASCII that any engine compiles. A character that it has no glyph for shows as its code."""

    def written(character: str) -> str:
        if character in LATEX or " " <= character <= "~":
            return LATEX.get(character, character)
        base, *marks = list(unicodedata.normalize("NFD", character))
        if base.isascii() and len(marks) == 1 and marks[0] in ACCENTS:
            return f"\\{ACCENTS[marks[0]]}{{{base}}}"
        return f"(U+{ord(character):04X})"

    return "".join(map(written, unicodedata.normalize("NFC", " ".join(text.split()))))


def markdown(table: ResultTable) -> str:
    def text(value: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", " ".join(value.split()))

    def line(cells: Sequence[Cell]) -> str:
        styles = "**%s**", "<ins>%s</ins>", "\N{DAGGER}"
        return f"| {' | '.join(_styled(cell, text, *styles) for cell in cells)} |"

    rule = f"|{'|'.join('--:' if numeric else '---' for numeric in table.numeric)}|"
    return (
        "\n".join([text(table.caption), "", line(table.header), rule, *map(line, table.rows)])
        + "\n"
    )


def comma_separated(table: ResultTable) -> str:
    """Plain numbers; a missing one is an empty cell."""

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


def as_spreadsheet_text(text: str) -> str:
    """Puts an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def hypertext(table: ResultTable) -> str:
    def line(cells: Sequence[Cell], tag: str = "td") -> str:
        styles = "<b>%s</b>", "<u>%s</u>", "<sup>&dagger;</sup>"
        marked = (
            f"<{tag}{' class=number' * numeric}>{_styled(cell, html.escape, *styles)}</{tag}>"
            for cell, numeric in zip(cells, table.numeric, strict=True)
        )
        return f"<tr>{''.join(marked)}</tr>\n"

    bodies = "".join(f"<tbody>{''.join(map(line, block))}</tbody>" for block in table.blocks)
    head = f"<thead>{line(table.header, 'th')}</thead>"
    return f"<p>{html.escape(table.caption)}</p>\n<table>{head}{bodies}</table>\n"


def _styled(cell: Cell, text: Callable[[str], str], best: str, second: str, dagger: str) -> str:
    if isinstance(cell, str):
        return text(cell)
    marked = {1: best, 2: second}.get(cell.place or 0, "%s") % text(str(cell))
    return marked + dagger if cell.dagger else marked
