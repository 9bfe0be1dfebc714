import subprocess
import sys
from pathlib import Path

from gccp.cache.answers import AnswerStore
from gccp.lm.requests import Answer, Cost

WRITER = """
import sys
from pathlib import Path
from gccp.lm.requests import Answer
from gccp.cache.answers import AnswerStore
store = AnswerStore(Path("cache"))
for n in range(500):
    store.add("shard", {f"{sys.argv[1]}-{n}": Answer((-n,)), "common": Answer(text=sys.argv[1])})
"""


def test_many_processes_write_one_shard_without_locks(caplog):
    reader = AnswerStore(Path("cache"))
    assert reader.find("shard", ["common"]) == {}
    writers = [subprocess.Popen([sys.executable, "-c", WRITER, name]) for name in "abcd"]
    assert [writer.wait(60) for writer in writers] == [0] * 4
    expected = {f"{name}-{n}": Answer((-n,)) for name in "abcd" for n in range(500)}
    assert reader.find("shard", expected) == expected
    assert reader.find("shard", ["common"]) == AnswerStore(Path("cache")).find("shard", ["common"])
    assert not caplog.text


def test_format_1_stays_readable():
    folder = Path("cache/ab/cd")
    folder.mkdir(parents=True)
    (folder / "1.log").write_text('\n5458f809 ["key",[-0.5,-2.0],"",[1,90,1,0,0.25],"a GPU"]\n')
    expected = Answer((-0.5, -2.0), "", Cost(1, 90, 1, 0, 0.25), "a GPU")
    assert AnswerStore(Path("cache")).find("abcd", ["key"]) == {"key": expected}


def test_shards_dropped_from_memory_are_read_again(monkeypatch):
    monkeypatch.setattr("gccp.cache.answers.ENTRIES_IN_MEMORY", 2)
    answers = AnswerStore(Path("cache"))
    names = [f"shard{n}" for n in range(6)]
    for name in names:
        answers.add(name, {"key": Answer(text=name)})
    assert [answers.find(name, ["key"])["key"].text for name in names * 2] == names * 2
    assert len(answers._shards) == 2
