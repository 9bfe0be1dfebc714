import gzip
import json
import sys
import tracemalloc
from pathlib import Path

import pytest

from gccp._internal import spool
from gccp.data.readers import table
from gccp.data.sources.local import LocalDataset
from gccp.errors import GccpError
from tests.support.processes import ROOT, run
from tests.support.reading import read_corpus

READ = """
import resource, sys
from pathlib import Path
sys.path.append(sys.argv[2])
from tests.support.reading import reader
from gccp.errors import GccpError
import psutil
cap = psutil.Process().memory_info().vms + 500_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
try:
    reader(sys.argv[1])("file.gz")
except GccpError as error:
    sys.exit(str(error))
"""
MEGABYTE = b"x" * 1_000_000


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
@pytest.mark.parametrize(
    ("kind", "start", "body", "message"),
    [
        ("corpus", b"1\t", MEGABYTE, "over 16,000,000 characters"),
        ("corpus", b'id,text\n1,"', MEGABYTE + b"\n", "a quote is not closed"),
        ("corpus", b'[{"text": "', MEGABYTE, "over 64,000,000 characters"),
        ("corpus", b"", b'{"a":' * 102 + b"1" + b"}" * 102 + b"\n", "nested over 100"),
        ("corpus", b"", b"[" * 1000, "nested over 100"),
        ("queries", b"<top>", MEGABYTE + b"\n", "no </top> in"),
        ("run", b"", b"q Q0 d 1 1 t\n" * 50_000, "over 100,000 hits"),
        ("run", b'{"q": {', b'"d": 0.5, ' * 50_000, "1,000,000 commas"),
        ("run", b'{"q": [', b'"d", ' * 50_000, "1,000,000 commas"),
        ("run", b'[{"qid": "q", "hits": [', b'{"id": "d"},' * 50_000, "1,000,000 commas"),
        ("corpus", b'{"id": 1, "x": [', b"1," * 1_000_001 + b"1]}\n", "1,000,000 commas"),
        ("corpus", b"<DOC>", b"<p>" * 600_000 + b"</DOC>\n", "over 500,000 tags"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_past_a_limit_the_refusal_needs_little_memory(kind, start, body, message):
    Path("file.gz").write_bytes(gzip.compress(start) + gzip.compress(body) * 2000)
    result = run(sys.executable, "-c", READ, kind, ROOT, timeout=60)
    assert message in result.stderr
    assert result.stderr.count("\n") == 1


@pytest.mark.parametrize("shape", ["{}", "[{}]", '{{"a": {}}}'])
def test_a_whole_json_record_is_refused_just_past_a_limit(shape, monkeypatch):
    def documents(text):
        Path("corpus.json").write_text(shape.format(json.dumps({"id": "a", "text": text})))
        return read_corpus("corpus.json")

    assert len(documents("," * 999_990)[0].text) == 999_990
    with pytest.raises(GccpError, match="1,000,000 commas"):
        documents("," * 1_000_000)
    monkeypatch.setattr("gccp.data.readers.json_stream.MAX_RECORD", 100_000)
    with pytest.raises(GccpError, match="characters or"):
        documents("x" * 100_000)


def test_memory_follows_the_limit_and_not_the_run(monkeypatch):
    monkeypatch.setattr(table, "RUN_BLOCK", 1000)
    monkeypatch.setattr(spool, "IN_MEMORY", 1000)

    def peak(queries):
        lines = (f"{q} Q0 d{q}-{r} {r} {-r} t\n" for q in range(queries) for r in range(500))
        Path("run").write_text("".join(lines))
        Path("qrels").write_text("0 0 d0-0 1\n")
        tracemalloc.start()
        assert len(LocalDataset(run="run", qrels="qrels").load(limit=2).queries) == 2
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(20)  # the first load in a process also pays for imports and caches
    assert peak(80) < 1.2 * peak(20)


def test_running_out_of_memory_is_a_short_error(refusal, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(LocalDataset, "load", exhausted)
    assert "ran out of memory. Lower depth or limit" in refusal("dataset=demo", "method=bm25")
