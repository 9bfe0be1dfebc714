import gzip
import hashlib
import io
import json
from pathlib import Path

import pytest

from gccp.cache import archive
from gccp.cache.answers import CachePart, decode, part_name
from gccp.lm.requests import Answer

MODEL = {"name": "org/model", "revision": "0123456789abcdef", "precision": "float32"}
OTHER = {**MODEL, "name": "other", "precision": "bfloat16"}
SHARD = "ab" * 8
HEADER = {"kind": "gccp scores", "version": 1}
PART = [{"part": part_name(MODEL), "model": MODEL}, {"shard": SHARD}]
ENTRY = ["0" * 32, [-1.0], "", [1, 2, 0, 0, 0.5], "a CPU"]


@pytest.fixture(autouse=True)
def cache():
    for identity, count in ((MODEL, 50), (OTHER, 2)):
        answers = {f"{n:032x}": Answer((-n / 7,), "é\n", hardware="x") for n in range(count)}
        CachePart.of(Path("cache"), identity).add(SHARD, answers)


def files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def entries(folder, identity=MODEL):
    return decode(CachePart.of(Path(folder), identity).read(SHARD).entries.values())


def packed(*records):
    """With a right checksum, as a careful forger would write it."""
    body = b"".join(json.dumps(record).encode() + b"\n" for record in records)
    return gzip.compress(body + json.dumps({"sha256": hashlib.sha256(body).hexdigest()}).encode())


def test_the_list_says_whose_each_part_is(cli):
    cli("cache", "list", "--cache-dir", "cache")
    rows = [line.split()[:4] for line in cli.output.out.splitlines()[1:]]
    assert rows == [
        ["org/model", "0123456789", "float32", "50"],
        ["other", "0123456789", "bfloat16", "2"],
    ]


def test_an_import_merges_and_a_second_changes_nothing(cli):
    cli("cache", "export", "scores.gz", "--cache-dir", "cache")
    running = CachePart.of(Path("home"), MODEL)
    running.add(SHARD, {"0" * 32: Answer((-9.0,))})
    cli("cache", "import", "scores.gz", "--cache-dir", "home")
    assert "Imported 51 answers" in cli.output.out
    assert entries("home") == {**entries("cache"), "0" * 32: Answer((-9.0,))}
    assert running.find({SHARD: [f"{7:032x}"]})[f"{7:032x}"].logprobs == (-1.0,)
    before = files("home")
    cli("cache", "import", "scores.gz", "--cache-dir", "home")
    assert files("home") == before


def test_one_model_can_be_carried_alone_and_without_its_seconds(cli):
    cli("cache", "export", "all.gz", "--cache-dir", "cache", "--no-timings")
    cli("cache", "export", "model.gz", "--cache-dir", "cache", "--model", "model", "--no-timings")
    cli("cache", "import", "all.gz", "--cache-dir", "home", "--model", "org/model")
    cli("cache", "export", "again.gz", "--cache-dir", "home")
    assert Path("again.gz").read_bytes() == Path("model.gz").read_bytes()
    assert {answer.hardware for answer in entries("home").values()} == {""}


def test_several_files_are_imported_at_once(cli):
    for model in ("model", "other"):
        cli("cache", "export", f"{model}.gz", "--cache-dir", "cache", "--model", model)
    cli("cache", "import", "model.gz", "other.gz", "--cache-dir", "home")
    assert (len(entries("home")), len(entries("home", OTHER))) == (50, 2)


def test_an_export_replaces_no_file_of_the_users(cli, refusal):
    command = ["cache", "export", "notes.gz", "--cache-dir", "cache"]
    Path("notes.gz").write_text("mine")
    assert "--overwrite" in refusal(*command)
    assert Path("notes.gz").read_text() == "mine"
    cli(*command, "--overwrite")
    cli(*command, "--model", "other")
    assert "Exported 2 answers" in cli.output.out


def test_a_repeated_entry_is_imported_once(cli):
    Path("file").write_bytes(packed(HEADER, *PART, ENTRY, ENTRY))
    cli("cache", "import", "file", "--cache-dir", "home")
    assert "Imported 1 answers" in cli.output.out
    assert entries("home") == {ENTRY[0]: Answer((-1.0,), "", (1, 2, 0, 0, 0.5), "a CPU")}


def test_a_file_cut_anywhere_is_refused_whole(cli, refusal):
    cli("cache", "export", "scores.gz", "--cache-dir", "cache")
    whole = Path("scores.gz").read_bytes()
    for size in [*range(0, len(whole), 37), len(whole) - 1]:
        Path("cut.gz").write_bytes(whole[:size])
        assert "cut.gz" in refusal("cache", "import", "cut.gz", "--cache-dir", "home")
    assert not Path("home").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"q1 Q0 d1 1 2 run\n", "not a file from gccp cache export"),
        (gzip.compress(b'{"text": "a corpus"}\n'), "not a file from gccp cache export"),
        (packed({**HEADER, "version": 2}), "upgrade gccp"),
        (gzip.compress(gzip.decompress(packed(HEADER, *PART, ENTRY)).replace(b"-1", b"-2")), "sum"),
        (packed(HEADER, *PART, ENTRY) + packed(HEADER), "checksum|not a cached score"),
        (packed(HEADER, {"part": "../out-" + "0" * 32, "model": None}), "not a cached score"),
        (packed(HEADER, {"part": part_name(MODEL), "model": OTHER}), "not a cached score"),
        (packed(HEADER, PART[0], {"shard": "../../../../out"}, ENTRY), "not a cached score"),
        (packed(HEADER, *PART, [ENTRY[0], [float("nan")], *ENTRY[2:]]), "not a cached score"),
        (packed(HEADER, *PART, [*ENTRY[:3], ["1"] * 5, ""]), "not a cached score"),
        (packed(HEADER, ENTRY), "not a cached score"),
        (packed(HEADER, 5), "not a cached score"),
        (packed(HEADER, *PART, [*ENTRY[:2], "a" * 2 * 10**6, *ENTRY[3:]]), "not a cached score"),
        (
            packed(HEADER, *PART, *([f"{n:032x}", [], "a" * 10**5, *ENTRY[3:]] for n in range(60))),
            "expands",
        ),
    ],
    ids=range(14),
)
def test_a_foreign_or_forged_file_leaves_the_cache_as_it_was(cli, content, message):
    Path("file").write_bytes(content)
    before = files(".")
    with pytest.raises(SystemExit, match=message):
        cli("cache", "import", "file", "--cache-dir", "cache")
    assert files(".") == before


def test_a_file_past_the_limit_is_refused_unread(refusal):
    with Path("large").open("wb") as file:
        file.truncate(archive.MAX_FILE_BYTES + 1)
    assert "the limit is 4" in refusal("cache", "import", "large", "--cache-dir", "cache")


def test_remove_says_what_it_will_delete_and_asks(cli, refusal, capsys, monkeypatch):
    command = ["cache", "remove", "--cache-dir", "cache", "--model", "other"]
    monkeypatch.setattr("sys.stdin", io.StringIO("n\n"))
    with pytest.raises(SystemExit, match="Nothing was deleted"):
        cli(*command)
    assert "bfloat16" in capsys.readouterr().out
    assert "--yes" in refusal(*command)
    assert entries("cache", OTHER)
    monkeypatch.setattr("sys.stdin", io.StringIO("y\n"))
    cli(*command)
    assert (entries("cache", OTHER), len(entries("cache"))) == ({}, 50)
    cli("cache", "remove", "--cache-dir", "cache", "--yes")
    assert files("cache") == {}
