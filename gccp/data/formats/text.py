"""The one place where bytes become lines: compression, byte-order marks, code pages, line ends."""

import bz2
import codecs
import gzip
import io
import logging
import lzma
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from gccp.errors import GccpError, first_line

log = logging.getLogger(__name__)

MAX_LINE = 16_000_000  # characters
OPENING = 1 << 16  # the characters by which a format is told
COMPRESSIONS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# In a line that is not UTF-8: a valid UTF-8 character, or a whole word of bytes beyond ASCII.
NOT_WESTERN = re.compile("[\x80-\ud7ff\ue000-\U0010ffff]|[\udcc0-\udcff]{4}")
SURROGATE = re.compile("[\ud800-\udfff]")


def mistake(path: Path, line: int, message: str) -> GccpError:
    return GccpError(f"{path}, line {line}: {message}")


def shown(text: Any) -> str:
    """Enough of a value to find it by."""
    quoted = repr(text)
    return quoted if len(quoted) <= 70 else f"{quoted[:66]}..."


def well_formed(text: str) -> str:
    """Half an emoji, as JSON can hold, would stop the tokenizer."""
    return text if text.isascii() else SURROGATE.sub("\ufffd", text)


class Source:
    """A file that may be read several times, and warns of its encoding at most once."""

    def __init__(self, path: Path, warn: bool = True) -> None:
        self.path, self._warn = path, warn

    @cached_property
    def magic(self) -> bytes:
        """The first bytes, decompressed."""
        with self._binary() as binary:
            return bytes(binary.read(512))

    @cached_property
    def opening(self) -> str:
        """The first characters, from the first one that is not white space."""
        text = ""
        with closing(self.pieces(OPENING, quietly=True)) as found:  # type: ignore[type-var]
            for _, piece in found:
                text += piece if text else piece.lstrip()
                if len(text) >= OPENING:
                    break
        return text

    @property
    def first_lines(self) -> list[str]:
        """The opening's whole lines, without blank lines and comments."""
        lines = self.opening.split("\n")
        whole = lines[:-1] if len(self.opening) >= OPENING and len(lines) > 1 else lines
        return [line for line in whole[:200] if line.strip() and not line.startswith("#")]

    def lines(self) -> Iterator[tuple[int, str]]:
        return self.pieces(MAX_LINE + 1)

    def pieces(self, longest: int, quietly: bool = False) -> Iterator[tuple[int, str]]:
        """Numbered lines with their newline, and longer ones in pieces."""
        path, number = self.path, 1
        first_line_in: dict[str, int] = {}
        try:
            with self._binary() as binary, _as_text(binary) as text:
                while piece := text.readline(longest):
                    if number == 1 and "\0" in piece:
                        raise mistake(path, 1, "this is not text. Save it as CSV, TSV or JSONL.")
                    if not piece.isascii():
                        piece = _decoded(piece, path, number, first_line_in)
                        if self._warn and not quietly and "Windows-1252" in first_line_in:
                            self._warn = False
                            message = "%s, line %d is not UTF-8: reading the file as Windows-1252."
                            log.warning(message, path, number)
                    if piece[-1:] == "\n":
                        yield number, piece
                        number += 1
                    elif len(piece) > MAX_LINE:
                        problem = f"over {MAX_LINE:,} characters. Put one record on a line."
                        raise mistake(path, number, problem)
                    else:
                        yield number, piece
        except UnicodeError as error:
            raise mistake(
                path, number, "the encoding is unknown or mixed. Save the file as UTF-8."
            ) from error

    @contextmanager
    def _binary(self) -> Iterator[Any]:
        path = self.path
        try:
            with ExitStack() as stack:
                binary: Any = stack.enter_context(path.open("rb"))
                for magic, unpack in COMPRESSIONS.items():
                    if re.match(magic, binary.peek(10)):
                        binary = stack.enter_context(unpack(binary))
                yield binary
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            if cause := getattr(error, "strerror", None):
                raise GccpError(f"Cannot read {path}: {cause}. Check the path.") from error
            raise GccpError(f"{path} is damaged ({first_line(error)}): copy it again.") from error


def _as_text(binary: Any) -> io.TextIOWrapper:
    head = binary.peek(4)[:4]
    encoding = next((name for mark, name in MARKS if head.startswith(mark)), None)
    if encoding is None and len(head) == 4 and head.count(0) == 2:
        encoding = {b"\0\0": "utf-16-le"}.get(head[1::2]) or {b"\0\0": "utf-16-be"}.get(head[::2])
    return io.TextIOWrapper(
        binary, encoding or "utf-8", "strict" if encoding else "surrogateescape"
    )


def _decoded(piece: str, path: Path, number: int, first_line_in: dict[str, int]) -> str:
    """A line that is no UTF-8 is Windows-1252, unless other lines show the file to be UTF-8."""
    encoding = "Windows-1252" if SURROGATE.search(piece) else "UTF-8"
    first_line_in.setdefault(encoding, number)
    if len(first_line_in) > 1:
        problem = f"not UTF-8, though line {first_line_in['UTF-8']} is. Save all of it as UTF-8."
        raise mistake(path, first_line_in["Windows-1252"], problem)
    if encoding == "UTF-8":
        return piece.lstrip("\ufeff")  # on any line, since files get concatenated
    if NOT_WESTERN.search(piece):
        raise UnicodeError
    return piece.encode("utf-8", "surrogateescape").decode("cp1252")
