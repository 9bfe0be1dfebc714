"""Files as the real libraries write them."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from gccp.data.sources.local import LocalDataset
from gccp.errors import GccpError
from tests.support.collection import (
    SMALL,
    SMALL_DOCS,
    SMALL_QRELS,
    SMALL_QUERIES,
    SMALL_RUN,
    assert_is_small,
    write,
)


def rows(nested):
    return [(query, doc, value) for query, pairs in nested.items() for doc, value in pairs.items()]


FRAMES = {
    "queries": pd.DataFrame(SMALL_QUERIES.items(), columns=["qid", "query"]),
    "corpus": pd.DataFrame(SMALL_DOCS.items(), columns=["docno", "text"]),
    "qrels": pd.DataFrame(rows(SMALL_QRELS), columns=["qid", "docno", "label"]),
    "run": pd.DataFrame(rows(SMALL_RUN), columns=["qid", "docno", "score"]),
}
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path),
    "tsv": lambda frame, path: frame.to_csv(path, sep="\t", index=False, encoding="utf-16"),
    "bzip2": lambda frame, path: frame.to_csv(path, compression="bz2", lineterminator="\r\n"),
    "jsonl": lambda frame, path: frame.to_json(path, orient="records", lines=True),
    **{
        orient: lambda frame, path, orient=orient: frame.to_json(path, orient=orient)
        for orient in ("columns", "records", "index", "split", "table")
    },
    "parquet": lambda frame, path: frame.to_parquet(path),
    "parquet with an index": lambda frame, path: frame.set_index(frame.columns[0]).to_parquet(path),
    "parquet with numbers": lambda frame, path: frame.astype({frame.columns[0]: int}).to_parquet(
        path
    ),
}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_pandas(writer, case):
    Path("data").mkdir()
    for name, frame in FRAMES.items():
        WRITERS[writer](frame.rename(columns=case), f"data/{name}")
    assert_is_small(LocalDataset("data"))


def hub(qrels_folder):
    qrels = FRAMES["qrels"].set_axis(["query-id", "corpus-id", "score"], axis=1)
    corpus = FRAMES["corpus"].set_axis(["_id", "text"], axis=1).assign(title="")
    frames = {
        "corpus/corpus-00000-of-00002": corpus[:1],
        "corpus/corpus-00001-of-00002": corpus[1:],
        "queries/queries-00000-of-00001": FRAMES["queries"].set_axis(["_id", "text"], axis=1),
        f"{qrels_folder}/test-00000-of-00001": qrels,
        f"{qrels_folder}/train-00000-of-00001": qrels.assign(score=2),
    }
    write({"README.md": "# A dataset", ".gitattributes": "*.parquet filter=lfs"})
    for name, frame in frames.items():
        Path("data", name).parent.mkdir(exist_ok=True)
        pq.write_table(pa.Table.from_pandas(frame), f"data/{name}.parquet")


@pytest.mark.parametrize("qrels_folder", ["qrels", "data", "default"])
def test_the_hubs_layouts(qrels_folder):
    hub(qrels_folder)
    write({"mine": SMALL["run.txt"]}, ".")
    assert_is_small(LocalDataset("data", run="mine"))
    assert LocalDataset("data", split="train").load().qrels["1"] == {"2": 2}


def test_mtebs_lists_of_candidates():
    hub("qrels")
    Path("data/top_ranked").mkdir()
    ranked = {"query-id": list(SMALL_RUN), "corpus-ids": list(map(list, SMALL_RUN.values()))}
    pq.write_table(pa.table(ranked), "data/top_ranked/test-00000-of-00001.parquet")
    queries = LocalDataset("data").load().queries
    assert [[candidate.id for candidate in query.candidates] for query in queries] == ranked[
        "corpus-ids"
    ]


@pytest.mark.extras
@pytest.mark.parametrize(
    ("save", "kind"),
    [
        ("to_pickle", "a Python pickle"),
        ("to_feather", "a binary table"),
        ("to_excel", "an Excel workbook"),
    ],
)
def test_a_format_that_is_not_read_is_named(save, kind):
    if save == "to_excel":
        pytest.importorskip("openpyxl")
    file = {"to_pickle": "a.pkl", "to_feather": "a.feather", "to_excel": "a.xlsx"}[save]
    getattr(FRAMES["run"], save)(file)
    with pytest.raises(GccpError, match=f"{kind}.*Save it as CSV"):
        LocalDataset(write(SMALL), run=file).load()


@pytest.mark.extras
@pytest.mark.parametrize("suffix", ["json", "trec", "parquet"])
def test_ranx(suffix):
    ranx = pytest.importorskip("ranx")
    folder = write({name: SMALL[name] for name in ("queries.tsv", "corpus.tsv")})
    for name, kind, table in (("run", ranx.Run, SMALL_RUN), ("qrels", ranx.Qrels, SMALL_QRELS)):
        if suffix == "json":  # what `save` calls; without Numba's compiler, `save` fails before it
            ranx.io.save_json(table, f"data/{name}.json")
        else:
            kind(table, name="mine").save(f"data/{name}.{suffix}")
    assert_is_small(LocalDataset(folder))


@pytest.mark.extras
def test_pyterrier():
    pt = pytest.importorskip("pyterrier")
    results = pt.model.add_ranks(FRAMES["run"].assign(docid=[2, 1, 3])).merge(FRAMES["queries"])
    results[["qid", "docid", "docno", "rank", "score", "query"]].to_csv("results.csv")
    pt.io.write_results(results, "results.res.gz")
    for name in ("results.csv", "results.res.gz"):
        assert_is_small(LocalDataset(write(SMALL), run=name))
