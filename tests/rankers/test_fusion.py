from pathlib import Path

import pytest

from gccp.data.trec import read_trec_run


@pytest.mark.parametrize(("dataset", "published"), [("dl19", 0.6852), ("dl20", 0.6507)])
def test_linear_fusion_gives_the_reproductions_figures(
    real_data, cli, stored, no_weights, dataset, published
):
    scores = real_data.parent / "reference-scores"
    if not scores.is_dir():
        pytest.skip("no reference-scores beside GCCP_DATA")
    no_weights()
    runs = ",".join(f"{scores}/{dataset}.flan-t5-large.{name}.trec" for name in ("rg_yn", "gccp"))
    (folder,) = cli(
        f"dataset={dataset}", f"data_dir={real_data}", "method=fusion", f"method.runs=[{runs}]"
    )
    assert round(stored(folder, "metrics")["mean"]["nDCG@10"], 4) == published


@pytest.fixture
def fusion():
    Path("a.trec").write_text("1 Q0 x 1 10 a\n1 Q0 y 2 9 a\n1 Q0 z 3 6 a\n2 Q0 x 1 1 a\n")
    Path("b.trec").write_text("1 Q0 w 1 -1 b\n1 Q0 y 2 -2 b\n1 Q0 v 3 -3 b\n")
    Path("qrels.txt").write_text("1 0 y 1\n2 0 x 1\n")
    return [
        "dataset=local",
        "dataset.qrels=qrels.txt",
        "method=fusion",
        "method.runs=[a.trec,b.trec]",
    ]


def test_runs_with_different_documents_and_queries(cli, fusion):
    (folder,) = cli(*fusion)
    run = read_trec_run(folder / "run.trec")
    assert list(run["1"]) == ["y", "w", "x", "v", "z"]
    assert list(run["1"].values()) == pytest.approx([0.625, 0.5, 0.5, 0, 0], abs=1e-6)
    assert list(run["2"]) == ["x"]
    assert "1 of the 2 queries in the dataset are not in b.trec" in cli.output.err


def test_documents_below_depth_follow(cli, fusion):
    (folder,) = cli(*fusion, "depth=1")
    assert list(read_trec_run(folder / "run.trec")["1"]) == ["w", "x", "y", "v", "z"]
    assert cli(*fusion, "depth=2")[0].name[-10:] != folder.name[-10:]


def test_a_document_just_below_depth_gets_no_points(cli, fusion):
    Path("first.trec").write_text("1 Q0 y 1 2 f\n2 Q0 x 1 1 f\n")
    (folder,) = cli(*fusion, "dataset.run=first.trec", "depth=1", "aggregation=copeland")
    # w and x alone are voted on, and they draw.
    hits = read_trec_run(folder / "run.trec")["1"]
    assert (list(hits), hits["w"]) == (["w", "x", "y", "v", "z"], 0.5)


def test_a_changed_file_is_another_run_and_a_foreign_one_is_refused(cli, refusal, fusion):
    first = cli(*fusion)
    Path("b.trec").write_text("1 Q0 z 1 1 b\n")
    assert cli(*fusion) != first
    Path("b.trec").write_text("q1 Q0 z 1 1 b\n")
    assert "'q1'" in refusal(*fusion)


@pytest.mark.parametrize("aggregation", ["borda", "linear", "rrf", "copeland"])
def test_a_voters_ties_follow_its_ranks_as_a_first_stages_do(cli, fusion, aggregation):
    hits = zip("bcad", (0.5, 0.5, 0.5, 0.1), strict=True)
    Path("a.trec").write_text("".join(f"1 Q0 {d} {n} {s} a\n" for n, (d, s) in enumerate(hits, 1)))
    (fused,) = cli(*fusion, "method.runs=[a.trec]", f"aggregation={aggregation}")
    (first_stage,) = cli(*fusion[:2], "method=bm25", "dataset.run=a.trec")
    for folder in (fused, first_stage):
        assert list(read_trec_run(folder / "run.trec")["1"]) == list("bcad")


def test_the_datasets_columns_apply_only_to_a_voter_that_needs_them(cli, fusion):
    Path("b.trec").write_text("1 Q0 y 1 0.1 b\n1 Q0 x 2 0.7 b\n1 Q0 z 3 0.9 b\n")
    (folder,) = cli(*fusion, "dataset.columns.run.distance=5")
    assert list(read_trec_run(folder / "run.trec")["1"]) == ["y", "x", "z"]
