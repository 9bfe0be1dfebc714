"""Fuzzes the readers: each input must give records or a `GccpError`.

It is no part of CI. Run: pip install atheris && python -m tests.fuzz_files -max_total_time=600
"""

import logging
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["gccp.data"]):
    from gccp.data.sources.local import LocalDataset
    from gccp.errors import GccpError
    from tests.support.reading import READERS, reader

from tests.data.test_columns import FILES
from tests.data.test_layouts import RESULTS
from tests.data.test_roles import SGML, TOPICS
from tests.support.collection import SMALL, write

SEEDS = [TOPICS, *SGML, *RESULTS.values(), *(t for texts in FILES.values() for t in texts.values())]
SEEDS += ['{"columns": ["id", "text"], "data": [["1", "a"]]}', '{"id": ["1"], "text": ["a"]}']
SEEDS += ['<!DOCTYPE d [<!ENTITY a "b">]><DOC id="1"><!-- c --><![CDATA[&a;]]><svg></svg></DOC>']
SEEDS += [
    "---\ntitle: >-\n  a\n...\n# *b* <!-- c -->\n\n|d|e|\n|-|-|\n![f](data:g)\n```\n<!--\n```\n"
]


def read_in_every_role(data, folder):
    (folder / "file").write_bytes(data)
    for role in READERS:
        with suppress(GccpError):
            reader(role)(folder / "file")
    (folder.parent / "pages/page.mdx").write_bytes(data)
    with suppress(GccpError):
        reader("corpus")(folder.parent / "pages")
    for path in (folder, folder / "file"):  # as a file without a usual name, and as the dataset
        with suppress(GccpError):
            LocalDataset(path).load()


if __name__ == "__main__":
    logging.disable()
    with tempfile.TemporaryDirectory() as scratch:
        seeds = write(
            dict(zip(map(str, range(len(SEEDS))), SEEDS, strict=True)), Path(scratch, "in")
        )
        folder = write(
            {name: SMALL[name] for name in ("queries.tsv", "corpus.tsv", "run.txt")},
            Path(scratch, "d"),
        )
        Path(scratch, "pages").mkdir()
        arguments = [*sys.argv, "-timeout=10", "-max_len=2000", str(seeds)]
        atheris.Setup(arguments, lambda data: read_in_every_role(data, folder))
        atheris.Fuzz()
