"""A file's text as releases up to 0.3 understood it, in a form that today's readers accept."""

import io
import json
import re
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

from gccp.data.readers.files import MAX_LINE, File, suffix_of
from gccp.data.text import SURROGATE, well_formed

ENTITY = re.compile(r"""<!ENTITY\s+([\w.-]+)\s+(["'])([^&<]{0,1000}?)\2\s*>""")
JSON_TOKEN = re.compile(
    r'(?P<plain>"[^"\\\x00-\x1f]*")|(?P<string>"[^"\\]*(\\.[^"\\]*)*")|,(?=\s*[]}])'
    r"|(?P<number>NaN|-?Infinity|-?\d[\d.eE+-]*)",
    re.DOTALL,
)


class GuessedFile(File):
    """UTF-16 needed no byte-order mark, and a line that was not UTF-8 was Windows-1252."""

    def decoded(self, binary: Any) -> IO[str]:
        start = binary.peek(4)[:4]
        if start in (b"\xff\xfe\0\0", b"\0\0\xfe\xff"):
            return io.TextIOWrapper(binary, "utf-32")
        if start[:2] not in (b"\xff\xfe", b"\xfe\xff") and start.count(0) == 2:
            return io.TextIOWrapper(binary, "utf-16-be" if start[0] == 0 else "utf-16-le")
        return super().decoded(binary)

    def lines(self, longest: int = MAX_LINE + 1) -> Iterator[tuple[int, str]]:
        name = self.settings.format or suffix_of(self.path).lstrip(".")
        lines = self._repaired_lines(name, longest)
        if not name.startswith("json") or name == "jsonl":
            return lines
        text = io.StringIO(JSON_TOKEN.sub(_valid_json, "".join(line for _, line in lines)))
        return enumerate(iter(partial(text.readline, longest), ""), 1)

    def _repaired_lines(self, name: str, longest: int) -> Iterator[tuple[int, str]]:
        entities: dict[str, str] = {}
        for number, line in super().lines(longest):
            if SURROGATE.search(line):
                line = line.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
            if name in ("topics", "sgml"):
                entities.update((f"&{entity};", text) for entity, _, text in ENTITY.findall(line))
                line = re.sub(r"&[\w.-]+;", lambda found: entities.get(found[0], found[0]), line)
            if name == "jsonl" and ("NaN" in line or "Infinity" in line):
                line = JSON_TOKEN.sub(_valid_json, line)
            if not (name == "lines" and line.startswith("# ")):
                yield number, line


def _valid_json(token: re.Match[str]) -> str:
    """Trailing commas and control characters were accepted. Numbers and NaN were read as text."""
    if token["string"]:
        return json.dumps(well_formed(json.loads(token["string"], strict=False)))
    return f'"{token["number"]}"' if token["number"] else token["plain"] or ""
