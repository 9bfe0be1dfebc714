import pytest
from hypothesis import given
from hypothesis import strategies as st

from gccp.lm.requests import Answer
from gccp.rankers.shared.permutation import read_permutation
from gccp.scheduling.diagnostics import diagnose
from tests.support.judges import Judge, rank_one, shuffled_query

CHAINS = [
    (item, separator)
    for item in ("[{n}]", "{n}", "Passage {n}", "**[{n}]**", "passage [{n}]", "Document {n}")
    for separator in (" > ", ">", ", ", " -> ", ",\n")
]
LISTS = [
    *("{place}. Passage {n}", "{place}. [{n}]", "{place}) {n}", "Rank {place}: Passage {n}"),
    *(
        "{place}. **[{n}]** - it has 2 of the 3 words",
        "- [{n}]",
        "[{n}]",
        "{n}",
        "| {place} | [{n}] |",
    ),
]
FRAMES = [
    "{}",
    "Here is the order of the 20 passages:\n\n{}\n\nI hope that this helps.",
    "```\n{}\n```",
    "<think>[1] > [2]? No, 2 > 1.</think>\n\n{}",
    "[THINK][1] or [2]?[/THINK]{}",
    "Is it [1]?</think><answer>{}</answer>",
    "<|channel|>analysis<|message|>[2] > [1]<|end|><|channel|>final<|message|>{}",
]
orders = st.integers(2, 20).flatmap(lambda count: st.permutations(range(count)))


def read(text, count):
    return read_permutation(Answer(text=text).reply, count)


@pytest.mark.parametrize(("item", "separator"), [*CHAINS, *((item, "\n") for item in LISTS)])
@given(order=orders, frame=st.sampled_from(FRAMES), first=st.sampled_from([1, 0]))
def test_a_permutation_is_read_back_in_each_format(item, separator, order, frame, first):
    items = (item.format(n=n + first, place=place) for place, n in enumerate(order, 1))
    assert read(frame.format(separator.join(items)), len(order)) == (order, True)


@pytest.mark.parametrize(
    ("text", "positions", "is_sure"),
    [
        ("[3, 1, 4, 2]", [2, 0, 3, 1], True),
        ('{"ranking": [3, 1]}', [2, 0], True),
        ("[3][1][2]", [2, 0, 1], True),
        ("3 1 2 4", [2, 0, 1, 3], True),
        ("1. [3] 2. [1]", [2, 0], True),
        ("All 4: [3] > [1]", [2, 0], True),
        ("[2]", [1], True),
        ("[1] is off topic.\n[2] is right.\n\nSo: [2] > [1]", [1, 0], True),
        ("[2] > [2] > [9] > [1]", [1, 0], False),
        ("[2] > [5] > [1]", [1, 0], False),
        ("3. Goldfish grow\n1. Trains run", [2, 0], True),
        ("1. [3]\n2. [1]\nThat is not [1] > [3]", [2, 0], True),
        ("Order: 1. passage 3 2. passage 1", [2, 0], True),
        ("passage 1: Goldfish grow\npassage 2: Trains run", [0, 1], False),
        ("[4] > [0] > [1]", [3, 0], False),
        ("[0], [2]", [0, 2], False),
        ("[1] < [2]", [1, 0], False),
        ("[3] > [1], or perhaps [2] > [1]", [1, 0], False),
        ("[1]: 3\n[2]: 9", [0, 1], False),
        ("1. Goldfish grow\n2. Trains run", [], False),
        ("I like [3] more than [1].", [2, 0], False),
        ("<think>[2] > [1]", [], False),
        ("no", [], False),
    ],
)
def test_what_could_mean_something_else_is_not_sure(text, positions, is_sure):
    assert read(text, 4) == (positions, is_sure)


@pytest.mark.parametrize(
    "method", [["method=rankgpt", "method.mode=generation"], ["method=tourrank"]]
)
def test_an_unclear_answer_is_counted_and_reported(method):
    judge = Judge()
    judge._answer = lambda _: Answer(text="I like [2] more than [1].")
    outcome = rank_one(judge, shuffled_query(4), *method)
    diagnostics = diagnose([("q", outcome.ledger.evidence)])
    (counts,) = diagnostics.counts["labels"].values()
    assert counts["unclear"] == counts["answers"] > 0
    assert any("were ambiguous" in line for line in diagnostics.warnings)


def test_the_start_of_a_copy_of_the_prompt_is_no_sure_answer():
    assert read("[1] Wind causes most ocean waves. Unlike tides, they\n\n[2", 4) == ([0], False)
    assert read("[1]", 4) == ([0], True)
