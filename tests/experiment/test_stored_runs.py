"""First stages, damaged folders, copies, the order of the candidates and `cache_only`."""

import csv
import json
from pathlib import Path

import pytest

from gccp.data.trec import read_trec_run
from tests.support.collection import SMALL, write
from tests.support.plugins import write_files

BM25 = ["dataset=demo", "method=bm25"]
LOCAL = ["dataset=local", "dataset.path=data"]


def halve(path):
    lines = path.read_text().splitlines(True)
    path.write_text("".join(lines[: len(lines) // 2]))


def swap_ids(path):
    path.write_text(path.read_text().replace("p0", "p9", 1))


@pytest.mark.parametrize("is_released", [False, True])
@pytest.mark.parametrize(
    ("file", "spoil"),
    [
        ("run.trec", halve),
        ("run.trec", Path.unlink),
        ("costs.json", Path.unlink),
        ("metrics.json", halve),
    ],
)
def test_a_damaged_run_is_named_and_made_again(cli, stored, file, spoil, is_released):
    (folder,) = cli(*BM25)
    (other,) = cli(*BM25, "depth=5")
    right = (folder / "run.trec").read_text()
    if is_released:
        provenance = stored(folder, "provenance")
        del provenance["files"]
        (folder / "provenance.json").write_text(json.dumps(provenance))
    spoil(folder / file)
    cli("runs")
    assert other.name[-10:] in cli.output.out
    cli("tables", "--measure", "RR@10", "--dataset", "demo")
    assert f"{folder} is damaged" in cli.output.out + cli.output.err
    assert "from 1 runs" in cli.output.out
    assert cli(*BM25) == [folder]
    assert "It is damaged" in cli.output.err
    assert (folder / "run.trec").read_text() == right


def test_a_change_that_keeps_a_files_size_is_found(cli):
    (folder,) = cli(*BM25)
    swap_ids(folder / "run.trec")
    cli(*BM25)
    assert "its run.trec has changed" in cli.output.err


def test_a_copy_follows_its_run(served, server, cli):
    command = [*served, "method=rg-yn", "cache_dir=null", "hydra.run.dir=copy"]
    cli(*command)
    cli("export")
    server.steps = [("no", {"no": -0.1, "yes": -3.0})]
    (folder,) = cli(*command, "overwrite=true")
    cli("export")
    (exported,) = Path("exported").glob("*/*/*")
    new = read_trec_run(folder / "run.trec")
    for copy in (Path("copy", folder.name, "run.trec"), exported / "run.trec.gz"):
        assert dict(read_trec_run(copy)) == dict(new)


def test_only_bm25_is_called_bm25_and_no_average_mixes_first_stages(cli):
    write(SMALL)
    write_files({"e5.trec": "1 Q0 2 1 0.9 e5\n2 Q0 3 1 0.8 e5\n2 Q0 1 2 0.7 e5\n"})
    cli(*LOCAL, "dataset.name=dl19", "dataset.run=false", "method=bm25")
    (folder,) = cli(*LOCAL, "dataset.name=dl20", "dataset.run=e5.trec", "method=bm25")
    assert folder.name.startswith("e5-")
    cli("tables")
    lines = Path("report/table1.csv").read_text().splitlines()
    rows = {row["Method"]: row for row in csv.DictReader(lines)}
    filled = {name: [key for key in list(row)[2:] if row[key]] for name, row in rows.items()}
    assert (filled["BM25"], filled["e5"]) == (["dl19 (2 queries)"], ["dl20 (e5) (2 queries)"])
    assert cli(
        *LOCAL, "dataset.name=dl20", "dataset.run=e5.trec", "method=bm25", "dataset.first_stage=E5"
    ) == [folder]
    cli("runs")
    assert "dl20 (E5)" in cli.output.out


def test_a_measure_that_looks_beyond_the_lists_is_pointed_out(cli):
    cli(*BM25, "measures=[R@1000]")
    cli("tables", "--measure", "R@1000", "--dataset", "demo")
    assert "R@1000 sees only those" in Path("report/table1.tex").read_text()


def test_queries_without_judgments_are_counted(cli):
    write({**SMALL, "queries.tsv": SMALL["queries.tsv"] + "3\tmilk\n"})
    cli(*LOCAL, "dataset.run=false", "method=bm25")
    for command in ("runs", "tables"):
        cli(command)
        assert "2 judged of 3" in cli.output.out


def test_a_file_votes_as_it_ranks_as_a_first_stage(cli, stored):
    write(SMALL)
    write_files(
        {
            "self.run": "1 Q0 1 1 9 a\n1 Q0 2 2 8 a\n2 Q0 1 1 9 a\n",
            "near.run": "1 Q0 2 1 0.1 a\n1 Q0 3 2 0.9 a\n2 Q0 1 1 0.2 a\n",
            "ranks.run": "1 Q0 2 1 0 a\n1 Q0 3 2 0 a\n2 Q0 1 1 0 a\n",
        }
    )
    for file, setting in (
        ("self.run", "dataset.remove_query=true"),
        ("near.run", "dataset.columns.run.distance=5"),
        ("ranks.run", "aggregation=rrf"),
    ):
        data = [*LOCAL, f"dataset.run={file}", setting]
        for method in (["method=bm25"], ["method=fusion", f"method.runs=[{file}]"]):
            (folder,) = cli(*data, *method)
            assert stored(folder, "metrics")["mean"]["nDCG@10"] == 1, (file, method)


def test_another_order_is_another_row_on_the_same_data(cli, stored):
    usual, reverse, first, second = (
        cli(*BM25, "depth=6", *words)[0]
        for words in ([], ["order=reversed"], ["order=shuffled"], ["order=shuffled", "seed=1"])
    )
    before, after = (read_trec_run(folder / "run.trec")["q1"] for folder in (usual, reverse))
    assert list(after) == [*list(before)[:6][::-1], *list(before)[6:]]
    assert list(after.values()) == list(before.values())
    assert [folder.name.partition("_depth")[0] for folder in (reverse, first, second)] == [
        "bm25_order=reversed",
        "bm25_order=shuffled",
        "bm25_order=shuffled_seed=1",
    ]
    assert stored(first, "metrics")["per_query"] != stored(second, "metrics")["per_query"]
    assert stored(reverse, "metrics")["first_stage"]["mean"] == stored(usual, "metrics")["mean"]
    assert cli(*BM25, "depth=6", "seed=1", "order=reversed") == [reverse]


def test_with_cache_only_a_missing_answer_is_counted_and_nothing_is_asked(
    served, server, cli, refusal
):
    cli(*served, "method=rg-yn")
    asked = len(server.requests)
    assert cli(*served, "method=rg-yn", "depth=5", "cache_only=true")
    assert "lacks 18 of the next 36 answers" in refusal(
        *served, "method=pagc-yg", "cache_only=true"
    )
    assert len(server.requests) == asked


def test_weightings_of_one_sweep_are_those_of_single_runs(served, cli, stored, monkeypatch):
    pagc = [*served, "method=pagc-yg"]
    weightings = ["[1,3]", "[3,1]"]
    singles = [cli(*pagc, f"aggregation.weights={w}", "output_dir=single")[0] for w in weightings]
    from gccp.experiment.scoring import Scorer

    calls = []
    rank = Scorer.rank
    monkeypatch.setattr(Scorer, "rank", lambda *a: calls.append(1) or rank(*a))
    swept = cli("-m", *pagc, f"aggregation.weights={','.join(weightings)}", "m=2,10")
    assert len(calls) == 2
    for single in singles:
        (twin,) = (folder for folder in swept if folder.name == single.name)
        assert (twin / "run.trec").read_text() == (single / "run.trec").read_text()
        assert stored(twin, "evidence") == stored(single, "evidence")
        assert stored(twin, "costs")["mean"]["prompts"] == 12
