"""Plain tables for a terminal."""

from collections.abc import Container, Sequence


def aligned(rows: Sequence[Sequence[str]], numeric: Container[int] = ()) -> str:
    """The columns in `numeric` are set to the right."""
    lines = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            cell.rjust(widths[column]) if column in numeric else cell.ljust(widths[column])
            for column, cell in enumerate(line)
        ).rstrip()
        for line in lines
    )


def printable(text: str) -> str:
    """The text on one line, without the control characters that a terminal would act on."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else " " for letter in text)
