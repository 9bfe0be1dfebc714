"""The openai back end against llama-server, Ollama and llama-cpp-python: `make test-server`."""

import shutil
import sys

import pytest
from transformers import AutoModelForCausalLM, AutoTokenizer

from gccp import GccpError, Reranker
from gccp.lm.local.causal.model import Causal
from gccp.lm.openai import OpenAICompatible
from gccp.lm.prompt import Field, Prompt
from gccp.lm.requests import Generation, Labels, Likelihood
from tests.support import real_servers
from tests.support.models import CHAT, GPT2
from tests.support.requests import ask, flat, prompt

pytestmark = pytest.mark.servers

QUERY = "how long do tortoises live"
DOCS = ["The ferry leaves at nine.", "Tortoises live 150 years.", "Some turtles grow very old."]
CONTEXT = 512
PATTERN = Prompt(("Answer: yes\nAnswer: no\nAnswer: no\nAnswer: yes\nAnswer:",), "q")
NO_THINKING = {
    "llama-server": {"chat_template_kwargs": {"enable_thinking": False}},
    "ollama": {"reasoning_effort": "none"},
}


def converted(name, folders):
    pytest.importorskip("gguf")
    from tests.support.gguf_model import convert

    return convert(name, folders.mktemp("server") / "model.gguf")


@pytest.fixture(scope="module")
def weights(tmp_path_factory):
    return converted(CHAT, tmp_path_factory)


@pytest.fixture(scope="module", params=["llama-server", "ollama"])
def chat_server(request):
    """The program's name, and its URL."""
    if not shutil.which(program := request.param):
        pytest.skip(f"{program} is not on PATH")
    weights = request.getfixturevalue("weights")
    if program == "ollama":
        server = real_servers.ollama(weights, CONTEXT, "smol")
    else:
        # On a busy machine, several threads mostly wait for each other.
        server = real_servers.llama_server(weights, CONTEXT, "--parallel", 1, "--threads", 1)
    with server as url:
        yield program, url


def reranker(url, method="pagc-yg", **settings):
    return Reranker.load("openai", method, model_name="smol", **{"model.base_url": url, **settings})


@pytest.fixture(scope="module")
def local_scores():
    local = Reranker.load("causal", "pagc-yg", model_name=CHAT, precision="float32")
    return {hit.index: hit.components for hit in local.rerank(QUERY, DOCS)}


@pytest.mark.filterwarnings("error::gccp.GccpWarning")
def test_chat_scores_match_the_same_weights_run_locally(chat_server, local_scores):
    program, url = chat_server
    hits = reranker(url, **{"model.extra_body": NO_THINKING[program]}).rerank(QUERY, DOCS)
    assert len(hits) == len(DOCS)
    for hit in hits:
        assert hit.components == pytest.approx(local_scores[hit.index], abs=0.01)


def test_completions_give_scores_or_say_where_to_get_them(chat_server):
    program, url = chat_server
    served = OpenAICompatible("smol", base_url=url, api="completions")
    request = Labels(PATTERN, ("no", "yes"))
    if program == "ollama":
        with pytest.raises(GccpError, match=r"model\.api=chat"):
            ask(served, [request])
    else:
        local = Causal(CHAT, precision="float32", chat_template=False)
        assert flat(ask(served, [request])) == pytest.approx(flat(ask(local, [request])), abs=0.03)


def test_a_prompt_beyond_the_context_is_an_error(chat_server):
    long = reranker(chat_server[1], "rg-yn", **{"max_tokens.doc": 2000})
    with pytest.raises(GccpError, match=r"Lower max_tokens\.doc.*larger context"):
        long.rerank(QUERY, ["word " * CONTEXT])


def test_the_whole_path(chat_server, cli, stored):
    model = ["model=openai", "model.name=smol", f"model.base_url={chat_server[1]}"]
    small = ["dataset=demo", "depth=3", "limit=1", "max_tokens={doc:8,anchor:8}"]
    pagc, setwise = cli("-m", *model, *small, "method=pagc-yg,setwise", "anchor=synthetic")
    assert stored(pagc, "costs")["mean"]["prompts"] == 7
    assert stored(setwise, "costs")["mean"]["prompt_tokens"] > 50


def test_llama_cpp_pythons_echo_matches_the_same_model_run_locally(tmp_path_factory):
    pytest.importorskip("llama_cpp")
    path, port = converted(GPT2, tmp_path_factory), real_servers.free_port()
    command = [sys.executable, "-m", "llama_cpp.server", "--model", path, "--port", port]
    command += ["--host", "127.0.0.1", "--n_ctx", 1024, "--interrupt_requests", "false"]
    tokenizer = AutoTokenizer.from_pretrained(GPT2)
    tokenizer.chat_template = "{{ bos_token }}{{ messages[0]['content'] }}"  # as the server starts
    tokenizer.save_pretrained("local")
    AutoModelForCausalLM.from_pretrained(GPT2).save_pretrained("local")
    requests = [
        Labels(PATTERN, ("no", "yes")),
        Likelihood(prompt("q", "A café for fish."), Field("do goldfish grow", 128)),
        Generation(PATTERN, 4),
    ]
    expected = ask(Causal("local", precision="float32"), requests)
    with real_servers.running(command, port, path.with_name("log")) as url:
        served = OpenAICompatible("gpt2", base_url=url, api="completions", echo=True, concurrency=2)
        answers = ask(served, requests)
    assert flat(answers) == pytest.approx(flat(expected), abs=0.02)
    assert (answers[0].cost.missing_labels, answers[2].text) == (0, expected[2].text)
