"""Files that could pass for something else, and text that has no ids."""

import json
from pathlib import Path

import pytest

from gccp.data.sources.local import LocalDataset
from gccp.errors import GccpError
from tests.support.collection import SMALL, SMALL_DOCS, SMALL_QRELS, SMALL_QUERIES, write
from tests.support.reading import read_queries, read_run

TEXTS = {name: SMALL[name] for name in ("queries.tsv", "corpus.tsv", "qrels.txt")}
RELEVANT = json.dumps({query: list(grades) for query, grades in SMALL_QRELS.items()})
QUESTIONS = "How do goldfish grow?\n\nWhere, and when, do trains run?\n"


def candidates(dataset):
    return {query.id: [c.id for c in query.candidates] for query in dataset.load().queries}


def test_judgments_in_a_second_form_are_never_the_run():
    write({**TEXTS, "ground_truth.json": RELEVANT}, "named")
    assert LocalDataset("named").load().first_stage == "BM25"
    write({**TEXTS, "answers.json": RELEVANT}, "unnamed")
    with pytest.raises(GccpError, match=r"answers\.json may be the run"):
        LocalDataset("unnamed").load()


def test_a_score_before_the_rank_is_not_read_as_the_rank():
    Path("run.tsv").write_text("1\tb\t2.5\t1\n1\ta\t1.5\t2\n")
    with pytest.raises(GccpError, match="cannot tell the columns"):
        read_run("run.tsv")
    assert list(read_run("run.tsv", query=1, doc=2, score=3)["1"]) == ["b", "a"]


def test_one_table_of_labelled_candidates_keeps_each_questions_own():
    header = "QuestionID\tQuestion\tDocumentID\tSentenceID\tSentence\tLabel\n"
    rows = [
        ("Q1", "do fish grow", "D1", "D1-1", "Fish swim.", 0),
        ("Q1", "do fish grow", "D1", "D1-0", "They grow.", 1),
    ]
    rows += [("Q2", "is milk white", "D2", "D2-0", "Fish grow on milk.", 1)]
    Path("test.tsv").write_text(header + "".join("\t".join(map(str, row)) + "\n" for row in rows))
    for columns in (None, {"corpus": {"id": "SentenceID"}}, {"qrels": {"doc": "SentenceID"}}):
        dataset = LocalDataset("test.tsv", columns=columns)
        assert candidates(dataset) == {"Q1": ["D1-1", "D1-0"], "Q2": ["D2-0"]}
        assert dataset.load().first_stage == "file order"


def test_grades_that_are_called_score_never_rank_the_candidates_too():
    Path("a.csv").write_text("qid,query,docid,text,score\n1,fish,a,Milk.,0\n1,fish,b,Fish.,1\n")
    assert LocalDataset("a.csv").load().qrels == {}
    for settings in ({"qrels": "a.csv"}, {"columns": {"qrels": {"grade": "score"}}}):
        dataset = LocalDataset("a.csv", **settings)
        assert candidates(dataset) == {"1": ["a", "b"]}
        assert dataset.load().qrels == {"1": {"a": 0, "b": 1}}


@pytest.mark.parametrize("extra", [0, 3000])
def test_an_evaluation_set_of_llamaindex_is_read(extra, caplog):
    queries = SMALL_QUERIES | {f"x{number}": "trains on rails" for number in range(extra)}
    bundle = {"queries": queries, "corpus": SMALL_DOCS, "relevant_docs": json.loads(RELEVANT)}
    Path("val_dataset.json").write_text(json.dumps({**bundle, "mode": "text"}, indent=1))
    collection = LocalDataset("val_dataset.json").load(limit=2)
    assert collection.qrels == SMALL_QRELS
    assert collection.queries[0].candidates[0].text == SMALL_DOCS["2"]
    assert "also holds" not in caplog.text


def test_a_third_column_of_queries_needs_the_setting():
    Path("queries.tsv").write_text("1\tdo goldfish grow\tpets\n2\thow fast are trains\tpets\n")
    with pytest.raises(GccpError, match=r"queries\.id=1 dataset\.columns\.queries\.text=2"):
        read_queries("queries.tsv")
    assert read_queries("queries.tsv", id=1, text=2) == SMALL_QUERIES


def test_a_folder_of_tables_is_still_one_table():
    write(
        {
            **TEXTS,
            "docs/a.txt": "1\tTrains run.\n",
            "docs/b.txt": "2\tGoldfish grow.\n",
            "docs/README.md": "Hi",
        }
    )
    assert candidates(LocalDataset("data", corpus="data/docs")) == {"1": ["2"], "2": ["1"]}


def test_plain_questions_take_judgments_by_the_ids_that_they_were_given():
    write({"queries.txt": QUESTIONS, "corpus.tsv": SMALL["corpus.tsv"], "qrels.txt": "q3 0 1 1\n"})
    assert LocalDataset("data").load().qrels == {"q3": {"1": 1}}
    write({"qrels.txt": "2 0 1 1\n"})
    with pytest.raises(GccpError, match="No query id is shared"):
        LocalDataset("data").load()


@pytest.mark.parametrize(
    "lines",
    [
        ["do goldfish grow", "how fast are trains"],
        ["goldfish", "how fast are trains"],
        ["goldfish", "trains"],
        ["# of days to send a parcel back", "2FA setup", "how, and why", "what is an id or title"],
        ["Well, do goldfish grow?", "Are 1,000 trains fast?", "Why; and how?"],
    ],
)
def test_each_line_is_a_whole_question(lines):
    Path("questions.txt").write_text("\n".join(lines))
    assert list(read_queries("questions.txt").values()) == lines
