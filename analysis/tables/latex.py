"""Tables as LaTeX that goes into a paper as it is. It needs booktabs and graphicx."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from string import ascii_uppercase

from ..runs.wording import Name, as_name
from .table import Block, Cell, Number, ResultTable

SIGNS = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # which \\ and the rules would take as arguments
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\N{DAGGER}": r"$\dagger$",
    "\N{DOUBLE DAGGER}": r"$\ddagger$",
    "\N{UPWARDS ARROW}": r"$\uparrow$",
    "\N{DOWNWARDS ARROW}": r"$\downarrow$",
    "\N{PLUS-MINUS SIGN}": r"$\pm$",
    "\N{LESS-THAN OR EQUAL TO}": r"$\leq$",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
    "\N{SUPERSCRIPT TWO}": "$^2$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
}
ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
# In acmart's two columns and a small font, a page holds so many rows, and a column so many letters.
ROWS_A_PAGE = 50
LETTERS_A_COLUMN = 62
# A value in these columns is printed once for the rows that share it.
GROUPING_COLUMNS = ("Table", "Model", "Method", "Size", "Kind", "Dataset")


def latex(table: ResultTable) -> str:
    """What was measured, as one float or, if a page would not hold it, as several."""
    table = table.as_measured()
    comments = [table.remarks]
    if not table.rows:
        return _comments([f"There are no runs for {table.name} yet.", *comments])
    table = _with_model_in_title(_with_short_names(table, comments))
    pages = list(_pages(table.blocks))
    floats = (_float(table, blocks, number) for number, blocks in enumerate(pages))
    return _comments(comments) + "".join(floats)


def latex_document(tables: list[ResultTable]) -> str:
    """A document that shows the tables' files, at about the width of the ACM template."""
    body = "".join(f"\\input{{{table.name}}}\n\\clearpage\n" for table in tables)
    preamble = (
        "\\documentclass[twocolumn]{article}\n"
        "\\usepackage[margin=0.75in]{geometry}\n\\usepackage{booktabs,graphicx}\n"
    )
    return f"{preamble}\\begin{{document}}\n{body}\\end{{document}}\n"


def latex_text(text: str) -> str:
    """ASCII that any engine compiles. A character that it has no glyph for shows as its code."""

    def written(character: str) -> str:
        if character in SIGNS or " " <= character <= "~":
            return SIGNS.get(character, character)
        base, *marks = list(unicodedata.normalize("NFD", character))
        if base.isascii() and len(marks) == 1 and marks[0] in ACCENTS:
            return f"\\{ACCENTS[marks[0]]}{{{base}}}"
        return f"(U+{ord(character):04X})"

    return "".join(map(written, unicodedata.normalize("NFC", " ".join(text.split()))))


def _with_short_names(table: ResultTable, comments: list[str]) -> ResultTable:
    """Names lose their hashes and paths. Those that then read alike get a letter."""
    header = list(map(as_name, table.header))
    cells = (cell for row in table.rows for cell in row if isinstance(cell, str))
    names = [*header, *(name.group for name in header if name.group), *map(as_name, cells)]
    namesakes: dict[str, dict[str, None]] = defaultdict(dict)
    for name in names:
        namesakes[name.short][name.proper] = None
    shown = {}
    for short, propers in namesakes.items():
        for number, proper in enumerate(propers):
            letter = ascii_uppercase[number] if number < len(ascii_uppercase) else number
            shown[proper] = f"{short} ({letter})" if len(propers) > 1 and proper != short else short
            if shown[proper] != proper:
                comments.append(f"{shown[proper]} is {proper}.")

    def shortened(text: str) -> Name:
        name = as_name(text)
        return Name(shown[name.proper], group=name.group and shortened(name.group))

    blocks: list[Block] = [
        [[shortened(cell) if isinstance(cell, str) else cell for cell in row] for row in block]
        for block in table.blocks
    ]
    return replace(table, header=list(map(shortened, header)), blocks=blocks)


def _with_model_in_title(table: ResultTable) -> ResultTable:
    """One model needs no column."""
    if table.header[0] != "Model":
        return table
    models = {str(row[0]) for row in table.rows} - {""}
    if len(models) != 1:
        return table
    title = table.title.replace("each model's best", "the best").replace("its second", "the second")
    first, stop, rest = title.partition(". ")
    title = (
        f"{first} ({models.pop()}). {rest}" if stop else f"{first.rstrip('.')} ({models.pop()})."
    )
    blocks = [[row[1:] for row in block] for block in table.blocks]
    return replace(table, title=title, header=table.header[1:], blocks=blocks)


def _pages(blocks: Sequence[Block]) -> Iterator[list[Block]]:
    page: list[Block] = []
    for block in blocks:
        for start in range(0, len(block), ROWS_A_PAGE):
            part = block[start : start + ROWS_A_PAGE]
            # A rule between two blocks takes half a row.
            if sum(map(len, page)) + len(page) / 2 + len(part) > ROWS_A_PAGE + 2:
                yield page
                page = []
            page.append(part)
    yield page


def _float(table: ResultTable, blocks: list[Block], number: int) -> str:
    rows: list[Sequence[Cell]] = [table.header, *table.rows]
    letters = sum(max(map(_width, column)) + 2 for column in zip(*rows, strict=True))
    environment = "table" if letters <= LETTERS_A_COLUMN else "table*"
    caption = latex_text(
        table.title if number == 0 else f"{table.title.split('. ')[0]} (continued)."
    )
    label = re.sub(r"[^A-Za-z0-9-]", "-", table.name) + (f"-{number + 1}" if number else "")
    alignment = "".join("r" if numeric else "l" for numeric in table.numeric)
    body = "\n\\midrule\n".join(_block(table, block) for block in blocks)
    lines = [
        f"\\begin{{{environment}}}[tp]",
        "\\centering\\small\\setlength{\\tabcolsep}{4pt}",
        f"\\caption{{{caption}}}",
        f"\\label{{tab:{label}}}",
        "\\resizebox{\\ifdim\\width>\\linewidth\\linewidth\\else\\width\\fi}{!}{%",
        f"\\begin{{tabular}}{{{alignment}}}",
        "\\toprule",
        *_group_lines(table),
        _line(list(map(latex_text, table.header))),
        "\\midrule",
        body,
        "\\bottomrule",
        "\\end{tabular}}",
        f"\\end{{{environment}}}",
    ]
    return "\n".join(lines) + "\n"


def _group_lines(table: ResultTable) -> list[str]:
    """The upper line of a head in which several columns share a dataset or a model."""
    groups = [as_name(name).group for name in table.header]
    if not any(groups):
        return []
    cells = []
    rules = ""
    start = 1
    for group, members in groupby(groups):
        count = len(list(members))
        cells.append(f"\\multicolumn{{{count}}}{{c}}{{{latex_text(group or '')}}}")
        rules += f"\\cmidrule(lr){{{start}-{start + count - 1}}}" if group else ""
        start += count
    return [_line(cells), rules]


def _block(table: ResultTable, block: Block) -> str:
    # The last column of names is each row's own.
    names = table.numeric.index(True) - 1 if any(table.numeric) else 0
    lines = []
    above: list[Cell] = []
    for row in block:
        cells = list(map(_cell, row))
        for column in range(names):
            if (
                table.header[column] in GROUPING_COLUMNS
                and row[: column + 1] == above[: column + 1]
            ):
                cells[column] = ""
        lines.append(_line(cells))
        above = row
    return "\n".join(lines)


def _cell(cell: Cell) -> str:
    if not isinstance(cell, Number):
        return latex_text(cell)
    figure = "--" if cell.value is None else latex_text(str(cell)).replace("-", "$-$")
    figure = {1: r"\textbf{%s}", 2: r"\underline{%s}"}.get(cell.place or 0, "%s") % figure
    if cell.spread is not None:
        figure += f"{{\\scriptsize$\\pm${cell.spread:.{cell.digits}f}}}"
    # A mark takes no width, so that the digits of a column line up.
    marks = "".join(SIGNS[mark].strip("$") for mark in cell.marks)
    return f"{figure}\\rlap{{$^{{{marks}}}$}}" if marks else figure


def _width(cell: Cell) -> int:
    has_spread = isinstance(cell, Number) and cell.spread is not None
    return len(str(cell)) * (2 if has_spread else 1)


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _comments(texts: Sequence[str]) -> str:
    """TeX reads ^^M as a line's end, though it stands in a comment."""
    lines = (" ".join(text.split()).replace("^^", "^ ^") for text in texts if text)
    return "".join(f"% {line.encode('ascii', 'backslashreplace').decode()}\n" for line in lines)
