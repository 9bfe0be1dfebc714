"""MS MARCO's top1000 files: query id, passage id, query and passage, unranked."""

import re
from collections.abc import Iterator

from gccp.data.formats.schema import NUMBER, Record, Records, Schema, check_role
from gccp.data.formats.text import Source, mistake

NAME = "MS MARCO top1000"
ID = re.compile(r"[\w.#-]*\d[\w.#-]*")
HEADERS = {
    "queries": ("qid", "", "query", ""),
    "corpus": ("", "pid", "", "passage"),
    "run": ("qid", "pid", "", ""),
}


def recognises(source: Source, schema: Schema) -> bool:
    rows = [line.rstrip().split("\t") for line in source.first_lines]
    if not rows or schema.chosen or not all(len(row) == 4 for row in rows):
        return False
    has_ids = all(ID.fullmatch(row[0]) and ID.fullmatch(row[1]) for row in rows)
    return has_ids and not any(all(NUMBER.fullmatch(row[at]) for row in rows) for at in (2, 3))


def read(source: Source, schema: Schema) -> Records:
    check_role(source, schema, "MS MARCO's candidates", "path", *HEADERS)
    return Records(NAME, _rows(source, HEADERS[schema.role]), numbered=True)


def _rows(source: Source, header: tuple[str, ...]) -> Iterator[Record]:
    for number, line in source.lines():
        if line.strip() and not line.startswith("#"):
            if len(cells := line.split("\t", 3)) < 4:
                problem = "a top1000 line has a query id, a passage id, a query and a passage."
                raise mistake(source.path, number, f"{problem} Fix it.")
            yield number, header, cells
