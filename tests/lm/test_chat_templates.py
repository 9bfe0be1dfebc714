"""A prompt ends where the model writes its answer, with no stray space, on any date."""

import datetime
import json
from pathlib import Path

import pytest
from transformers.utils import chat_template_utils

from gccp.errors import GccpError
from gccp.lm.local.causal.model import Causal
from gccp.lm.prompt import Field
from gccp.lm.requests import Labels, Likelihood
from tests.support import models
from tests.support.architectures import tiny_model
from tests.support.requests import ask, prompt, whole

PROMPT = prompt("do goldfish grow", "They do.")
REQUESTS = [
    Labels(PROMPT, ("no", "yes")),
    Labels(PROMPT, ("B", "A"), "Passage"),
    Likelihood(PROMPT, Field("do goldfish grow", 128)),
]
TURN = "<|user|>{{ messages[0]['content'] }}"
# By kind: a template, and what follows the user's text.
OURS = {
    "dated": ("Today is {{ strftime_now('%d %b %Y') }}." + TURN + "<|assistant|>", "<|assistant|>"),
    "channels": (
        "{# Earlier answers follow <|channel|>final<|message|> #}" + TURN + "<|start|>assistant",
        "<|start|>assistant<|channel|>final<|message|>",
    ),
    "closed thought": (TURN + "<think></think>", "<think></think>"),
    "open thought": (TURN + "<think>\n\n", "<think>\n\n</think>\n\n"),
    "parts": ("{{ messages[0]['content'][0]['text'] }}<|assistant|>", "<|assistant|>"),
}
CHATML = "<|im_end|>\n<|im_start|>assistant\n"
REAL = {
    "cohere2": "<|END_OF_TURN_TOKEN|><|START_OF_TURN_TOKEN|><|CHATBOT_TOKEN|><|START_RESPONSE|>",
    "deepseekv3": "<\uff5cAssistant\uff5c><think>\n\n</think>\n\n",
    "gemma3": "<end_of_turn>\n<start_of_turn>model\n",
    "glm4moe": "/nothink<|assistant|>\n<think></think>",
    "gptoss": "<|end|><|start|>assistant<|channel|>final<|message|>",
    "nemotron_3_nano": CHATML + "<think></think>",
    "phi3_5": "<|end|>\n<|assistant|>\n",
    **dict.fromkeys(("lfm2", "qwen2_5", "qwen3_instruct_2507", "qwen3_vl"), CHATML),
    **dict.fromkeys(("qwen3", "qwen3_5_think"), CHATML + "<think>\n\n</think>\n\n"),
    **dict.fromkeys(
        ("llama3_1", "llama3_2"), "<|eot_id|><|start_header_id|>assistant<|end_header_id|>\n\n"
    ),
}


@pytest.fixture(scope="module")
def with_template(tmp_path_factory):
    folder = Path(tiny_model("llama", tmp_path_factory.mktemp("chat")))

    def load(template):
        (folder / "chat_template.jinja").write_text(template, encoding="utf-8")
        return Causal(str(folder), precision="float32")

    return load


def assert_ends_in(with_template, template, ending, monkeypatch):
    lm = with_template(template)
    encoded = lm.encode(REQUESTS)
    texts = [lm.tokenizer.stock.decode(item.prompt + item.continuations[0]) for item in encoded]
    for text, answer in zip(texts, ("no", "Passage B", "do goldfish grow"), strict=True):
        assert text.endswith(whole(PROMPT) + ending + answer)
    assert all(logprob < 0 for answer in ask(lm, REQUESTS) for logprob in answer.logprobs)

    class Later(datetime.datetime):
        @classmethod
        def now(cls):
            return cls(2041, 7, 9)

    monkeypatch.setattr(chat_template_utils, "datetime", Later)
    assert with_template(template).encode(REQUESTS) == encoded


@pytest.mark.parametrize("kind", OURS)
def test_each_kind_of_template(kind, with_template, monkeypatch):
    assert_ends_in(with_template, *OURS[kind], monkeypatch)


@pytest.mark.parametrize("name", REAL)
def test_real_models_templates(name, real_data, with_template, monkeypatch):
    if not (path := real_data.parent / "chat-templates" / f"{name}.jinja").exists():
        pytest.skip("no chat-templates beside GCCP_DATA")
    assert_ends_in(with_template, path.read_text(encoding="utf-8"), REAL[name], monkeypatch)


@pytest.mark.parametrize("template", ["{{ raise_exception('Begin with a system turn') }}", "Hi"])
def test_a_template_that_fails_names_the_way_out(with_template, template):
    with pytest.raises(GccpError, match=r"chat template .* fails.*model\.chat_template=false"):
        with_template(template).encode(REQUESTS)


def test_a_multimodal_model_may_keep_its_template_with_its_processor():
    folder = tiny_model("mistral3", "model")
    Path("model/chat_template.json").write_text(json.dumps({"chat_template": models.CHAT_TEMPLATE}))
    lm = Causal(folder)
    assert lm.tokenizer.stock.decode(lm.encode(REQUESTS)[0].prompt).endswith("<|assistant|>\n")


def test_a_template_gets_the_fixed_date(with_template):
    lm = with_template(OURS["dated"][0])
    assert lm.tokenizer.stock.decode(lm.encode(REQUESTS)[0].prompt).startswith(
        "Today is 01 Jan 2025."
    )
