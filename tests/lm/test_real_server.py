"""The openai back end against llama-cpp-python's server: `make test-server`."""

import importlib.util
import socket
import subprocess
import sys
import time

import pytest
from transformers import AutoModelForCausalLM, AutoTokenizer

from gccp.lm.causal import Causal
from gccp.lm.openai import OpenAICompatible
from gccp.lm.prompt import Field, Prompt
from gccp.lm.requests import Generation, Labels, Likelihood
from tests.support.models import GPT2
from tests.support.requests import ask, flat, prompt

pytestmark = pytest.mark.skipif(
    not importlib.util.find_spec("llama_cpp"), reason="make test-server"
)


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    from tests.support.gguf_model import convert_gpt2

    folder = tmp_path_factory.mktemp("server")
    convert_gpt2(GPT2, folder / "model.gguf")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    options = f"--host 127.0.0.1 --port {port} --n_ctx 1024"
    options += " --chat_format chatml --interrupt_requests false"
    command = [
        sys.executable,
        "-m",
        "llama_cpp.server",
        "--model",
        folder / "model.gguf",
        *options.split(),
    ]
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(command, stdout=log, stderr=log) as server,
    ):
        try:
            for _ in range(600):
                assert server.poll() is None, (folder / "log").read_text()
                with socket.socket() as client:
                    if client.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.1)
            yield f"http://127.0.0.1:{port}/v1"
        finally:
            server.kill()


def test_scores_match_the_same_model_run_locally(url):
    served = OpenAICompatible("gpt2", base_url=url, api="completions", echo=True, concurrency=2)
    tokenizer = AutoTokenizer.from_pretrained(GPT2)
    tokenizer.chat_template = "{{ bos_token }}{{ messages[0]['content'] }}"  # as the server starts
    tokenizer.save_pretrained("local")
    AutoModelForCausalLM.from_pretrained(GPT2).save_pretrained("local")
    local = Causal("local", precision="float32")
    pattern = Prompt(("Answer: yes\nAnswer: no\nAnswer: no\nAnswer: yes\nAnswer:",), "q")
    requests = [
        Labels(pattern, ("no", "yes")),
        Likelihood(prompt("q", "A café for fish."), Field("do goldfish grow", 128)),
    ]
    answers = ask(served, requests)
    assert flat(answers) == pytest.approx(flat(ask(local, requests)), abs=0.02)
    assert answers[0].cost.missing_labels == 0
    assert (
        ask(served, [Generation(pattern, 4)])[0].text
        == ask(local, [Generation(pattern, 4)])[0].text
    )


@pytest.mark.parametrize("api", ["chat", "completions"])
def test_the_whole_path(url, api, cli, stored):
    model = [
        "model=openai",
        "model.name=gpt2",
        f"model.base_url={url}",
        f"model.api={api}",
        "model.echo=true",
    ]
    small = ["dataset=demo", "depth=3", "limit=1", "max_tokens={doc:8,anchor:8}"]
    pagc, setwise = cli("-m", *model, *small, "method=pagc-qyg,setwise", "anchor=synthetic")
    assert stored(pagc, "costs")["mean"]["prompts"] == 10
    assert stored(setwise, "costs")["mean"]["prompt_tokens"] > 50
