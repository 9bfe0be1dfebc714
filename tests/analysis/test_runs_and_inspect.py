import csv
import gzip
import json
import math
import sys
from pathlib import Path

import pytest

from analysis.runs import RESULTS
from analysis.runs.close_up import CloseUp
from analysis.runs.loading import find_run
from gccp.data.trec import read_trec_run
from tests.support.processes import ROOT, run


def test_runs_are_listed_finished_or_not(served, server, cli, refusal, stored):
    (folder,) = cli(*served, "method=rg-yn", "label='=mine'")
    cli(*served, "method=bm25")
    server.logprobs = False
    refusal(*served, "method=rg-s")
    cli("runs", "--format", "json")
    listed = {record["name"].split()[0]: record for record in json.loads(cli.output.out)}
    assert {name: record["state"] for name, record in listed.items()} == {
        "rg-yn": "finished",
        "bm25": "finished",
        "rg-s": "unfinished",
    }
    costs = stored(folder, "costs")["per_query"].values()
    assert listed["rg-yn"]["tokens"] == sum(
        c["prompt_tokens"] + c["generated_tokens"] for c in costs
    )
    assert listed["rg-yn"]["nDCG@10"] == stored(folder, "metrics")["mean"]["nDCG@10"]
    cli("runs", "--format", "csv", "--method", "rg-yn", "--model", "mock", "--measure", "AP")
    (row,) = csv.DictReader(cli.output.out.splitlines())
    assert (row["hash"], row["label"], row["queries"]) == (folder.name[-10:], "'=mine", "3")
    assert 0 < float(row["AP"]) < 1
    server.logprobs = True
    cli(*served, "method=rg-s")
    cli("runs")
    assert "unfinished" not in cli.output.out
    assert len(cli.output.out.splitlines()) == 4


def test_a_list_of_runs_imports_no_slow_library(cli):
    cli("dataset=demo", "method=bm25")
    result = run(sys.executable, "-X", "importtime", ROOT / "run.py", "runs")
    assert "0.5861" in result.stdout
    imported = {line.split()[-1] for line in result.stderr.splitlines()}
    assert not imported & {"numpy", "hydra", "pandas", "ir_measures"}


def test_a_query_is_shown_with_this_runs_anchor_and_components(served, cli, stored, refusal):
    cli(*served, "method=gccp")
    (folder,) = cli(*served, "method=pagc-yg", "m=2", "z=1")
    (first_stage,) = cli(*served, "method=bm25")
    close_up = CloseUp(find_run(folder.name[-10:-3]), "q2")
    assert close_up.anchors == stored(folder, "anchors")["q2"][0]
    before = list(read_trec_run(first_stage / "run.trec")["q2"])
    scores = read_trec_run(folder / "components/gccp.trec")["q2"]
    grades = [line.split() for line in (ROOT / "gccp/data/demo/qrels.txt").read_text().splitlines()]
    order = list(read_trec_run(folder / "run.trec")["q2"])
    for rank, (hit, doc) in enumerate(zip(close_up.hits().to_dict("records"), order, strict=True)):
        assert (hit["doc_id"], hit["rank"], hit["was"]) == (doc, rank + 1, before.index(doc) + 1)
        assert hit["gccp score"] == pytest.approx(scores.get(doc, math.nan), nan_ok=True)
        assert hit["grade"] == next((int(g[3]) for g in grades if g[::2] == ["q2", doc]), None)

    cli("inspect", folder, "q2", "--baseline", "bm25", "--top", "2")
    shown = {doc for doc in order if f" {doc} " in cli.output.out}
    assert shown == {*order[:2], *before[:2]} != set(order[:2])
    assert close_up.query.text in cli.output.out
    assert "such as q1" in refusal("inspect", folder, "nope")
    assert "gccp runs" in refusal("inspect", "nope", "q1")


@pytest.mark.parametrize(
    "setting", ["aggregation.weights=[1,3]", "aggregation=calibrated", "aggregation=borda"]
)
def test_the_components_shares_add_up_to_the_score(served, cli, setting):
    (folder,) = cli(*served, "method=pagc-yg", setting)
    hits = CloseUp(find_run(str(folder)), "q2").hits().to_dict("records")[:6]
    shares = [[value for key, value in hit.items() if key.endswith(" share")] for hit in hits]
    cli("inspect", folder, "q2")
    if "borda" in setting:
        assert (shares[0], "share" in cli.output.out) == ([], False)
        return
    assert list(map(sum, shares)) == pytest.approx([hit["score"] for hit in hits], abs=1e-6)
    assert "gccp share" in cli.output.out
    if "weights" in setting:
        assert [max(column) for column in zip(*shares, strict=True)] == [0.25, 0.75]


def test_filters_choose_among_runs_of_one_name(served, cli, refusal):
    _, other = cli("-m", *served, "method=rg-yn", "model.name=mock,other")
    assert "2 runs are called rg-yn" in refusal("inspect", "rg-yn", "q1")
    cli("inspect", "rg-yn", "q1", "--model", "other")
    assert other.name[-10:] in cli.output.out


def test_an_export_cannot_make_inspect_call_a_function(served, cli):
    cli(*served, "method=gccp")
    cli("export")
    (file,) = Path("exported").rglob("provenance.json.gz")
    provenance = json.loads(gzip.decompress(file.read_bytes()))
    provenance["identity"]["method"]["anchor"] = {"_target_": "os.makedirs", "name": "made"}
    file.write_bytes(gzip.compress(json.dumps(provenance).encode()))
    assert CloseUp(find_run(str(file.parent)), "q1").anchors == {}
    assert not Path("made").exists()


def test_an_exported_run_finds_its_own_components_among_those_of_other_anchors(served, cli):
    cli("-m", *served, "method=gccp,pagc-yg,rg-yn", "m=2,3,10", "z=1")
    cli("export", "--to", "published")
    name = "pagc-yg anchor=spectral m=3 z=1"
    live, exported = (CloseUp(find_run(name, [Path(r)]), "q1") for r in ("outputs", "published"))
    scores = [close_up.hits().select_dtypes("number") for close_up in (live, exported)]
    assert (scores[0].equals(scores[1]), exported.anchors) == (True, live.anchors)


@pytest.mark.parametrize("has_data", [False, True])
def test_our_dl19_run_can_be_inspected(request, cli, has_data):
    data = ["--data", request.getfixturevalue("real_data")] if has_data else []
    (folder,) = RESULTS.glob("dl19/flan-t5-base/pagc-qyg_anchor=spectral-*")
    cli("inspect", folder, "156493", *data)
    assert {"qg", "rg-yn", "gccp"} < set(cli.output.out.split())
    assert ("Anchor of gccp" in cli.output.out, "--data" in cli.output.out) == (
        has_data,
        not has_data,
    )
