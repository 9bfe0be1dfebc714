import json
import shutil
import sys
from pathlib import Path

import pytest
import torch
import transformers

from gccp import GccpError, Reranker
from gccp.lm.local.causal.model import Causal
from gccp.lm.local.classifier import Classifier
from gccp.lm.local.t5.model import T5
from tests.support.architectures import REQUESTS, auto_class, scores_of, tiny_model
from tests.support.models import MINILM
from tests.support.requests import ask, flat, mixed_requests


@pytest.mark.parametrize("kind", [T5, Causal, Classifier])
@pytest.mark.parametrize("kept", [(), ("tokenizer_config.json",)])
def test_missing_tokenizer_files_are_named(kind, kept, tiny_t5, tiny_llama):
    source = {T5: tiny_t5, Causal: tiny_llama, Classifier: MINILM}[kind]
    transformers.AutoTokenizer.from_pretrained(source).save_pretrained("model")
    for path in Path("model").iterdir():
        if path.name not in kept:
            path.unlink()
    transformers.AutoConfig.from_pretrained(source).save_pretrained("model")
    with pytest.raises(GccpError, match=r"lacks its tokenizer's files \(tokenizer\.json"):
        kind("model").encode([])


def test_an_adapter_without_peft_gives_the_install_line(tiny_t5, monkeypatch):
    monkeypatch.setitem(sys.modules, "peft", None)
    shutil.copytree(tiny_t5, "model")
    Path("model/adapter_config.json").write_text(json.dumps({"peft_type": "LORA"}))
    with pytest.raises(GccpError, match=r'pip install "\.\[peft\]"'):
        T5("model").identity()


def save_lora(kind, base, folder):
    """Gives the scores of the model as peft merges it."""
    peft = pytest.importorskip("peft")
    torch.manual_seed(0)
    model = getattr(transformers, kind.auto_classes[0]).from_pretrained(base)
    tuned = peft.get_peft_model(model, peft.LoraConfig(r=2, init_lora_weights=False))
    tuned.save_pretrained(folder)
    tuned.merge_and_unload().save_pretrained("merged")
    transformers.AutoTokenizer.from_pretrained(base).save_pretrained("merged")
    return scores(kind, "merged")


def scores(kind, name):
    return flat(ask(kind(name, precision="float32"), mixed_requests()[:3]))


@pytest.mark.extras
@pytest.mark.parametrize("beside_weights", [True, False])
@pytest.mark.parametrize("kind", [T5, Causal])
def test_a_lora_adapter_is_merged(kind, beside_weights, tiny_t5, tiny_llama):
    base = tiny_t5 if kind is T5 else tiny_llama
    if beside_weights:
        shutil.copytree(base, "tuned")
    expected = save_lora(kind, base, "tuned")
    assert scores(kind, "tuned") == pytest.approx(expected, abs=1e-5)
    assert scores(kind, base) != pytest.approx(expected, abs=1e-3)


@pytest.mark.extras
def test_an_adapters_revision_follows_its_base_and_a_partial_one_is_refused(tiny_t5):
    shutil.copytree(tiny_t5, "base")
    save_lora(T5, "base", "tuned")
    before = T5("tuned").identity()
    Path("base/notes.txt").write_text("changed")
    assert T5("tuned").identity() != before
    path = Path("tuned/adapter_config.json")
    path.write_text(json.dumps({**json.loads(path.read_text()), "target_modules": ["q", "k"]}))
    with pytest.raises(GccpError, match="Cannot merge the adapter"):
        scores(T5, "tuned")


@pytest.mark.extras
@pytest.mark.parametrize(
    ("architecture", "settings"),
    [
        ("llama", {"target_modules": ["lm_head"]}),
        ("llama", {"target_modules": ["embed_tokens", "q_proj"]}),
        ("llama", {"target_modules": ["embed_tokens", "lm_head"]}),
        ("llama", {"target_modules": ["embed_tokens"], "ensure_weight_tying": True}),
        ("llama", {"modules_to_save": ["lm_head"]}),
        ("llama", {"trainable_token_indices": list(range(200, 400))}),
        ("t5", {"target_modules": ["lm_head"]}),
        ("t5", {"target_modules": ["encoder.embed_tokens"]}),
    ],
    ids=str,
)
def test_an_adapter_on_tied_weights_gives_the_unmerged_models_scores(architecture, settings):
    peft = pytest.importorskip("peft")
    base = tiny_model(architecture, "base", tie_word_embeddings=True)

    def load():
        return auto_class(transformers.AutoConfig.from_pretrained(base)).from_pretrained(base)

    trained = peft.get_peft_model(load(), peft.LoraConfig(r=2, **settings))
    for weight in filter(lambda weight: weight.requires_grad, trained.parameters()):
        weight.data.normal_(0, 0.1)
    trained.save_pretrained("tuned")
    unmerged = peft.PeftModel.from_pretrained(load(), "tuned")
    expected = scores_of(unmerged, transformers.AutoTokenizer.from_pretrained(base), REQUESTS)
    options = {"precision": "float32"}
    lm = (
        T5("tuned", **options)
        if architecture == "t5"
        else Causal("tuned", True, "exact", **options)
    )
    assert flat(ask(lm, REQUESTS)) == pytest.approx(expected, abs=1e-4)
    assert type(lm.engine).__name__.startswith("Tuned")


@pytest.mark.extras
@pytest.mark.parametrize("outputs", [1, 2])
def test_a_classifiers_adapter_keeps_its_head_and_is_no_language_model(outputs):
    peft = pytest.importorskip("peft")
    base = tiny_model("llama", "base", tie_word_embeddings=True)
    classifier = transformers.AutoModelForSequenceClassification.from_pretrained(
        base, num_labels=outputs
    )
    classifier.save_pretrained("whole")
    settings = peft.LoraConfig(r=2, task_type="SEQ_CLS", init_lora_weights=False)
    unmerged = peft.get_peft_model(classifier, settings).eval()
    unmerged.save_pretrained("tuned")
    pair = transformers.AutoTokenizer.from_pretrained(base)("q", "A fish.", return_tensors="pt")
    *no, yes = unmerged(**pair).logits[0].tolist()
    chosen = {"method.model.name": "./tuned", "method.model.precision": "float32"}
    (hit,) = Reranker.load(method="cross-encoder", **chosen).rerank("q", ["A fish."])
    assert hit.score == pytest.approx(yes - sum(no), abs=1e-4)
    for name in ("tuned", "whole"):
        with pytest.raises(GccpError, match=r"is a classifier.*method=cross-encoder"):
            Causal(name).load()
