import shutil
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from gccp._internal.targets import instantiate
from gccp.data.dataset import Contents
from gccp.data.paper_datasets import PAPER_DATASETS
from gccp.data.retrieval.jvm import pyserini_module
from gccp.data.sources.remote import RemoteDataset
from gccp.data.types import Document
from gccp.errors import GccpError
from tests.support.collection import NDCG, PLAIN, write
from tests.support.judges import composer
from tests.support.processes import ROOT, run


class Source(RemoteDataset):
    def __init__(self, while_writing=lambda: None, **settings):
        super().__init__("mine", "data", **settings)
        self.while_writing = while_writing

    def variant(self):
        return {}

    def fetch(self):
        def lookup(_):
            yield Document("a", "Title", "text")
            self.while_writing()
            yield Document("unused", "", "text")

        return Contents({"1": "query"}, {"1": {"a": 1}}, {"1": {"a": 2.0}}, lookup)


def test_a_killed_preparation_leaves_nothing_that_looks_complete():
    kill = "from tests.data.test_remote import Source; import os; "
    kill += "Source(lambda: os.kill(os.getpid(), 9)).prepare()"
    assert (
        run(sys.executable, "-c", f"import sys; sys.path.append({str(ROOT)!r}); {kill}").returncode
        == -9
    )
    assert not Source().is_ready()
    assert Source().load().queries[0].candidates[0].text == "Title text"


def test_two_jobs_that_prepare_at_once_do_no_harm():
    both = threading.Barrier(2, timeout=30)
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: Source(both.wait).load(), range(2))
    assert first == second
    assert [path.name for path in Path("data").iterdir()] == ["mine"]


def test_a_depth_beyond_the_prepared_hits_is_refused_and_more_hits_get_their_own_folder():
    with pytest.raises(GccpError, match=r"add dataset\.hits=500"):
        Source().load(depth=500)
    assert Source(hits=500).folder != Source().folder


def test_a_prepared_folder_needs_no_pyserini_and_an_unprepared_one_names_the_extra(
    cli, refusal, stored, monkeypatch
):
    monkeypatch.setitem(sys.modules, "pyserini", None)
    pyserini_module.cache_clear()
    assert 'pip install ".[pyserini]"' in refusal("dataset=covid", "method=bm25", "data_dir=d")
    folder = write(PLAIN, "d/covid")
    shutil.move(folder / "my.run", folder / "bm25.trec")
    assert "lacks corpus.jsonl.gz" in refusal("dataset=covid", "method=bm25", "data_dir=d")
    shutil.move(folder / "collection.tsv", folder / "corpus.jsonl.gz")
    (output,) = cli("dataset=covid", "method=bm25", "data_dir=d")
    assert stored(output, "metrics")["mean"]["nDCG@10"] == pytest.approx(NDCG)


def test_conf_has_a_choice_for_each_of_the_papers_datasets():
    choices = set(composer().sources.choices("dataset")) - {"demo", "local", "irds"}
    assert choices == PAPER_DATASETS.keys()
    for name in choices:
        settings = composer().compose([f"dataset={name}"])["dataset"]
        assert instantiate(settings).folder.name == settings["collection"] == name


def test_bm25_gives_the_papers_row(real_data, cli, stored):
    folders = cli(
        "-m", "method=bm25", "dataset=dl19,dl20,scifact,nfcorpus", f"data_dir={real_data}"
    )
    figures = [round(stored(folder, "metrics")["mean"]["nDCG@10"], 4) for folder in folders]
    assert figures == [0.5058, 0.4796, 0.6789, 0.3218]
