import base64
import hashlib
from pathlib import Path
from urllib.parse import unquote

import pytest

from gccp.data.paper_datasets import PAPER_DATASETS
from gccp.data.sources import fetcher
from gccp.data.sources.fetcher import Checksum, fetch
from gccp.data.sources.published import Downloader, catalogue, read_topics_as_anserini
from gccp.errors import GccpError
from tests.support import reading
from tests.support.collection import write
from tests.support.file_server import serving_files
from tests.support.mirror import anserinis_files, packed_index

DATA = bytes(range(256)) * 4
MD5 = Checksum("md5", hashlib.md5(DATA).hexdigest())
RETRIEVAL = {name: dataset.retrieval for name, dataset in PAPER_DATASETS.items()}
TARGET = Path("here/file")


@pytest.fixture
def site(monkeypatch):
    monkeypatch.setattr(fetcher, "LONGEST_PAUSE", 0)
    monkeypatch.setattr(fetcher, "TIMEOUT", 0.3)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("PYSERINI_CACHE", raising=False)
    with serving_files({"file": DATA}) as server:
        yield server


def test_a_download_that_breaks_off_goes_on_where_it_stopped(site):
    site.faults = [429, "cut", "hang", "cut", 503, "cut", "cut"]
    assert fetch(f"{site.url}/file", TARGET, MD5).read_bytes() == DATA
    assert [start for _, start in site.requests][-2:] == ["bytes=300-", "bytes=400-"]
    fetch(f"{site.url}/file", TARGET, MD5)
    assert len(site.requests) == 8


def test_a_server_without_ranges_starts_again(site):
    site.faults = ["cut", "whole"]
    assert fetch(f"{site.url}/file", TARGET, MD5).read_bytes() == DATA


@pytest.mark.parametrize(
    ("faults", "cause", "attempts"),
    [([404], "answered 404", 1), ([429] * 9, "answered 429", 8), (["hang"] * 9, "timed out", 8)],
)
def test_an_error_gives_the_url_and_what_came_back(site, faults, cause, attempts):
    site.faults = faults
    with pytest.raises(GccpError, match=f"{site.url}/file: .*{cause}"):
        fetch(f"{site.url}/file", TARGET, MD5)
    assert (len(site.requests), TARGET.exists()) == (attempts, False)


def test_a_wrong_file_is_refused_and_none_is_left(site):
    site.files["file"] = b"<html>Please sign in</html>"
    with pytest.raises(GccpError, match="27 bytes came back, whose checksum"):
        fetch(f"{site.url}/file", TARGET, MD5)
    assert [path.name for path in TARGET.parent.iterdir() if path.stat().st_size] == []


def test_a_cut_that_the_server_does_not_show_is_resumed(site):
    site.faults = ["cut without a length"] * 4
    assert fetch(f"{site.url}/file", TARGET, MD5).read_bytes() == DATA
    assert site.requests[-1] == ("/file", "bytes=400-")


@pytest.mark.parametrize("password", ["s3cret", "s3%2Fcret", "s3/c@ret"])
def test_a_password_is_sent_to_the_mirror_alone_and_never_shown(site, password, caplog):
    url = site.url.replace("://", f"://ann:{password}@") + "/file"
    site.faults = [503, 401]
    with pytest.raises(GccpError, match=f"{site.url}/file: the server answered 401") as error:
        fetch(url, TARGET, MD5)
    assert "Trying again" in caplog.text
    assert "s3" not in caplog.text + str(error.value)
    assert base64.b64decode(site.authorizations[0][6:]) == f"ann:{unquote(password)}".encode()
    with serving_files({"file": DATA}) as other:
        site.faults = [f"{other.url}/file"]
        fetch(url, TARGET, MD5)
    assert other.authorizations == [None]


def test_an_index_on_the_hub_takes_the_users_endpoint_and_token(site, monkeypatch):
    monkeypatch.setenv("HF_ENDPOINT", site.url)
    monkeypatch.setenv("HF_TOKEN", "made-up")
    monkeypatch.setenv("HOME", str(Path.cwd()))
    site.faults = [402]
    with pytest.raises(GccpError, match=r"datasets/castorini/.*402 Your quota is used up"):
        Downloader(Path("data"), None).index(RETRIEVAL["scifact"]["index"])
    assert site.authorizations == ["Bearer made-up"]


@pytest.mark.parametrize("line", ["{MD5}  ./{file}\r\n", "{md5} *indexes/{file}\n"])
def test_a_mirrors_checksums_may_be_written_as_any_tool_writes_them(site, line):
    name = RETRIEVAL["scifact"]["index"]
    site.files = packed_index(write({"segments_1": "x"}, "index"), name)
    md5, file = site.files["indexes/MD5SUMS"].decode().split()
    site.files["indexes/MD5SUMS"] = line.format(MD5=md5.upper(), md5=md5, file=file).encode()
    site.faults = [503] * 8
    with pytest.raises(GccpError, match="MD5SUMS: the server answered 503"):
        Downloader(Path("data"), site.url).index(name)
    assert (Downloader(Path("data"), site.url).index(name) / "segments_1").is_file()


def test_the_users_proxy_is_used(site, monkeypatch):
    monkeypatch.setenv("http_proxy", site.url)
    monkeypatch.setenv("no_proxy", "")
    with serving_files({}) as origin:
        fetch(f"{origin.url}/file", TARGET, MD5)
    assert (site.requests, origin.requests) == ([(f"{origin.url}/file", None)], [])


def test_topics_are_read_as_anserini_reads_them():
    Path("topics.txt").write_bytes(b"10\tfirst part\tsecond part\r\n9\t two  spaces \r\n")
    assert list(read_topics_as_anserini(Path("topics.txt")).items()) == [
        ("9", " two  spaces"),
        ("10", "first part"),
    ]


def test_an_index_is_unpacked_once_and_a_mirror_must_vouch_for_its_own(site, caplog):
    name = RETRIEVAL["scifact"]["index"]
    site.files = packed_index(write({"segments_1": "x"}, "index"), name)
    checksums = site.files.pop("indexes/MD5SUMS")
    downloader = Downloader(Path("data"), site.url)
    with pytest.raises(GccpError, match="whose checksum"):
        downloader.index(name)
    site.files["indexes/MD5SUMS"] = checksums
    assert [path.name for path in downloader.index(name).iterdir()] == ["segments_1"]
    assert "is not the file that Pyserini publishes" in caplog.text
    assert not list(Path("data").rglob("*.tar.gz"))
    with pytest.raises(GccpError, match=r"only the paper's indexes.*dataset\.index"):
        downloader.index("msmarco-v2-passage")


def test_every_file_of_the_ten_datasets_has_a_checksum():
    kinds = {"index": "indexes", "topics": "topics", "qrels": "qrels"}
    for key, kind in kinds.items():
        assert {names[key] for names in RETRIEVAL.values()} == catalogue()[kind].keys()


def test_anserinis_files_have_our_checksums_and_give_the_prepared_queries(real_data):
    there = anserinis_files(real_data)
    downloader = Downloader(Path("data"), str(real_data.parent / "anserini"))
    wanted = [(kind, name) for kind in ("topics", "qrels") for name in catalogue()[kind]]
    fetched = [downloader.file(k, n) for k, n in wanted if catalogue()[k][n]["path"] in there]
    assert len(fetched) == len(there) == 19
    for dataset in ("dl19", "dl20", "scifact", "nfcorpus"):
        names = RETRIEVAL[dataset]
        qrels = reading.read_qrels(downloader.file("qrels", names["qrels"]))
        topics = read_topics_as_anserini(downloader.file("topics", names["topics"]))
        queries = {
            query: " ".join(text.split()) for query, text in topics.items() if query in qrels
        }
        assert queries == reading.read_queries(real_data / dataset / "queries.tsv")
        assert qrels == reading.read_qrels(real_data / dataset / "qrels.txt")
