import pytest

from gccp.data.types import Candidate, Query
from gccp.scheduling.scheduler import rank_all
from tests.support.judges import (
    ConstantJudge,
    Judge,
    composer,
    rank_one,
    ranker_with,
    shuffled_query,
)
from tests.support.requests import whole

ODD_TEXTS = {
    "no punctuation": ["words with no end " * 50] * 3,
    "stop words": [
        f"It is {word} of them."
        for word in [
            "all",
            "one",
            "two",
            "few",
            "some",
            "most",
            "none",
            "each",
            "any",
            "both",
            "six",
            "ten",
        ]
    ],
    "one sentence": ["Only this one sentence."],
    "fragments": ["Hi.", "Ok"],
    "no text": ["", " "],
    "no spaces": ["金魚は成長します。水槽は大きい。"],
    "a megabyte": [" ".join(f"Fish number {n} swims." for n in range(45_000))],
}


def anchors(outcome):
    return [text for ranking in outcome.draws for text in ranking.anchors.values()]


@pytest.mark.parametrize("anchor", composer().sources.choices("anchor"))
def test_any_text_gets_an_anchor(anchor):
    queries = [
        Query(
            name, "query", tuple(Candidate(str(index), 0, text) for index, text in enumerate(texts))
        )
        for name, texts in ODD_TEXTS.items()
    ]
    for outcome in rank_all(
        ranker_with(ConstantJudge(), "method=gccp", f"anchor={anchor}"), queries
    ):
        assert anchors(outcome)
        assert all(text.strip() for text in anchors(outcome)), outcome.query.id


def test_draws_are_distinct_and_come_from_their_pool():
    query = shuffled_query(100)
    texts = [candidate.text for candidate in query.candidates]
    top, top_5, top_1, anywhere = (
        anchors(rank_one(Judge(), query, "method=gccp", f"anchor={name}"))
        for name in ("top", "top-5", "top-1", "random")
    )
    assert len(set(top)) == len(set(anywhere)) == 5
    assert set(top) < set(texts[:10])
    assert not set(anywhere) < set(texts[:10])
    assert (top_5, top_1) == (top, texts[:1])


def test_draws_depend_on_the_seed_and_the_query_alone():
    queries = [shuffled_query(50, seed) for seed in range(3)]

    def last_drawn(queries, seed):
        ranker = ranker_with(Judge(), "method=gccp", "anchor=random", f"seed={seed}")
        return anchors(rank_all(ranker, queries)[-1])

    assert last_drawn(queries, 0) == last_drawn(queries[-1:], 0) != last_drawn(queries, 1)


@pytest.mark.parametrize(
    ("dataset", "prompt"),
    [
        ("dl19", "a passage to answer the question.\nQuestion"),
        ("covid", "a scientific paper passage to answer the question.\nQuestion"),
        ("scifact", "a scientific paper passage to support/refute the claim.\nClaim"),
        ("news", "a news passage about the topic.\nTopic"),
    ],
)
def test_the_synthetic_anchor_uses_the_datasets_prompt(dataset, prompt):
    judge = Judge()
    outcome = rank_one(
        judge, shuffled_query(2), "method=gccp", "anchor=synthetic", f"dataset={dataset}"
    )
    assert whole(judge.waves[0][0].prompt) == f"Please write {prompt}: query 0\nPassage:"
    assert anchors(outcome) == ["50"]


def test_the_generator_can_be_a_model_of_its_own(server, tiny, cli, stored):
    server.steps = [("A written anchor.", {"": 0})]
    generator = f"anchor.generator='openai model.name=writer model.base_url={server.url}'"
    (folder,) = cli(*tiny, "model.precision=float32", "method=gccp", "anchor=synthetic", generator)
    assert stored(folder, "anchors")["q1"] == [{"gccp": "A written anchor."}]
    assert [request["model"] for request in server.requests] == ["writer"] * 3
    assert folder.parent.name == "tiny-ul2+writer"


def test_interleaved_takes_the_top_three_documents_sentences_in_turn():
    texts = ["A is one. A is two. A is three.", "", "B is one.", "C is one. A is two.", "D is one."]
    query = Query("q", "query", tuple(Candidate(str(index), 0, t) for index, t in enumerate(texts)))
    for z, expected in {
        10: "A is one. B is one. C is one. A is two. A is three.",
        2: "A is one. B is one.",
    }.items():
        outcome = rank_one(ConstantJudge(), query, "method=gccp", "anchor=interleaved", f"z={z}")
        assert anchors(outcome) == [expected]
