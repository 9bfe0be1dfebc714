"""The one place where bytes become lines: gzip, byte-order marks, code pages, line ends."""

import codecs
import gzip
import io
import logging
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from gccp.errors import GccpError, first_line

log = logging.getLogger(__name__)

MAX_LINE = 16_000_000  # characters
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


def opening(path: Path) -> str:
    """The first characters that are not white space, to tell the format by."""
    with closing(pieces(path, 4096, warn=False)) as found:  # type: ignore[type-var]
        return next((piece.lstrip() for _, piece in found if piece.strip()), "")


def lines(path: Path) -> Iterator[tuple[int, str]]:
    for number, line in pieces(path, MAX_LINE + 1):
        if len(line) > MAX_LINE and not line.endswith("\n"):
            raise mistake(path, number, f"over {MAX_LINE:,} characters. Put one record on a line.")
        yield number, line


def pieces(path: Path, longest: int, warn: bool = True) -> Iterator[tuple[int, str]]:
    """Numbered lines with their newline, and longer ones in pieces."""
    number = 1
    first_line_in: dict[str, int] = {}
    try:
        with ExitStack() as stack:
            text = _open(path, stack)
            while piece := text.readline(longest):
                if number == 1 and "\0" in piece:
                    raise mistake(path, number, "this is not text. Save it as CSV, TSV or JSONL.")
                if not piece.isascii():
                    piece = _decoded(piece, path, number, first_line_in, warn)
                yield number, piece
                number += piece.endswith("\n")
    except UnicodeError as error:
        raise mistake(
            path, number, "the encoding is unknown or mixed. Save the file as UTF-8."
        ) from error
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise GccpError(f"{path} is damaged ({first_line(error)}): copy it again.") from error
    except OSError as error:
        raise GccpError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def _open(path: Path, stack: ExitStack) -> io.TextIOWrapper:
    binary: Any = stack.enter_context(path.open("rb"))
    if binary.peek(2)[:2] == b"\x1f\x8b":
        binary = stack.enter_context(gzip.open(binary))  # noqa: SIM115
    head = binary.peek(4)[:4]
    encoding = next((name for mark, name in MARKS if head.startswith(mark)), None)
    if encoding is None and len(head) == 4 and head.count(0) == 2:
        encoding = {b"\0\0": "utf-16-le"}.get(head[1::2]) or {b"\0\0": "utf-16-be"}.get(head[::2])
    errors = "strict" if encoding else "surrogateescape"
    return stack.enter_context(io.TextIOWrapper(binary, encoding or "utf-8", errors))


def _decoded(piece: str, path: Path, number: int, first_line_in: dict[str, int], warn: bool) -> str:
    """A line that is no UTF-8 is Windows-1252, unless other lines show the file to be UTF-8."""
    encoding = "Windows-1252" if SURROGATE.search(piece) else "UTF-8"
    is_first = encoding not in first_line_in
    first_line_in.setdefault(encoding, number)
    if len(first_line_in) > 1:
        problem = f"not UTF-8, though line {first_line_in['UTF-8']} is. Save all of it as UTF-8."
        raise mistake(path, first_line_in["Windows-1252"], problem)
    if encoding == "UTF-8":
        return piece.lstrip("\ufeff")  # on any line, since files get concatenated
    if NOT_WESTERN.search(piece):
        raise UnicodeError
    piece = piece.encode("utf-8", "surrogateescape").decode("cp1252")
    if is_first and warn:
        log.warning("%s, line %d is not UTF-8: reading the file as Windows-1252.", path, number)
    return piece
