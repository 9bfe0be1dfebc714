"""From pages without judgments to a comparison, a pool, its grades and a page for a colleague."""

import csv
import math
import re
from pathlib import Path

import pytest

from analysis.commands.pool import excerpt
from tests.support.collection import write

FILLER = "The harbour office opens at nine, and the market stays closed in winter. " * 30
PAGES = {
    "docs/007.md": "# =Ferry \\<b>times\\</b>\n\nThe ferry leaves at nine.\n\n"
    "- Bicycles travel free.\n",
    "docs/fares.md": f"# Fares\n\n{FILLER}\n\nA ferry ticket for bicycles costs two pounds.\n",
    "docs/caf\N{LATIN SMALL LETTER E WITH ACUTE}.md": "# Food\n\nThe ferry has a small bar.\n",
    "questions.txt": "When does the ferry leave?\n=What does a ticket for bicycles cost?\n",
}
DATA = ["dataset=local", "dataset.corpus=site/docs", "dataset.queries=site/questions.txt"]


@pytest.fixture
def runs(served, cli):
    write(PAGES, "site")
    settings = [*served[:3], *DATA, "long_documents=best-window", "max_tokens.doc=128"]
    return cli("-m", *settings, "method=rg-yn,gccp", "max_tokens.anchor=8")


def sheet(name):
    return list(csv.DictReader(Path(name).read_text("utf-8-sig").splitlines()))


def grade(rows, name, relevant, delimiter=",", encoding="utf-8"):
    """Saves the sheet as a spreadsheet would, which has turned ids into something else."""
    with Path(name).open("w", newline="", encoding=encoding) as file:
        writer = csv.DictWriter(file, rows[0], delimiter=delimiter)
        writer.writeheader()
        for row in rows:
            pair = row["query_id"], row["doc_id"]
            writer.writerow({**row, "doc_id": "7", "grade": relevant.get(pair, 0)})


def test_without_judgments_the_users_runs_are_compared_by_their_overlap(runs, cli, refusal):
    cli("compare")
    rows = sheet("report/compare.csv")
    assert [(row["Baseline"], row["Overlap@10"]) for row in rows][:2] == [("BM25", "1.00")] * 2
    assert "When does the ferry leave?" in cli.output.out
    assert "from 2 runs in" in cli.output.out
    assert "gccp pool" in refusal("tables")


@pytest.mark.parametrize(
    ("delimiter", "encoding"), [(",", "utf-8-sig"), (";", "cp1252"), ("\t", "utf-16")]
)
def test_a_pool_that_a_spreadsheet_saved_measures_the_runs(runs, cli, server, delimiter, encoding):
    cli("pool", "rg-yn", "gccp", "--top", "10", "--to", "pool.csv")
    rows = sheet("pool.csv")
    assert len(rows) == len({row["key"] for row in rows}) == 5
    assert {row["grade"] for row in rows} == {""}
    assert rows[-1]["query"].startswith("'=What")
    grades = {("q1", "007.md"): 1, ("q2", "fares.md"): 1, ("q1", "fares.md"): ""}
    grade(rows, "graded.csv", grades, delimiter, encoding)
    asked = len(server.requests)
    cli("compare", "--judgments", "graded.csv")
    assert "Judgments: graded.csv." in cli.output.out
    measured = {row["Method"].split()[0]: row for row in sheet("report/judgments.csv")}
    lines = [line.split() for line in (runs[0] / "run.trec").read_text().splitlines()]
    ranks = [int(line[3]) for line in lines if grades.get((line[0], line[2])) == 1]
    assert measured["RG-YN"]["nDCG@10"] == f"{sum(1 / math.log2(r + 1) for r in ranks) / 2:.4f}"
    assert measured["RG-YN"]["Judged@10"] == f"{(2 / 3 + 1) / 2:.4f}"
    assert measured["BM25"]["Best possible nDCG@10"] == "1.0000"
    cli("pool", "gccp", "--judgments", "graded.csv", "--to", "rest.csv")
    assert [row["doc_id"] for row in sheet("rest.csv")] == ["fares.md"]
    assert len(server.requests) == asked


def test_no_command_replaces_grades(runs, cli, refusal):
    cli("pool", "gccp")
    cli("pool", "rg-yn", "gccp")
    rows = sheet("pool.csv")
    for name in ("pool.csv", "judgments.csv"):
        grade(rows, name, {("q1", "007.md"): 1})
    graded = Path("pool.csv").read_bytes()
    assert "--overwrite" in refusal("pool", "gccp")
    assert "ends in .html" in refusal("inspect", "gccp", "--to", "pool.csv")
    options = ["--to", ".", "--overwrite"]
    assert "is an input" in refusal("tables", "--judgments", "judgments.csv", *options)
    cli("compare", *options)
    assert Path("pool.csv").read_bytes() == Path("judgments.csv").read_bytes() == graded


def test_judgments_that_cannot_be_used_are_refused(runs, cli, refusal):
    cli("pool", "gccp")
    assert "has no grade yet" in refusal("tables", "--judgments", "pool.csv")
    Path("renamed.csv").write_bytes(Path("pool.csv").read_bytes().replace(b",grade,", b",mark,"))
    assert "no column called grade" in refusal("tables", "--judgments", "renamed.csv")
    Path("other.txt").write_text("q1 0 elsewhere 1\n")
    assert "judges no hit" in refusal("tables", "--judgments", "other.txt")
    header = "query_id,doc_id,grade\n"
    write({"a.csv": f"{header}q1,007.md,1", "b.csv": f"{header}q1,007.md,0"}, ".")
    both = refusal("compare", "--judgments", "a.csv", "--judgments", "b.csv")
    assert "grade 1 for query 'q1' in a.csv, and 0 in b.csv" in both
    for text in (f"{header}q1,007.md,high", "a,b,c,d,e,f\n1,2,3,4,5,6", "q1 0 a 1\nq1 0 a 2"):
        Path("bad.csv").write_text(text)
        message = refusal("compare", "--judgments", "bad.csv")
        assert ("bad.csv" in message, "dataset." in message) == (True, False)


def test_a_short_sheet_is_read_as_a_spreadsheet_saves_it(cli):
    files = {"queries.tsv": "1\ttank\n2\ttank\n", "corpus.tsv": "-5\ttank\nb\ttank top\n"}
    write(files | {"../graded.csv": "Query_ID,Doc_ID,Grade\n1,'-5,1\n1,b,\n2,b,1\n"})
    cli("dataset=local", "dataset.path=data", "method=bm25")
    cli("tables", "--judgments", "graded.csv")
    (row,) = sheet("report/judgments.csv")
    assert (row["nDCG@10"], row["Judged@10"]) == ("0.8155", "0.5000")


@pytest.mark.parametrize("key", ["with its digest", "without", "none"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252"])
@pytest.mark.slow
def test_grades_follow_their_question_when_the_file_of_questions_changes(cli, key, encoding):
    questions = "When does the ferry leave?\nWhat does a ticket for bicycles cost at the café?\n"
    write(PAGES | {"questions.txt": questions}, "site")
    cli(*DATA, "method=bm25")
    cli("pool", "bm25")
    rows = sheet("pool.csv")
    with Path("graded.csv").open("w", newline="", encoding=encoding) as file:
        names = ["query_id", "query", "doc_id", "grade", "key"][: 4 if key == "none" else 5]
        writer = csv.DictWriter(file, names, extrasaction="ignore")
        writer.writeheader()
        for row in rows:
            row["key"] = row["key"].rpartition(":")[0] if key == "without" else row["key"]
            writer.writerow(row | {"grade": int(row["doc_id"] == "fares.md")})
    if (key, encoding) == ("none", "cp1252"):
        with pytest.raises(SystemExit, match="UTF-8"):
            cli("tables", "--judgments", "graded.csv")
        return
    cli("tables", "--judgments", "graded.csv")
    (before,) = sheet("report/judgments.csv")
    write({"questions.txt": f"Is there a bar on the ferry?\n{questions}"}, "site")
    (again,) = cli(*DATA, "method=bm25")
    cli("tables", "--judgments", "graded.csv", "--hash", again.name[-10:])
    (after,) = sheet("report/judgments.csv")
    assert (after["nDCG@10"], after["Judged queries"]) == (before["nDCG@10"], "2")
    cli("pool", again, "--judgments", "graded.csv", "--to", "rest.csv")
    assert {row["query_id"] for row in sheet("rest.csv")} == {"q1"}


def test_a_judge_sees_every_window_that_a_run_read(runs, cli):
    cli("pool", "rg-yn")
    (text,) = (r["text"] for r in sheet("pool.csv") if r["key"].startswith("pool:q2:fares"))
    assert "The harbour office opens" in text[:40]
    assert text.endswith("costs two pounds.")


def test_an_excerpt_has_the_opening_and_the_windows_in_order():
    text = "a" * 3000 + "best" + "b" * 50_000 + "other" + "c"
    windows = [[[53_004, 53_009], [3004, 53_004]], [[3000, 3004]]]
    assert excerpt(text, windows) == "a" * 2000 + " [...] best [...] other [...] "


@pytest.mark.parametrize("method", [["method=bm25", "depth=1"], ["method=fusion"]])
def test_hits_that_were_no_candidates_have_their_texts(cli, method):
    write(PAGES | {"a.run": "q1 Q0 007.md 1 2 a\nq1 Q0 fares.md 2 1 a\n"}, "site")
    source = "method.runs=[site/a.run]" if "method=fusion" in method else "dataset.run=site/a.run"
    (folder,) = cli(*DATA, *method, source)
    cli("pool", folder)
    rows = sheet("pool.csv")
    assert [row["query"] for row in rows] == ["When does the ferry leave?"] * 2
    assert all(len(row["text"]) > 20 for row in rows)


def test_filled_holes_add_to_a_runs_own_judgments(served, cli):
    write({**PAGES, "qrels.txt": "q1 0 007.md 1\nq2 0 007.md 0\n"}, "site")
    cli(*DATA, "dataset.qrels=site/qrels.txt", "method=bm25", "depth=1")
    cli("pool", "bm25", "--unjudged")
    rows = sheet("pool.csv")
    assert "007.md" not in [row["doc_id"] for row in rows]
    grade(rows, "holes.csv", {("q2", "fares.md"): 1})
    cli("tables", "--judgments", "holes.csv")
    (row,) = sheet("report/judgments.csv")
    assert (row["Judged queries"], row["Judged@10"]) == ("2", "1.0000")
    assert row["Best possible nDCG@10"] == row["nDCG@10"] != "0.0000"
    assert "Judgments: those of local, and holes.csv." in Path("report/table1.tex").read_text()


def test_a_run_without_texts_is_not_pooled(cli, refusal):
    write({"a.run": "1 Q0 a 1 2 a\n", "qrels.txt": "1 0 a 1\n"})
    cli("dataset=local", "dataset.run=data/a.run", "dataset.qrels=data/qrels.txt", "method=bm25")
    assert "has no text for '1'" in refusal("pool", "a")


def test_a_colleague_sees_what_the_model_read_and_text_stays_text(runs, cli, server):
    cli("inspect", "gccp", "--to", "hits.html")
    page = Path("hits.html").read_text()
    window = re.findall("fares.md</code><br>(.*)</td>", page)[-1]
    assert window.endswith("costs two pounds.") and len(window) < 600
    assert any(window in " ".join(r["messages"][0]["content"].split()) for r in server.requests)
    assert {"rank", "was", "score", "gccp score"} < set(re.findall("<th>(.*)</th>", page))
    assert "Ferry &lt;b&gt;times" in page and "<b>times" not in page
    assert "[the model read to here]" in page
    cli("inspect", "gccp", "q2")
    assert "[the model read to here]" in " ".join(cli.output.out.split())


def test_an_exact_name_wins_and_then_the_judged_run(runs, served, cli):
    settings = [*served[:3], *DATA, "method=rg-yn"]
    cli(*settings)
    Path("qrels.txt").write_text("q1 0 007.md 1\n")
    (judged,) = cli(*settings, "dataset.qrels=qrels.txt")
    cli("inspect", "rg-yn", "q1")
    assert judged.name[-10:] in cli.output.out
