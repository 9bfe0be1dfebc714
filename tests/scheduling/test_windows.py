import pytest

from gccp import Reranker
from gccp.lm.local.t5.model import T5
from gccp.lm.prompt import Field
from gccp.scheduling.windows import best_window

QUERY = "how long do tortoises live"
ANSWER = "A tortoise lives 150 years."
FILLER = "Nothing much happened on that day. " * 40


@pytest.fixture(scope="module")
def fit(tiny_t5):
    return T5(tiny_t5).fit


@pytest.mark.parametrize(
    "text",
    [
        FILLER + ANSWER,
        f"{FILLER}{ANSWER} {FILLER}",
        f"{ANSWER} {FILLER}",
        f"We live here. {FILLER}{ANSWER} {FILLER} Long ago.",
        f"{'and so on ' * 200}{ANSWER[:-1]}. {'and so on ' * 200}".replace(". ", ".; "),
        f"{'x9q7 ' * 300}{ANSWER} {FILLER}",
    ],
    ids=["last", "middle", "first", "decoys", "unpunctuated", "dense"],
)
def test_the_window_holds_the_answer_and_fills_the_limit(fit, text):
    window = best_window(Field(text, 64), QUERY, fit)
    assert ANSWER in window.text
    assert window.text in text
    assert fit(window).end == len(window.text)
    assert fit(window._replace(max_tokens=48)).end < len(window.text)


def test_without_a_match_or_a_need_it_is_the_cut(fit):
    assert best_window(Field(ANSWER, 64), QUERY, fit).text == ANSWER
    long = Field(FILLER, 64)
    assert best_window(long, QUERY, fit).text == FILLER[: fit(long).end]


@pytest.mark.parametrize("method", ["pagc-qyg", "setwise", "rankgpt", "prp-allpair"])
@pytest.mark.filterwarnings("ignore::gccp.GccpWarning")
def test_every_method_sees_it_for_as_many_prompts(server, method):
    asked = {}
    for reading in ("cut", "best-window"):
        server.requests.clear()
        settings = {"model.base_url": server.url, "model.echo": True, "long_documents": reading}
        settings["max_doc_tokens"] = 128
        settings |= {"method.passes": 1} if method == "rankgpt" else {}
        reranker = Reranker.load("openai", method, "top-1", model_name="mock", **settings)
        hits = reranker.rerank(QUERY, [f"{n} {FILLER}{ANSWER}" for n in range(2)])
        assert hits[0].text.endswith(FILLER + ANSWER)
        asked[reading] = [ANSWER in str(request) for request in server.requests]
    assert not any(asked["cut"])
    assert all(asked["best-window"])
    assert 0 < len(asked["best-window"]) <= len(asked["cut"])


@pytest.mark.filterwarnings("error::gccp.GccpWarning")
def test_a_real_model_finds_the_answer_behind_filler():
    reranker = Reranker.load(
        "flan-t5-small", "pagc-qy", long_documents="best-window", max_doc_tokens=128
    )
    hits = reranker.rerank(QUERY, [FILLER + "The ferry leaves at nine.", FILLER + ANSWER])
    assert hits[0].index == 1


def test_it_is_a_run_of_its_own_unless_no_model_reads(served, cli, refusal):
    folders = cli("-m", *served, "method=rg-yn,bm25", "long_documents=cut,best-window")
    assert ["long_documents=best-window" in folder.name for folder in folders] == [
        False,
        True,
        False,
    ]
    assert "whole run" in refusal("method.components=['qg long_documents=best-window']")


ENGLISH = "The ferry leaves the north pier at nine. "
CHINESE = "\u6e21\u8f6e\u4e5d\u70b9\u4ece\u5317\u7801\u5934\u51fa\u53d1\u3002"
WARRANTY = "The warranty lasts two years. "


@pytest.mark.parametrize(
    "parts",
    [
        (ENGLISH * 60, CHINESE * 1500, WARRANTY),
        (CHINESE * 1500, WARRANTY),
        (ENGLISH * 60, WARRANTY, CHINESE * 1500),
        (ENGLISH * 3000, WARRANTY),
    ],
)
def test_the_work_is_linear_and_the_window_is_readable_in_any_script(parts, tiny_t5):
    """The work is counted in the characters that the tokenizer is given."""
    text = "".join(parts).strip()
    lm = T5(tiny_t5)
    given = []

    def fit(field):
        given.append(len(field.text))
        return lm.fit(field)

    window = best_window(Field(text, 128), "warranty", fit)
    assert WARRANTY.strip() in window.text
    assert lm.fit(window).unknown <= 0.1 * lm.fit(window).letters
    assert sum(given) < 8 * len(text)
