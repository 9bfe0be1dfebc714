"""Plain tables for a terminal."""

from collections.abc import Container, Sequence

from tabulate import tabulate


def aligned(rows: Sequence[Sequence[str]], numeric: Container[int] = ()) -> str:
    """The columns in `numeric` are set to the right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    sides = ["right" if column in numeric else "left" for column in range(len(rows[0]))]
    return tabulate(cells, tablefmt="plain", colalign=sides, disable_numparse=True)


def printable(text: str) -> str:
    """The text on one line, without the control characters that a terminal would act on."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else " " for letter in text)
