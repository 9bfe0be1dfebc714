import gzip
import tracemalloc
import zlib
from pathlib import Path

from gccp.runs.checks import checksums
from gccp.runs.read import StoredRun

LINES = b"q1 Q0 d1 1 2.5 tag\n" * 1_000_000


def test_a_large_run_file_is_never_in_memory_as_a_whole():
    for folder in ("plain", "exported"):
        Path(folder).mkdir()
    Path("plain/run.trec").write_bytes(LINES)
    Path("exported/run.trec.gz").write_bytes(gzip.compress(LINES, 1))
    tracemalloc.start()
    written = checksums(Path("plain"))
    read = StoredRun(Path("exported")).checksum("run.trec")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert written == {"run.trec": [len(LINES), zlib.crc32(LINES)]}
    assert read == zlib.crc32(LINES)
    assert peak < len(LINES) / 3
