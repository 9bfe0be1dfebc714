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
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from gccp.errors import GccpError, first_line

log = logging.getLogger(__name__)

MAX_LINE = 16_000_000  # characters
AS_WESTERN = "reading the file as Windows-1252."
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


def line_error(path: Path, line: int, message: str) -> GccpError:
    return GccpError(f"{path}, line {line}: {message}")


def shown(text: Any) -> str:
    """Enough of a value to find it by."""
    quoted = repr(text)
    return quoted if len(quoted) <= 70 else f"{quoted[:66]}..."


def well_formed(text: str) -> str:
    """Half an emoji, as JSON can hold, would stop the tokenizer."""
    return text if text.isascii() else SURROGATE.sub("\ufffd", text)


class TextFile:
    """A `quiet` one gives no warnings, since the file will be read again."""

    def __init__(self, path: Path, quiet: bool = False) -> None:
        self.path = path
        self.is_quiet = quiet

    def warn(self, message: str) -> None:
        if not self.is_quiet:
            log.warning("%s", message)

    def lines(self) -> Iterator[tuple[int, str]]:
        return self.pieces(MAX_LINE + 1)

    def pieces(self, longest: int) -> Iterator[tuple[int, str]]:
        """Numbered lines with their newline, and longer ones in pieces."""
        with opened(self.path) as binary:
            yield from self.decoded(binary, longest)

    def decoded(self, binary: Any, longest: int) -> Iterator[tuple[int, str]]:
        path = self.path
        number = 1
        first_line_in: dict[str, int] = {}
        try:
            with _as_text(binary) as text:
                while piece := text.readline(longest):
                    if number == 1 and "\0" in piece:
                        raise line_error(path, 1, "this is not text. Save it as CSV, TSV or JSONL.")
                    if not piece.isascii():
                        is_first = not first_line_in
                        piece = _recoded(piece, path, number, first_line_in)
                        if is_first and "Windows-1252" in first_line_in:
                            self.warn(f"{path}, line {number} is not UTF-8: {AS_WESTERN}")
                    is_line = piece[-1:] == "\n"
                    if not is_line and len(piece) > MAX_LINE:
                        problem = f"over {MAX_LINE:,} characters. Put one record on a line."
                        raise line_error(path, number, problem)
                    yield number, piece
                    number += is_line
        except UnicodeError as error:
            problem = "the encoding is unknown or mixed. Save the file as UTF-8."
            raise line_error(path, number, problem) from error


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The file's bytes, decompressed."""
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


def _recoded(piece: str, path: Path, number: int, first_line_in: dict[str, int]) -> str:
    """A line that is no UTF-8 is Windows-1252, unless other lines show the file to be UTF-8."""
    encoding = "Windows-1252" if SURROGATE.search(piece) else "UTF-8"
    first_line_in.setdefault(encoding, number)
    if len(first_line_in) > 1:
        problem = f"not UTF-8, though line {first_line_in['UTF-8']} is. Save all of it as UTF-8."
        raise line_error(path, first_line_in["Windows-1252"], problem)
    if encoding == "UTF-8":
        return piece.lstrip("\ufeff")  # on any line, since files get concatenated
    if NOT_WESTERN.search(piece):
        raise UnicodeError
    return piece.encode("utf-8", "surrogateescape").decode("cp1252")
