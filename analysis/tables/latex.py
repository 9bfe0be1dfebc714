"""Tables as LaTeX that goes into a paper as it is. It needs booktabs and graphicx."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import groupby

import pandas as pd

from .table import Style, Table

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
    """One float, or several if a page would not hold it. The comments above name each run."""
    # A mark takes no width, so that the digits of a column line up.
    marks = r"\rlap{\textsuperscript{%s}}"
    style = Style(latex_text, "--", r"\textbf{%s}", r"\underline{%s}", marks, r"{\tiny$\pm$%s}")
    frame, names = table.shown(style)
    comments = _comments([*table.remarks, *table.runs])
    if frame.empty:
        return _comments([f"There are no runs for {table.name} yet."]) + comments
    caption = latex_text(table.caption)
    if frame.columns[0] == ("", "Model") and len(models := set(frame.iloc[:, 0]) - {""}) == 1:
        caption += f" The model is {models.pop()}."
        frame = frame.iloc[:, 1:]
        names -= 1
    widths = frame.map(_width).max().clip(lower=[_width(name) for _, name in frame.columns])
    fields = {"environment": "table" if (widths + 2).sum() <= LETTERS_A_COLUMN else "table*"}
    label = re.sub(r"[^A-Za-z0-9-]", "-", table.name)
    floats = []
    for page, start in enumerate(range(0, len(frame), ROWS_A_PAGE), 1):
        fields["tabular"] = _tabular(frame.iloc[start : start + ROWS_A_PAGE], names)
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


def _tabular(frame: pd.DataFrame, names: int) -> str:
    """The rows' blocks are the frame's index."""
    blocks = frame.index.to_series(index=range(len(frame)))
    starts_block = blocks != blocks.shift()
    frame = frame.reset_index(drop=True)
    # A name is printed once for the rows that share it, but for the last, which is the row's own.
    leading = frame.iloc[:, : max(names - 1, 0)]
    repeats = (leading == leading.shift()).cummin(axis="columns").mul(~starts_block, axis="index")
    frame.iloc[:, : leading.shape[1]] = leading.mask(repeats.astype(bool), "")
    groups = list(frame.columns.get_level_values(0))
    styler = (frame if any(groups) else frame.droplevel(0, axis="columns")).style.hide()
    sides = "l" * names + "r" * (len(groups) - names)
    lines = styler.to_latex(column_format=sides, hrules=True, multicol_align="c").splitlines()
    first_row = lines.index(r"\midrule") + 1
    for row in blocks.index[starts_block][:0:-1]:
        lines.insert(first_row + row, r"\midrule")
    for group, members in groupby(enumerate(groups, 1), key=lambda column: column[1]):
        positions = [position for position, _ in members]
        if group:
            lines[first_row - 3] += rf" \cmidrule(lr){{{positions[0]}-{positions[-1]}}}"
    return "\n".join(lines)


def _width(cell: str) -> int:
    return len(re.sub(r"\\[A-Za-z]+|[{}$]", "", cell))


def _comments(texts: Sequence[str]) -> str:
    """TeX reads ^^M as a line's end, though it stands in a comment."""
    lines = (" ".join(text.split()).replace("^^", "^ ^") for text in texts)
    return "".join(f"% {line.encode('ascii', 'backslashreplace').decode()}\n" for line in lines)
