"""The start of a file, read once. Detection reads it as if it were the whole file."""

import io
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from gccp.data.formats.text import TextFile, opened
from gccp.errors import GccpError

LINES = 200
LEAST_CHARACTERS = 16_000
MOST_CHARACTERS = 2_000_000


class Head(TextFile):
    """`size` is the number of lines or records that detection looks at."""

    def __init__(self, path: Path, size: int = LINES) -> None:
        super().__init__(path, quiet=True)
        self.size = size
        self.is_whole = False
        self._error: GccpError | None = None  # raised only if the file is read as text
        pieces = []
        length = 0
        count = 0
        with opened(path) as binary:
            self.magic = bytes(binary.peek(512)[:512])
            try:
                for _, piece in self.decoded(binary, MOST_CHARACTERS):
                    pieces.append(piece)
                    length += len(piece)
                    count += not piece.isspace() and not piece.startswith("# ")
                    if length >= MOST_CHARACTERS or (count > size and length > LEAST_CHARACTERS):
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
        lines = self.opening.split("\n", self.size)
        whole = lines[:-1] if len(lines) > self.size or len(self.text) > 100_000 else lines
        return [line for line in whole or lines if line.strip() and not line.startswith("#")]
