import math
from pathlib import Path

import pytest

from gccp import Reranker
from gccp.cache.model import CachedModel
from gccp.errors import GccpError
from gccp.lm.openai import OpenAICompatible
from gccp.lm.prompt import Field, Prompt
from gccp.lm.requests import Labels, Likelihood
from tests.support.plugins import write_files
from tests.support.requests import ask, prompt

YES_NO = Labels(prompt("q", "p"), ("no", "yes"))
MANY = [Labels(prompt("q", f"passage {n}"), ("no", "yes")) for n in range(12)]
KEY = "sk-not-a-real-key-123"


def model(server, **settings):
    return OpenAICompatible("mock", base_url=server.url, **settings)


@pytest.mark.parametrize("api", ["chat", "completions"])
def test_a_labels_spellings_add_up(server, api):
    chances = {"yes": 0.4, " yes": 0.2, "Yes": 0.1, " YES": 0.05, "No": 0.1, "yesterday": 0.1}
    server.steps = [("yes", {token: math.log(chance) for token, chance in chances.items()})]
    (answer,) = ask(model(server, api=api), [YES_NO])
    assert answer.logprobs == pytest.approx((math.log(0.1), math.log(0.75)))
    assert answer.cost[:4] == (1, 5, 1, 0)


@pytest.mark.parametrize("lead", [[], ["Passage"], ["Pass", "age"], ["**", "Pass", "age"]])
def test_chat_labels_are_read_after_the_prefix(server, lead):
    server.steps = [*((token, {token: 0.0}) for token in lead), (" A", {" A": -0.1, " B": -3.0})]
    (answer,) = ask(model(server), [Labels(YES_NO.prompt, ("B", "A"), "Passage")])
    assert answer.logprobs == (-3.0, -0.1)


@pytest.mark.parametrize(("least", "floor"), [(-5.0, -20.0), (-30.0, -31.0)])
def test_a_missing_label_gets_the_floor(server, least, floor):
    server.steps = [("no", {"no": -0.1, "maybe": least})]
    (answer,) = ask(model(server), [YES_NO])
    assert (answer.logprobs, answer.cost.missing_labels) == ((-0.1, floor), 1)


def test_missing_labels_are_counted_in_the_output(server, served, cli, stored):
    server.steps = [("no", {"no": -0.1})]
    (folder,) = cli(*served, "method=rg-yn")
    assert stored(folder, "costs")["mean"]["missing_labels"] == 6
    assert "18 labels were missing" in cli.output.err


@pytest.mark.parametrize("api", ["chat", "completions"])
def test_no_log_probabilities_is_an_error(server, api):
    server.logprobs = False
    with pytest.raises(GccpError, match="no log-probabilities"):
        ask(model(server, api=api), [YES_NO])


def test_qg_reads_the_querys_tokens_alone(server):
    request = Likelihood(prompt("q", "naïve Answer: a fish"), Field("a naïve fish", 128))
    assert ask(model(server, echo=True), [request])[0].logprobs == (-2, -6, -5)
    server.echoes = False
    with pytest.raises(GccpError, match="did not echo"):
        ask(model(server, echo=True), [request])


def test_an_echo_that_ends_early_is_refused_not_misread(server):
    whole = server.reply

    def early(body):
        reply = whole(body)
        for values in reply["choices"][0]["logprobs"].values():
            values.pop()
        return reply

    server.reply = early
    with pytest.raises(GccpError, match="did not echo the whole prompt"):
        ask(model(server, echo=True), [Likelihood(YES_NO.prompt, Field("a fish", 128))])


def test_qg_without_echo_is_refused_before_any_request(server, served, refusal):
    assert "model.echo=true" in refusal("-m", *served, "method=rg-yn,pagc-qyg")
    assert server.requests == []


def test_passing_faults_are_retried(server):
    expected = ask(model(server), [YES_NO])[0].logprobs
    server.faults = ["hang", 429, 500, 503]
    assert ask(model(server, timeout=0.5), [YES_NO])[0].logprobs == expected
    assert len(server.requests) == 6


@pytest.mark.parametrize(
    ("faults", "remedy", "sent"),
    [([429] * 9, "model.retries", 3), ([400], "model.top_logprobs", 1), (["html"], "base_url", 1)],
)
def test_lasting_faults_end_plainly(server, faults, remedy, sent):
    server.faults = faults
    with pytest.raises(GccpError, match=remedy):
        ask(model(server, retries=2), [YES_NO])
    assert len(server.requests) == sent


def test_concurrency_is_bounded(server):
    server.delay = 0.1
    ask(model(server, concurrency=3), MANY)
    assert 1 < server.most_active <= 3


def test_what_was_paid_for_before_a_failure_is_kept(server):
    server.faults = [None] * 5 + [400]
    with pytest.raises(GccpError):
        ask(CachedModel(model(server, concurrency=3), Path("cache")), MANY)
    ask(CachedModel(model(server), Path("cache")), MANY)
    assert len(server.requests) == len(MANY) + 1


def test_no_message_holds_the_key_or_the_address(server, served, cli, refusal, monkeypatch):
    monkeypatch.setenv("MY_KEY", KEY)
    command = [*served, "method=rg-yn", "model.api_key_env=MY_KEY"]
    server.faults = [401] * 8
    message = refusal(*command)
    assert "Bearer <key>" in message
    assert "Check the key in MY_KEY" in message
    server.faults = [500]
    cli(*command)
    printed = "".join([message, *cli.output])
    assert "127.0.0.1" not in printed
    assert KEY not in refusal(*served, f"model.api_key_env={KEY}")
    assert KEY not in refusal(*served, f"model.base_url='http://me:{KEY}@127.0.0.1/v1'")
    files = [path.read_text() for path in Path().rglob("*") if path.is_file()]
    assert len(files) > 5
    assert KEY not in "".join([printed, *files])


def test_openais_credentials_go_to_no_other_server(server, served, refusal, monkeypatch):
    for name in ("API_KEY", "ADMIN_KEY", "ORG_ID", "PROJECT_ID"):
        monkeypatch.setenv(f"OPENAI_{name}", KEY)
    monkeypatch.setenv("OPENAI_CUSTOM_HEADERS", f"Authorization: Bearer {KEY}\nX-Key: {KEY}")
    server.faults = [401] * 8
    assert "model.api_key_env=" in refusal(*served, "method=rg-yn")
    assert KEY not in "".join(map(str, server.headers))


@pytest.mark.parametrize("is_default", [True, False])
def test_the_key_goes_where_the_user_has_sent_it(server, monkeypatch, is_default):
    monkeypatch.setenv("OPENAI_API_KEY", KEY)
    settings = {"base_url": server.url, "model.api_key_env": "OPENAI_API_KEY"}
    if is_default:
        monkeypatch.setenv("OPENAI_BASE_URL", f"{server.url}/")
        settings = {}
    Reranker.load("openai", "rg-yn", model_name="mock", **settings).rerank("q", ["a passage"])
    assert [headers["Authorization"] for headers in server.headers] == [f"Bearer {KEY}"]


def test_a_config_that_named_the_key_by_default_sends_it_nowhere_else(server, monkeypatch):
    monkeypatch.setenv("OPENAI_API_KEY", KEY)
    copied = "_target_: gccp.lm.openai.OpenAICompatible\nname: mock\napi_key_env: OPENAI_API_KEY\n"
    write_files({"own/model/mine.yaml": f"{copied}base_url: {server.url}\n"})
    Reranker.load("mine", "rg-yn", config_dir="own").rerank("q", ["a passage"])
    assert [headers["Authorization"] for headers in server.headers] == ["Bearer none"]


def test_a_failure_does_not_wait_for_the_retries_of_other_requests(server):
    server.faults = ["trickle", 400, *["trickle"] * 20]
    with pytest.raises(GccpError, match=r"model\.name"):
        ask(model(server, concurrency=2, timeout=0.3), MANY)
    assert len(server.requests) <= 3


def test_fields_are_cut_by_the_named_tokenizer_or_by_characters(server, tiny_t5):
    request = Labels(prompt("q", "water " * 500), ("no", "yes"))
    assert model(server, tokenizer=tiny_t5).encode([request])[0].prompt.count("water") == 128
    assert model(server).encode([request])[0].prompt.count("water") == 128 * 4 // 6


def rewrite(server, change):
    usual = server.reply

    def reply(body):
        change(whole := usual(body), body)
        return whole

    server.reply = reply


def test_a_servers_own_fields_are_sent_and_are_part_of_the_key(server, served, cli, refusal):
    off = "model.extra_body={chat_template_kwargs:{enable_thinking:false}}"
    assert cli(*served, "method=rg-yn") != cli(*served, "method=rg-yn", off)
    sent = [request.get("chat_template_kwargs") for request in server.requests]
    assert sent == [None] * 18 + [{"enable_thinking": False}] * 18
    assert "remove it from" in refusal(*served, "model.extra_body={stream:true}")
    assert "must be a mapping" in refusal(*served, "model.extra_body=none")


def test_completions_may_hold_log_probabilities_in_chats_form(server):
    top = [{"token": " Yes", "logprob": -0.5}, {"token": " no", "logprob": -2.0}]
    content = {"content": [{"token": " Yes", "logprob": -0.5, "top_logprobs": top}]}
    rewrite(server, lambda reply, _: reply["choices"][0].update(logprobs=content))
    assert ask(model(server, api="completions"), [YES_NO])[0].logprobs == (-2.0, -0.5)


def test_thinking_that_the_server_keeps_apart_is_seen(server, served, refusal):
    thought = {"message": {"content": "", "reasoning": "Okay"}, "logprobs": None}
    rewrite(server, lambda reply, _: reply["choices"][0].update(thought))
    assert "began with '<think>'" in refusal(*served, "method=rg-yn")


def test_a_model_that_refuses_max_tokens_gets_the_newer_field(server):
    message = "'max_tokens' is not supported with this model. Use 'max_completion_tokens' instead."
    server.refuses = lambda body: "max_tokens" in body and message
    assert len(ask(model(server, concurrency=1), MANY)) == len(server.requests) - 1
    assert server.requests[-1]["max_completion_tokens"] == 1


@pytest.mark.parametrize(
    ("message", "remedy"),
    [
        ("Unsupported parameter: 'logprobs' is not supported", "gives no log-probabilities"),
        ("Unsupported value: 'temperature' does not support 0", "reasoning models"),
        ("request (366 tokens) exceeds the available context size", "Lower max_tokens.doc"),
        ("This model's maximum context length is 4096 tokens", "Lower max_tokens.doc"),
        ("Requested sample logprobs of 50, which is greater than max", "model.top_logprobs"),
    ],
)
def test_a_refusal_gets_the_remedy_for_its_cause(server, message, remedy):
    server.refuses = lambda _: message
    with pytest.raises(GccpError, match=remedy):
        ask(model(server), [YES_NO])


@pytest.mark.parametrize("fingerprint", ["fp_ollama", None])
def test_a_prompt_that_the_server_cuts_in_silence_is_an_error(server, fingerprint):
    def cut(reply, _):
        reply["system_fingerprint"] = fingerprint
        reply["usage"]["prompt_tokens"] = min(reply["usage"]["prompt_tokens"], 256)

    rewrite(server, cut)
    lm = model(server, concurrency=1)
    assert len(ask(lm, MANY)) == 12
    assert len(server.requests) <= 14
    with pytest.raises(GccpError, match="cut a prompt to 256 tokens"):
        ask(lm, [Labels(Prompt((Field("word " * 900, 9000),), "q"), ("no", "yes"))])


def test_where_a_server_allows_it_the_answer_is_begun_with_the_prefix(server):
    rewrite(server, lambda reply, _: reply.update(timings={}))
    lm = model(server, concurrency=1)
    ask(lm, [Labels(request.prompt, ("B", "A"), "Passage") for request in MANY[:2]])
    begun = {"role": "assistant", "content": "Passage"}
    assert [request["messages"][1:] for request in server.requests] == [[], [begun], [begun]]


def without_a_labels_logprob(reply):
    reply["choices"][0]["logprobs"]["content"][0]["top_logprobs"][0]["logprob"] = None


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda reply: reply["choices"][0].update(finish_reason="error"), "unfinished"),
        (lambda reply: reply["choices"][0].update(error={"message": "cut off"}), "cut off"),
        (lambda reply: reply.update(choices=None, error={"code": 502, "message": "gone"}), "gone"),
        (lambda reply: reply.update(choices=[]), "no completion"),
        (without_a_labels_logprob, "null"),
    ],
)
def test_a_failed_answer_with_status_200_is_retried_and_never_cached(
    server, monkeypatch, spoil, cause
):
    monkeypatch.setattr("gccp.lm.openai.completions.BACK_OFF", lambda _: 0)
    right = ask(model(server), [YES_NO])[0].logprobs
    rewrite(server, lambda reply, _: len(server.requests) <= 5 and spoil(reply))
    cached = CachedModel(model(server, retries=2), Path("cache"))
    with pytest.raises(GccpError, match=cause):
        ask(cached, [YES_NO])
    assert (len(server.requests), list(Path().rglob("*.log"))) == (4, [])
    assert ask(cached, [YES_NO])[0].logprobs == right


def test_an_empty_account_is_named_and_not_retried(server):
    server.faults = [402] * 2
    with pytest.raises(GccpError, match="no credit"):
        ask(model(server), [YES_NO])
    assert len(server.requests) == 1


def test_what_a_score_does_not_need_may_be_missing(server):
    def sparse(reply, _):
        del reply["usage"]["completion_tokens"]
        if content := reply["choices"][0]["logprobs"].get("content"):
            content[0]["top_logprobs"][-1]["logprob"] = None

    requests = [YES_NO, Likelihood(YES_NO.prompt, Field("a fish", 128))]
    right = [answer.logprobs for answer in ask(model(server, echo=True), requests)]
    rewrite(server, sparse)
    assert [answer.logprobs for answer in ask(model(server, echo=True), requests)] == right
