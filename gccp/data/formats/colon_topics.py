"""Topics as `id:text`, and the Million Query track's `id:priority:text`."""

import re
from collections.abc import Iterator

from gccp.data.formats.schema import Record, Records, Schema
from gccp.data.formats.text import Source, mistake, shown

NAME = "id:text topics"
LINE = re.compile(r"\s*[\w.-]*\d[\w.-]*:[^\t]*\s*")
WITH_PRIORITY = re.compile(r"\s*\d+:\d:.")
COLON_IN_THE_ID = re.compile(r"\s*[^:]*:[\w.-]*\d[\w.-]*[ ,;|]")  # as in "2019:7 some text"


def recognises(source: Source, schema: Schema) -> bool:
    lines = source.first_lines if schema.role == "queries" else []
    fitting = sum(LINE.fullmatch(line) is not None for line in lines)
    return fitting > len(lines) / 2 and not all(map(COLON_IN_THE_ID.match, lines))


def read(source: Source, schema: Schema) -> Records:
    has_priority = all(map(WITH_PRIORITY.match, source.first_lines))
    header = ("id", "priority", "text") if has_priority else ("id", "text")
    return Records(NAME, _rows(source, header), numbered=True)


def _rows(source: Source, header: tuple[str, ...]) -> Iterator[Record]:
    for number, line in source.lines():
        if line.strip() and not line.startswith("#"):
            if len(cells := line.split(":", len(header) - 1)) < len(header):
                problem = f"{shown(line.strip())} is not {':'.join(header)}. Fix the line."
                raise mistake(source.path, number, problem)
            yield number, header, cells
