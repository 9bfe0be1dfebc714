"""What a model reads under the defaults of `Reranker`, the server and `dataset=local`."""

import json
import math
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gccp import GccpError, GccpWarning, Reranker
from gccp.lm.base import LanguageModel
from gccp.lm.local.t5.model import T5
from gccp.lm.prompt import Field, Fit, Prompt, cut_by_characters
from gccp.lm.requests import Answer, Labels, Likelihood
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.reading import Reading
from gccp.scheduling.symbols import original_position, spelled_out, spellings
from gccp.scheduling.windows import choose_windows
from tests.support.application_cases import chunk
from tests.support.judges import ranker_with

pytestmark = [
    pytest.mark.filterwarnings("error::gccp.GccpWarning"),
    pytest.mark.filterwarnings("ignore:.*the same score:gccp.GccpWarning"),
]

FILLER = "Nothing much happened on that day. "
KETTLE = "My kettle takes ever longer to boil, and it leaves white flakes in the tea. "
QUESTION = "what size of tank does a goldfish need?"
ANSWERS = ["Descale a slow kettle with vinegar.", "A goldfish needs a tank of 80 litres."]
AQUARIUM = "Keep fancy carp in an aquarium of twenty gallons or more."
SHOP = (
    "Our shop opened in 1994 and has stood beside the station ever since. We sell food, bedding "
    "and toys for most household animals, and our staff have all kept pets themselves. Deliveries "
    "arrive on Tuesdays and Fridays, and orders placed before noon go out that day. Members "
    "collect points with each purchase, which can be spent at the till or online. The car park "
    "behind the building is free for customers for up to two hours. In December we stay open "
    "until eight, and we close on public holidays. Gift cards are valid for two years. "
)


class Keyword(LanguageModel):
    """Says yes to a prompt in which it reads the word `needle`."""

    def __init__(self):
        self.prompts = []

    def answer(self, requests, progress):
        prompts = [request.prompt.render(cut_by_characters) for request in requests]
        self.prompts += prompts
        chances = [0.9 if "needle" in prompt else 0.1 for prompt in prompts]
        return [
            Answer((math.log(p),) if isinstance(r, Likelihood) else (math.log(1 - p), math.log(p)))
            for r, p in zip(requests, chances, strict=True)
        ]


def application(model, *overrides):
    return Reranker(ranker_with(model, "dataset=local", *overrides))


@pytest.fixture(scope="module")
def cross_encoder():
    return Reranker.load(method="cross-encoder")


@pytest.fixture(scope="module")
def base():
    return Reranker.load("flan-t5-base", "rg-yn", precision="float32")


def test_an_answer_at_the_end_of_an_ordinary_chunk_is_read(cross_encoder):
    passage = f"{SHOP}{FILLER * 3}{ANSWERS[1]}"
    best, second = cross_encoder.rerank(QUESTION, [SHOP, passage])
    assert (best.index, best.span) == (1, (0, len(passage)))
    assert best.probability > 0.5 > second.probability


@pytest.mark.slow
def test_an_answer_without_the_querys_words_is_found_at_the_end_of_a_long_page(base):
    page = f"Paper comes in any size. {chunk(0)} {SHOP * 2}{AQUARIUM}"
    (hit,) = base.rerank(QUESTION, [page])
    assert page[slice(*hit.span)].endswith(AQUARIUM)


def test_ten_documents_of_4000_tokens_are_read_whole(tiny_t5):
    lm = T5(tiny_t5)
    texts = [" ".join(chunk(number + part) for part in range(12)) for number in range(10)]
    documents = [Field(text[: lm.fit(Field(text, 4000)).end], 512) for text in texts]
    chosen = choose_windows(documents, "who oils the gate", lm.fit, 200, 256)
    for document, windows in zip(documents, chosen, strict=True):
        assert "".join(lm.tokenizer.cut(window) for window in windows) == document.text


@pytest.mark.parametrize("method", ["qg", "rg-yn", "gccp", "cross-encoder", "monot5", "adaptive"])
def test_a_pointwise_scorer_takes_the_best_of_all_windows(method):
    pages = [FILLER * 200, f"{FILLER * 150}Here is the needle. {FILLER * 100}", "A short one."]
    best = application(Keyword(), f"method={method}", "anchor=top-1").rerank("where", pages)[0]
    assert best.index == 1
    assert "needle" in pages[1][slice(*best.span)]
    assert best.span[1] - best.span[0] <= 256 * 4


def test_each_best_match_is_read_and_the_rest_share_the_budget():
    model = Keyword()
    pages = [f"{FILLER * 300}Page {n} is on tortoises. {FILLER * 300}" for n in range(10)]
    pages[7] = pages[7].replace(FILLER * 100, f"{FILLER * 100}Tortoises and the needle. ", 1)
    hits = application(model, "method=rg-yn", "max_windows=12").rerank("tortoises", pages)
    assert (len(model.prompts), hits[0].index) == (12, 7)
    assert all(f"Page {n} " in "".join(model.prompts) for n in range(10))


@pytest.mark.parametrize("method", ["setwise", "prp-allpair", "rankgpt"])
def test_a_comparative_method_reads_the_best_lexical_window(method):
    model = Keyword()
    pages = [f"{FILLER * 200}Page {n} is on tortoises." for n in range(2)]
    application(model, f"method={method}").rerank("tortoises", pages)
    assert all("Page 0" in prompt and "Page 1" in prompt for prompt in model.prompts)


@pytest.mark.parametrize("reading", ["best-window", "windows"])
def test_an_anchor_is_read_from_its_opening(reading):
    model = Keyword()
    page = f"The opening. {FILLER * 200}Tortoises live long."
    reranker = application(model, "method=gccp", "anchor=top-1", f"long_documents={reading}")
    reranker.rerank("tortoises", [page, "Another page."])
    assert all('Passage B: "The opening.' in prompt for prompt in model.prompts)


@given(
    st.lists(st.sampled_from(["word ", "tortoise ", "End. ", "\n", "x" * 50]), max_size=200),
    st.integers(1, 30),
)
def test_with_room_the_windows_hold_every_word_once_and_each_fits(pieces, limit):
    def fit(field):
        return Fit(len(cut_by_characters(field)))

    text = "a" + "".join(pieces) + "z"
    (windows,) = choose_windows([Field(text, limit)], "tortoise", fit, 10_000, 20)
    read = "".join(window.text for window in windows)
    assert re.findall(r"\w", read) == re.findall(r"\w", text)
    for window in windows:
        assert fit(window).end == len(window.text)
        assert text[slice(*window.span(fit(window)))] == window.text


@pytest.mark.slow
def test_a_question_after_a_long_context_is_read(base):
    assert base.rerank(KETTLE * 8 + QUESTION, ANSWERS)[0].index == 1


@pytest.mark.parametrize("method", ["rg-yn", "gccp", "cross-encoder"])
def test_a_query_over_the_limit_keeps_its_start_and_its_end(method):
    model = Keyword()
    with pytest.warns(GccpWarning, match="1 of 1 queries were cut at 256 tokens"):
        application(model, f"method={method}").rerank(f"Hello. {KETTLE * 99}{QUESTION}", ["a"])
    (prompt,) = model.prompts
    assert "Hello. My kettle" in prompt
    assert QUESTION in prompt


@pytest.mark.slow
def test_symbols_that_the_tokenizer_lacks_tell_passages_apart(base):
    passages = [
        "~1.2.3 allows patch releases only.",
        "^1.2.3 allows minor releases too.",
        "<1.2.3 allows any older release.",
    ]
    queries = [f"what does {symbol}1.2.3 allow" for symbol in "~^<"]
    assert [hits[0].index for hits in base.rerank_many(queries, [passages] * 3)] == [0, 1, 2]


def test_spelling_names_symbols_and_leaves_rules_words_and_known_symbols():
    text = "a<b ~~~~ \u03b2-blocker \u03bd\u03b5\u03c1\u03cc {x}> \u3002"
    replacements = spellings(text, lambda symbol: symbol not in ">-")
    spelled = spelled_out(text, replacements)
    assert spelled.split() == [
        *("a", "less-than", "b", "~~~~", "beta", "-blocker", "\u03bd\u03b5\u03c1\u03cc"),
        *("left", "brace", "x", "right", "brace", ">", "\u3002"),
    ]
    for word in ("b ~", "-blocker", ">"):
        assert original_position(spelled.index(word), replacements) == text.index(word)
    assert original_position(len(spelled), replacements) == len(text)


@pytest.mark.parametrize("method", ["pagc-qyg", "adaptive", "setwise"])
def test_a_passage_that_the_model_cannot_read_comes_last_as_unread(tiny_t5, method):
    passages = ["\u91d1\u9b5a\u306f\u6c34\u69fd\u3067\u6cf3\u304e\u307e\u3059\u3002", *ANSWERS]
    with pytest.warns(GccpWarning, match="1 of 3 documents are in a script") as caught:
        hits = Reranker.load("t5", method, model_name=tiny_t5).rerank(QUESTION, passages)
    assert (hits[-1].index, hits[-1].read, hits[-1].components, hits.unread) == (0, False, {}, 1)
    assert hits[-1].score < hits[-2].score
    assert "were not read" not in str(caught[0].message)


def test_a_plug_in_that_rewrites_its_passages_is_warned_that_they_are_cut():
    class Titled(Ranker):
        name = "titled"
        reading = Reading("windows")

        def rank(self, task):
            prompts = [Prompt((Field(f"Title: {text}", 9),), "q") for text in task.passages]
            yield from task.ask(self.name, Keyword(), [Labels(p, ("no", "yes")) for p in prompts])
            return Ranking(task.first_stage)

    with pytest.warns(GccpWarning, match="1 of 1 documents were cut at 9 tokens"):
        Reranker(Titled()).rerank("q", [FILLER * 9])


def test_a_small_limit_for_documents_does_not_decide_whether_the_query_is_readable(tiny_t5):
    reranker = Reranker.load("t5", "rg-yn", model_name=tiny_t5, max_doc_tokens=2)
    with pytest.warns(GccpWarning, match="labels held only"):  # as the weights are random
        assert len(reranker.rerank(f"\u91d1\u9b5a {QUESTION}", ANSWERS)) == 2


def test_a_copy_of_a_passage_that_an_earlier_round_read_has_its_span():
    reranker = application(Keyword(), "method=adaptive", "method.rounds=[1,1]", "method.second=[]")
    assert [hit.span for hit in reranker.rerank("q", ["A text."] * 2, [2, 1])] == [(0, 7)] * 2


def test_a_query_that_the_cross_encoder_can_only_spell_is_refused(cross_encoder):
    query = "\u0441\u043a\u043e\u043b\u044c\u043a\u043e \u0436\u0438\u0432\u0443\u0442"
    with pytest.raises(GccpError, match="cannot read this script"):
        cross_encoder.rerank(query, [query, *ANSWERS])


def test_a_users_files_get_these_defaults_and_the_run_stores_its_windows(served, cli, stored):
    Path("own").mkdir()
    Path("own/queries.tsv").write_text("1\ttortoises\n")
    Path("own/corpus.jsonl").write_text(
        json.dumps({"id": "a", "text": f"Tortoises. {FILLER * 99}"})
    )
    (folder,) = cli(*served, "dataset=local", "dataset.path=own", "method=rg-yn")
    assert folder.name.startswith("rg-yn_depth=6_limit=3-")
    spans = stored(folder, "spans")["1"]
    first, *_, last = spans["windows"]["a"]
    assert (first[0], last[1]) == (0, len(f"Tortoises. {FILLER * 99}".strip()))
    assert spans["hits"]["a"] in spans["windows"]["a"]
    assert "warning" not in "".join(cli.output)
