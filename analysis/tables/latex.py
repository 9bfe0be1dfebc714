"""Tables as LaTeX that goes into a paper as it is. It needs booktabs and graphicx."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import groupby

import pandas as pd

from .render import NO_RUNS, block_starts, styler
from .table import Table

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
TAGS = {
    "<b>": r"\textbf{",
    "<u>": r"\underline{",
    "<small>": r"{\tiny",
    "<sup>": r"\rlap{\textsuperscript{",  # a mark takes no width, so that the digits line up
    **dict.fromkeys(["</b>", "</u>", "</small>"], "}"),
    "</sup>": "}}",
    "missing": "--",
}
MODEL = ("left", "", "Model")
ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
# What a page and a column of acmart hold in a small font.
ROWS_A_PAGE = 42
LETTERS_A_COLUMN = 62
PREAMBLE = r"""\documentclass[twocolumn]{article}
\usepackage[margin=0.75in]{geometry}
\usepackage{booktabs,graphicx}
"""
FLOAT = r"""\begin{%(environment)s}[tp]
\centering\small\setlength{\tabcolsep}{4pt}
\caption{%(caption)s}
\label{tab:%(label)s}
\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%%
%(tabular)s}
\end{%(environment)s}
"""


def latex(table: Table) -> str:
    """One float, or several if it does not fit on a page. The comments above it name each run."""
    frame = table.printed(latex_text, TAGS)
    comments = _comments([*table.notes.remarks, *table.notes.runs])
    if frame.empty:
        return _comments([NO_RUNS]) + comments
    caption = latex_text(table.caption)
    if len(models := set(frame.get(MODEL, ())) - {""}) == 1:
        caption += f" The model is {models.pop()}."
        frame = frame.loc[:, frame.columns != MODEL]
    rows = [frame.columns.get_level_values(-1), *frame.to_numpy()]
    letters = pd.DataFrame(rows).map(lambda cell: len(re.sub(r"\\[A-Za-z]+|[{}$]", "", cell)))
    fields = {"environment": "table" if (letters.max() + 2).sum() <= LETTERS_A_COLUMN else "table*"}
    label = re.sub(r"[^A-Za-z0-9-]", "-", table.name)
    floats = []
    for page, start in enumerate(range(0, len(frame), ROWS_A_PAGE), 1):
        fields["tabular"] = _tabular(frame.iloc[start : start + ROWS_A_PAGE])
        fields["caption"] = f"{caption.split('. ')[0]} (continued)." if start else caption
        fields["label"] = f"{label}-{page}" if start else label
        floats.append(FLOAT % fields)
    return comments + "".join(floats)


def latex_document(tables: Sequence[Table]) -> str:
    """A document that shows the tables' files, at about the width of the ACM template."""
    body = "".join(f"\\input{{{table.name}}}\n\\clearpage\n" for table in tables)
    return f"{PREAMBLE}\\begin{{document}}\n{body}\\end{{document}}\n"


def latex_text(text: str) -> str:
    """ASCII that any engine compiles. A character that it has no glyph for shows as its code."""
    escaped = "".join(map(_character, unicodedata.normalize("NFC", " ".join(text.split()))))
    return re.sub(r"^-(?=\d)", "$-$", escaped)


def _character(character: str) -> str:
    if character in SIGNS or " " <= character <= "~":
        return SIGNS.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and len(marks) == 1 and marks[0] in ACCENTS:
        return f"\\{ACCENTS[marks[0]]}{{{base}}}"
    return f"(U+{ord(character):04X})"


def _tabular(frame: pd.DataFrame) -> str:
    """`frame` is as `Table.printed` gives it."""
    sides = "".join(side[0] for side, *_ in frame.columns)
    # A name is printed once for the rows of a block that share it, except for the last column.
    for position in reversed(range(sides.count("l") - 1)):
        is_repeated = frame.iloc[:, : position + 1].reset_index().duplicated().to_numpy()
        frame.iloc[is_repeated, position] = ""
    latex = styler(frame).to_latex(column_format=sides, hrules=True, multicol_align="c")
    lines = latex.splitlines()
    first_row = lines.index(r"\midrule") + 1
    for row in reversed(block_starts(frame)):
        lines.insert(first_row + row, r"\midrule")
    for group, members in groupby(enumerate(frame.columns, 1), key=lambda column: column[1][1]):
        positions = [position for position, _ in members]
        if group:
            lines[first_row - 3] += rf" \cmidrule(lr){{{positions[0]}-{positions[-1]}}}"
    return "\n".join(lines)


def _comments(texts: Sequence[str]) -> str:
    """TeX reads ^^M as the end of a line, even in a comment."""
    lines = (" ".join(text.split()).replace("^^", "^ ^") for text in texts)
    return "".join(f"% {line.encode('ascii', 'backslashreplace').decode()}\n" for line in lines)
