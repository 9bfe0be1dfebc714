import gzip
import sys
from pathlib import Path

import pytest

from tests.support.processes import run

READ = """
import resource, sys
from pathlib import Path
from gccp.data.formats import corpus, queries, runs
from gccp.errors import GccpError
import psutil
cap = psutil.Process().memory_info().vms + 500_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
readers = {"corpus": corpus.read_corpus, "queries": queries.read_queries, "run": runs.read_run}
try:
    list(readers[sys.argv[1]](Path("file.gz")))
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
        ("corpus", b"", b'{"a":' * 101 + b"1" + b"}" * 101 + b"\n", "nested over 100"),
        ("corpus", b"", b"[" * 1000, "nested over 100"),
        ("queries", b"<top>", MEGABYTE + b"\n", "no </top> in"),
        ("run", b"", b"q Q0 d 1 1 t\n" * 50_000, "over 100,000 hits"),
    ],
    ids=["line", "cell", "record", "nesting", "recursion", "topic", "hits"],
)
def test_past_a_limit_the_refusal_needs_little_memory(kind, start, body, message):
    Path("file.gz").write_bytes(gzip.compress(start) + gzip.compress(body) * 2000)
    result = run(sys.executable, "-c", READ, kind, timeout=60)
    assert message in result.stderr
    assert result.stderr.count("\n") == 1
