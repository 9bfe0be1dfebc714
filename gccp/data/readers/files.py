"""One input file: its lines as text, its layout, and errors that give its name and line."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import IO, Any, NamedTuple

import webencodings
from xopen import xopen

from gccp.data.readers.settings import Header, Settings
from gccp.errors import GccpError, first_line

MAX_LINE = 16_000_000  # characters
HEAD_LINES = 100
HEAD_WIDTH = 100_000  # characters of each line
COMPRESSED = re.compile(r"\.(gz|bz2|xz|zst)$", re.IGNORECASE)
# As the Hugging Face hub and Spark name them. Other numbers may be years or versions.
SHARD = re.compile(r"[-_.]?(\d+-of-(\d+)|(?<![a-z])(part|shard|chunk)[-_.]?\d+).*", re.IGNORECASE)
BLANK_ROW = re.compile(r'[\s,;"]*')

Record = tuple[int, Header, Sequence[Any]]  # its line, the names of its cells, and its cells


class Layout(NamedTuple):
    """What a reader must know about a file. The fields after `format` depend on the format."""

    format: str
    delimiter: str = ""  # a space stands for any run of white space
    # "full" is CSV's quoting. With "doubled", only a cell with a doubled quote is unquoted.
    quoting: str = "none"
    header: Header = ()  # for a file without one, the names of its documented positions
    has_header: bool = False
    first_line: int = 0  # of the records
    within: tuple[str, ...] = ()  # the JSON keys that lead to the data

    @property
    def is_positional(self) -> bool:
        return bool(self.header) and not self.has_header


@dataclass(frozen=True, eq=False)
class File:
    path: Path
    settings: Settings
    errors: str = "strict"  # as in `open`

    def error(self, line: int, message: str, advice: str = "") -> GccpError:
        """`advice` names settings, so it is left out where the command does not take them."""
        advice = advice if self.settings.are_settable else ""
        return GccpError(f"{self.path}, line {line}: {message} {advice}".strip())

    def unreadable(self, error: Exception) -> GccpError:
        cause = getattr(error, "strerror", None) or first_line(error)
        return GccpError(f"Cannot read {self.path}: {cause}. Check the path, or copy it again.")

    def lines(self, longest: int = MAX_LINE + 1) -> Iterator[tuple[int, str]]:
        """Numbered lines with their newline. A longer line comes in pieces."""
        number = 1
        try:
            with (
                self.path.open("rb") as named,
                # Given a name, xopen trusts its suffix, and browsers decompress a .gz in place.
                open(named.fileno(), "rb", closefd=False) as unnamed,
                xopen(unnamed, "rb", threads=0) as binary,
                self.decoded(binary) as text,
            ):
                for piece in iter(partial(text.readline, longest), ""):
                    is_whole = piece[-1] == "\n"
                    if not is_whole and len(piece) > MAX_LINE:
                        raise self.error(number, f"over {MAX_LINE:,} characters. Split the line.")
                    # Files that were concatenated have a byte-order mark on later lines too.
                    yield number, piece.lstrip("\ufeff")
                    number += is_whole
        except UnicodeError as error:
            before = getattr(error, "object", b"")[: getattr(error, "start", 0)]
            raise self.error(
                number + before.count(b"\n"),
                f"this is not {self.settings.encoding.upper()} text. Save the file as UTF-8.",
                f"Or name its encoding, as in dataset.encoding.{self.settings.role}=cp1252. "
                "dataset.encoding=<name> sets it for all files.",
            ) from error
        except (GccpError, MemoryError):
            raise
        except Exception as error:  # each decompressor has its own classes
            raise self.unreadable(error) from error

    def decoded(self, binary: Any) -> IO[str]:
        """As in a browser, a byte-order mark overrides the stated encoding."""
        stated = webencodings.Encoding("stated", codecs.lookup(self.settings.encoding))
        _, encoding = webencodings.decode(binary.peek(4)[:4], stated, "ignore")
        return io.TextIOWrapper(binary, encoding.codec_info.name, self.errors)

    @cached_property
    def head(self) -> dict[int, str]:
        """The first lines that are not blank rows, by their numbers."""
        head: dict[int, str] = {}
        filled = (pair for pair in self.lines(HEAD_WIDTH) if not BLANK_ROW.fullmatch(pair[1]))
        for number, piece in islice(filled, HEAD_LINES):
            if "\0" in piece and not head:
                advice = "For UTF-16 without a byte-order mark, set dataset.encoding=utf-16-le."
                raise self.error(number, "this is not text. Save the file as UTF-8.", advice)
            head.setdefault(number, piece.rstrip("\n"))
        return head

    @property
    def first_lines(self) -> list[str]:
        """The first lines without comments, unless all are comments. The list is never empty."""
        lines = list(self.head.values())
        return [line for line in lines if not line.startswith("#")] or lines or [""]


def suffix_of(path: Path) -> str:
    """The suffix in lower case, before that of any compression."""
    return Path(COMPRESSED.sub("", path.name)).suffix.lower()


def record_of(line: int, fields: Mapping[str, Any]) -> Record:
    return line, tuple(fields), list(fields.values())


def shown(value: Any) -> str:
    """The value, quoted and shortened for a message."""
    quoted = repr(value)
    return quoted if len(quoted) <= 70 else f"{quoted[:66]}..."


def listed(names: Iterable[Any], most: int = 20) -> str:
    texts = list(map(str, names))
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if texts[most:] else "")
