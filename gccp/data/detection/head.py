"""The start of a file, read once. Detection reads it as if it were the whole file."""

import io
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from gccp.data.formats.text import TextFile, opened
from gccp.errors import GccpError

LINES, LEAST_CHARACTERS, MOST_CHARACTERS = 200, 16_000, 2_000_000


class Head(TextFile):
    def __init__(self, path: Path) -> None:
        super().__init__(path, quiet=True)
        self.is_whole = False
        self._error: GccpError | None = None  # raised only if the file is read as text
        pieces, size, count = [], 0, 0
        with opened(path) as binary:
            self.magic = bytes(binary.peek(512)[:512])
            try:
                for _, piece in self.decoded(binary, MOST_CHARACTERS):
                    pieces.append(piece)
                    size += len(piece)
                    count += not piece.isspace() and not piece.startswith("# ")
                    if size > MOST_CHARACTERS - 1 or (count > LINES and size > LEAST_CHARACTERS):
                        break
                else:
                    self.is_whole = True
            except GccpError as error:
                self._error = error
        self.text = "".join(pieces)
        self.opening = self.text[:100_000].lstrip()

    def pieces(self, longest: int) -> Iterator[tuple[int, str]]:
        yield from enumerate(io.StringIO(self.text, newline="\n"), 1)
        if self._error:
            raise self._error

    @cached_property
    def first_lines(self) -> list[str]:
        """The first whole lines, without blank lines and comments."""
        lines = self.opening.split("\n", LINES)
        whole = lines[:-1] if len(lines) > LINES or len(self.text) > 100_000 else lines
        return [line for line in whole or lines if line.strip() and not line.startswith("#")]
