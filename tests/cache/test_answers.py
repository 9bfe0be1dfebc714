import subprocess
import sys
from pathlib import Path

import numpy as np

from gccp.cache.answers import CachePart
from gccp.lm.requests import Answer, Cost

WRITER = """
import sys
from pathlib import Path
from gccp.lm.requests import Answer
from gccp.cache.answers import CachePart
store = CachePart(Path("cache"))
for n in range(500):
    store.add("shard", {f"{sys.argv[1]}-{n}": Answer((-n,)), "common": Answer(text=sys.argv[1])})
"""


def test_many_processes_write_one_shard_without_locks(caplog):
    reader = CachePart(Path("cache"))
    assert reader.find({"shard": ["common"]}) == {}
    writers = [subprocess.Popen([sys.executable, "-c", WRITER, name]) for name in "abcd"]
    assert [writer.wait(60) for writer in writers] == [0] * 4
    expected = {f"{name}-{n}": Answer((-n,)) for name in "abcd" for n in range(500)}
    assert reader.find({"shard": expected}) == expected
    assert reader.find({"shard": ["common"]}) == CachePart(Path("cache")).find(
        {"shard": ["common"]}
    )
    assert not caplog.text


def test_format_1_stays_readable():
    folder = Path("cache/ab/cd")
    folder.mkdir(parents=True)
    (folder / "1.log").write_text('\n5458f809 ["key",[-0.5,-2.0],"",[1,90,1,0,0.25],"a GPU"]\n')
    expected = Answer((-0.5, -2.0), "", Cost(1, 90, 1, 0, 0.25), "a GPU")
    assert CachePart(Path("cache")).find({"abcd": ["key"]}) == {"key": expected}


def test_only_the_queries_in_use_stay_in_memory():
    store = CachePart(Path("cache"))
    names = [f"shard{n}" for n in range(6)]
    for name in names:
        store.add(name, {"key": Answer(text=name)})
    assert [store.find({name: ["key"]})["key"].text for name in names * 2] == names * 2
    assert sorted(store._queries) == names[-2:]


def test_any_text_and_every_digit_are_kept():
    answer = Answer((-1e-300, -0.1 - 0.2, np.float64(-1 / 3)), 'a "b"\n\\ é\u2028 \U0001f41f')
    store = CachePart(Path("cache"))
    store.add("shard", {"key": answer, "half": Answer(text="\ud83d")})
    assert store.find({"shard": ["key", "half"]}) == {"key": answer, "half": Answer(text="?")}
