import pytest
import torch
from transformers import AutoConfig, AutoModelForSequenceClassification, AutoTokenizer

from gccp import GccpError, GccpWarning, Reranker
from gccp.data.trec import read_trec_run
from gccp.lm.local.classifier import Classifier
from tests.support.models import GPT2, MINILM, SMALL
from tests.support.processes import needs

QUERY = "do goldfish grow"
PASSAGES = ["Trains run on rails, day and night.", "Goldfish grow all their lives.", "Fish (x)"]
SHAPE = {"hidden_size": 16, "num_hidden_layers": 1, "num_attention_heads": 2}


def load(name=MINILM, **settings):
    settings = {"method.model.name": name, "long_documents": "cut", **settings}
    return Reranker.load(method="cross-encoder", **settings)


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
    with pytest.raises(GccpError, match=r"reads 512 with the passage: lower max_tokens\.query"):
        load(max_query_tokens=600).rerank("word " * 600, PASSAGES)
    for name in (SMALL, tiny_classifier("bert", MINILM, num_labels=3)):
        with pytest.raises(GccpError, match="not a sequence classifier with one or two outputs"):
            scores(load(name))


@pytest.mark.parametrize(
    ("names", "sign"),
    [
        (["relevant", "irrelevant"], -1),
        (["Not Relevant", "Relevant"], 1),
        (["yes", "no"], -1),
        (["LABEL_1", "LABEL_0"], -1),
        (["other", "POSITIVE"], 1),
    ],
)
def test_the_labels_names_say_which_output_is_relevant(names, sign):
    folder = tiny_classifier("bert", MINILM, id2label=dict(enumerate(names)))
    first, second = stock_logits(folder).T
    reranker = load(folder)
    assert scores(reranker) == pytest.approx((sign * (second - first)).tolist(), abs=1e-4)
    assert ("relevant_output" in reranker.backends[0].identity()) == (sign < 0)


def test_labels_that_do_not_say_are_refused_with_the_setting_that_decides():
    folder = tiny_classifier("bert", MINILM, id2label={0: "keep", 1: "drop"})
    with pytest.raises(GccpError, match=r"\+method\.model\.relevant_label="):
        scores(load(folder))
    first, second = stock_logits(folder).T
    chosen = load(folder, **{"+method.model.relevant_label": "keep"})
    assert scores(chosen) == pytest.approx((first - second).tolist(), abs=1e-4)


ROLES = (
    "{% for m in messages %}{% if m.role == 'query' %}Query: {{ m.content }}<|endoftext|>"
    "{% elif m.role == 'document' %}Document: {{ m.content }} Relevant:{% endif %}{% endfor %}"
)


def decoder_with(template):
    folder = tiny_classifier("gpt2", GPT2, num_labels=1, pad_token_id=50256)
    tokenizer = AutoTokenizer.from_pretrained(folder, pad_token="<|endoftext|>")
    tokenizer.chat_template = template
    tokenizer.save_pretrained(folder)
    return folder


def test_a_decoders_template_is_applied_and_another_is_refused():
    folder = decoder_with(ROLES)
    model = AutoModelForSequenceClassification.from_pretrained(folder)
    tokenizer = AutoTokenizer.from_pretrained(folder)
    texts = [f"Query: {QUERY}<|endoftext|>Document: {text} Relevant:" for text in PASSAGES]
    truth = [model(**tokenizer(text, return_tensors="pt")).logits.item() for text in texts]
    assert scores(load(folder)) == pytest.approx(truth, abs=1e-4)
    folder = decoder_with("{% for m in messages %}{{ m.role }}: {{ m.content }}{% endfor %}")
    with pytest.raises(GccpError, match=r"method\.model\.template"):
        scores(load(folder))
    given = {"+method.model.template": "Query: {query}<|endoftext|>Document: {doc} Relevant:"}
    assert scores(load(folder, **given)) == pytest.approx(truth, abs=1e-4)


LONG = "Goldfish grow in large tanks. " * 120


@needs("sentence_transformers")
@pytest.mark.parametrize("kind", ["minilm", "template"])
def test_the_scores_are_those_of_sentence_transformers(kind):
    from sentence_transformers import CrossEncoder

    name = MINILM if kind == "minilm" else decoder_with(ROLES)
    passages = [*PASSAGES, LONG] if kind == "minilm" else PASSAGES
    pairs = [(QUERY, passage) for passage in passages]
    theirs = CrossEncoder(name).predict(pairs, activation_fn=torch.nn.Identity())
    assert scores(load(name, max_doc_tokens=512), passages) == pytest.approx(theirs, abs=1e-3)


SYSTEM = "{% for m in messages if m.role == 'system' %}Task: {{ m.content }}{% endfor %}"


@needs("sentence_transformers")
@pytest.mark.parametrize("kind", ["pair", "template"])
def test_a_saved_default_prompt_is_applied_as_in_sentence_transformers(kind):
    from sentence_transformers import CrossEncoder

    name = tiny_classifier("bert", MINILM, num_labels=1)
    name = name if kind == "pair" else decoder_with(SYSTEM + ROLES)
    prompt = {"prompts": {"mine": "Find a rebuttal: "}, "default_prompt_name": "mine"}
    CrossEncoder(name, **prompt).save_pretrained("saved")
    pairs = [(QUERY, passage) for passage in PASSAGES]
    theirs = CrossEncoder("saved").predict(pairs, activation_fn=torch.nn.Identity())
    assert scores(load("./saved")) == pytest.approx(theirs, abs=1e-3)
    assert scores(load(name)) != pytest.approx(theirs, abs=1e-2)
    assert "Find a rebuttal" in str(Classifier("./saved").cache_identity())


@pytest.mark.parametrize("kind", ["bert", "roberta", "distilbert", "llama"])
def test_bfloat16_ties_no_scores_and_reuses_no_answer_of_a_bfloat16_head(kind):
    folder = tiny_classifier(kind, MINILM, num_labels=1, pad_token_id=0, intermediate_size=32)
    passages = [f"{n} fish, " * (n % 9 + 1) + f"and {7 * n} birds" for n in range(100)]
    half = scores(load(folder, **{"method.model.precision": "bfloat16"}), passages)
    assert len(set(half)) == 100
    assert half == pytest.approx(scores(load(folder), passages), abs=0.5)
    assert Classifier(folder, precision="bfloat16").cache_identity()["head"] == "float32"
    assert "head" not in Classifier(folder, precision="float32").identity()


@pytest.mark.filterwarnings("always::gccp.GccpWarning")
def test_a_passage_is_cut_to_the_positions_that_the_model_can_use():
    folder = tiny_classifier("roberta", GPT2, pad_token_id=1, max_position_embeddings=34)
    reranker = load(folder, max_doc_tokens=512)
    with pytest.warns(GccpWarning, match="1 of 1 documents were cut.*the model's limit"):
        (hit,) = reranker.rerank(QUERY, [LONG])
    tokenizer = AutoTokenizer.from_pretrained(folder)
    assert len(tokenizer(QUERY, LONG[slice(*hit.span)]).input_ids) == 32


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
