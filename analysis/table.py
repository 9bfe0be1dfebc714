"""A table, apart from how it is written out."""

from collections.abc import Sequence
from dataclasses import dataclass, field


@dataclass
class Number:
    value: float | None
    digits: int = 4
    place: int | None = None  # 1 is bold, 2 underlined
    dagger: bool = False

    def __str__(self) -> str:
        return "-" if self.value is None else f"{self.value:.{self.digits}f}"


class PValue(Number):
    def __str__(self) -> str:
        least = 10**-self.digits
        return f"<{least:.{self.digits}f}" if self.is_too_small else super().__str__()

    @property
    def is_too_small(self) -> bool:
        """Whether the number would read as 0 with its digits."""
        return self.value is not None and round(self.value, self.digits) == 0


Cell = str | Number
Block = list[list[Cell]]  # rows between two rules


@dataclass
class ResultTable:
    name: str
    caption: str
    header: list[str]
    blocks: list[Block]
    notes: list[str] = field(default_factory=list)

    @property
    def rows(self) -> Block:
        return [row for block in self.blocks for row in block]

    @property
    def numeric(self) -> list[bool]:
        return [
            any(isinstance(row[column], Number) for row in self.rows)
            for column in range(len(self.header))
        ]


def mark_places(rows: Sequence[Sequence[Cell]]) -> None:
    """The best and second best of each column, as printed: equal figures share a place."""
    for column in zip(*rows, strict=True):
        numbers = [c for c in column if isinstance(c, Number) and c.value is not None]
        best = sorted({float(str(cell)) for cell in numbers}, reverse=True)[:2]
        for cell in numbers if len(numbers) > 1 else ():
            if float(str(cell)) in best:
                cell.place = best.index(float(str(cell))) + 1
