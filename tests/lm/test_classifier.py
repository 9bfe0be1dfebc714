import pytest
import torch
from transformers import AutoConfig, AutoModelForSequenceClassification, AutoTokenizer

from gccp import GccpError, Reranker
from gccp.data.formats.runs import read_trec_run
from tests.support.models import GPT2, MINILM, SMALL

QUERY = "do goldfish grow"
PASSAGES = ["Trains run on rails, day and night.", "Goldfish grow all their lives.", "Fish {x}"]
SHAPE = {"hidden_size": 16, "num_hidden_layers": 1, "num_attention_heads": 2}


def load(name=MINILM, **settings):
    return Reranker.load(method="cross-encoder", **{"method.model.name": name}, **settings)


def scores(reranker, passages=PASSAGES):
    return [hit.score for hit in sorted(reranker.rerank(QUERY, passages), key=lambda h: h.index)]


def stock_logits(name):
    model = AutoModelForSequenceClassification.from_pretrained(name)
    tokenizer = AutoTokenizer.from_pretrained(name)
    with torch.no_grad():
        return torch.cat(
            [model(**tokenizer(QUERY, text, return_tensors="pt")).logits for text in PASSAGES]
        )


def tiny_classifier(kind, tokenizer, **settings):
    torch.manual_seed(0)
    tokenizer = AutoTokenizer.from_pretrained(tokenizer)
    config = AutoConfig.for_model(
        kind, vocab_size=len(tokenizer), initializer_range=0.5, **SHAPE, **settings
    )
    AutoModelForSequenceClassification.from_config(config).save_pretrained("classifier")
    tokenizer.save_pretrained("classifier")
    return "./classifier"


def test_the_score_is_the_stock_models_logit():
    assert scores(load()) == pytest.approx(stock_logits(MINILM)[:, 0].tolist(), abs=1e-4)


@pytest.mark.parametrize(
    ("kind", "tokenizer", "pad"),
    [("bert", MINILM, 0), ("roberta", SMALL, 0), ("gpt2", GPT2, 50256), ("gpt2", GPT2, None)],
)
def test_two_outputs_give_their_log_odds_whatever_the_padding(kind, tokenizer, pad):
    folder = tiny_classifier(kind, tokenizer, num_labels=2, pad_token_id=pad)
    no, yes = stock_logits(folder).T
    assert scores(load(folder)) == pytest.approx((yes - no).tolist(), abs=1e-4)


def test_a_passage_is_cut_and_its_separators_are_text():
    cut = load(**{"max_tokens.doc": 3})
    whole, start = scores(cut, ["fish grow big and old", "fish grow big"])
    assert whole == start
    typed, spelt = scores(load(), ["a [SEP] b", "a [ sep ] b"])
    assert typed == spelt


def test_what_it_cannot_read_is_refused():
    with pytest.raises(GccpError, match="reads 512: lower max_tokens"):
        scores(load(**{"max_tokens.doc": 600}), ["word " * 600])
    for name in (SMALL, tiny_classifier("bert", MINILM, num_labels=3)):
        with pytest.raises(GccpError, match="not a sequence classifier with one or two outputs"):
            scores(load(name))


def test_a_name_in_the_wrong_key_is_never_ignored_in_silence(tiny, tiny_t5, cli):
    with pytest.raises(GccpError, match=r"goes in method\.model\.name"):
        Reranker.load(method="cross-encoder", model_name=tiny_t5)
    cli(*tiny, "method=cross-encoder")
    assert "goes in method.model.name" in cli.output.err


def test_alone_in_pagc_and_in_a_cascade_it_gives_the_same_scores(tiny, cli, stored):
    folders = [
        *cli(*tiny, "method=cross-encoder"),
        *cli(*tiny, "method=pagc", "method.components=[cross-encoder,rg-yn]"),
        *cli(*tiny, "method=cascade", "method.first=cross-encoder", "method.k=3"),
    ]
    alone, *others = (read_trec_run(folder / "components/cross-encoder.trec") for folder in folders)
    assert others == [alone, alone]
    models = stored(folders[2], "provenance")["run"]["models"]
    assert models == ["tiny-ul2", "ms-marco-MiniLM-L6-v2"]
