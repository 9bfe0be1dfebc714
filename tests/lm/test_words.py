"""Tokenising by remembered words gives exactly the tokens and the cuts of the whole text."""

import gzip
import json
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tokenizers import Tokenizer, models, normalizers, pre_tokenizers, processors, trainers
from transformers import AutoTokenizer, PreTrainedTokenizerFast

from gccp.lm.local.selfcheck import LONG_PASSAGE
from gccp.lm.local.tokenizer import TextTokenizer
from gccp.lm.local.words import Memo
from gccp.lm.prompt import Field
from tests.support.models import CHAT, GPT2, MINILM, SMALL

PIECES = [
    *("the", "ferry", "Goldfish", "1871", "it's", "'s", "x" * 120, "e.g.", "(a)", "~", "é", "ﬁ"),
    *(" ", " ", " ", " ", "  ", "\n", "\t", ",", ".", ">", "[", "\u0301", "\u200b", "\xa0", "\x00"),
    *("金魚", "рыбки", "🐟"),
]
TEXTS = st.lists(st.sampled_from(PIECES), max_size=40).map("".join)
# By kind, whether it can be split into words.
KINDS = {SMALL: True, MINILM: True, GPT2: True, CHAT: True, "trims offsets": True}
KINDS |= {"merges the whole text": True, "joins words": False, "prepends a space": False}


def trained(kind):
    """Stand-ins for RoBERTa, Mistral, SuperBPE and Llama 2's first tokenizer."""
    tokenizer = Tokenizer(models.BPE(unk_token="<unk>"))
    tokenizer.pre_tokenizer = pre_tokenizers.Metaspace(split=kind != "joins words")
    if kind == "trims offsets":
        tokenizer.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=True)
        tokenizer.post_processor = processors.ByteLevel(trim_offsets=True)
    trainer = trainers.BpeTrainer(vocab_size=300, special_tokens=["<unk>"], show_progress=False)
    tokenizer.train_from_iterator([LONG_PASSAGE], trainer)
    if kind == "merges the whole text":
        tokenizer.pre_tokenizer = pre_tokenizers.Metaspace(prepend_scheme="first", split=False)
    if kind == "prepends a space":
        tokenizer.pre_tokenizer = None
        steps = [normalizers.Prepend("▁"), normalizers.Replace(" ", "▁")]
        tokenizer.normalizer = normalizers.Sequence(steps)
    return PreTrainedTokenizerFast(tokenizer_object=tokenizer, unk_token="<unk>")


@cache
def loaded(kind):
    return TextTokenizer(AutoTokenizer.from_pretrained(kind) if "/" in kind else trained(kind))


@pytest.mark.parametrize("kind", KINDS)
def test_which_tokenizers_are_split(kind):
    assert (len(loaded(kind)._words.split("one two")) == 2) == KINDS[kind]


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=40)
@given(parts=st.lists(TEXTS, max_size=4), is_framed=st.booleans())
def test_the_tokens_are_those_of_the_whole_text(kind, parts, is_framed):
    tokenizer = loaded(kind)
    control = tokenizer.controls[-1]
    before, after = (f"{control}user\n", f"{control} model") if is_framed else ("", "")
    expected = tokenizer.stock.encode(before + "".join(parts) + after, add_special_tokens=False)
    assert list(tokenizer.framed(before, parts, after)) == expected


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=40)
@given(text=TEXTS, limit=st.integers(1, 12))
def test_a_text_is_cut_at_the_offset_of_its_last_token(kind, text, limit):
    tokenizer = loaded(kind)
    text = text[:256]
    spans = tokenizer.stock.backend_tokenizer.encode(text, add_special_tokens=False).offsets
    end = len(text) if len(spans) <= limit else min(spans[limit - 1][1], spans[limit][0])
    assert tokenizer.fit(Field(text, limit)).end == end


@pytest.mark.slow
@pytest.mark.parametrize("name", [SMALL, CHAT])
def test_real_passages_have_the_tokens_of_their_whole_prompts(real_data, name):
    with gzip.open(real_data / "dl20/corpus.jsonl.gz") as lines:
        prompts = [["Passage: ", json.loads(line)["text"], "\nQuery:"] for line in lines]
    tokenizer = loaded(name)
    expected = tokenizer._plain.encode_batch(list(map("".join, prompts)), add_special_tokens=False)
    assert [list(tokenizer.framed("", parts, "")) for parts in prompts] == [e.ids for e in expected]


def test_the_memo_keeps_no_long_text_and_stays_within_its_size():
    memo = Memo(str.upper, size=2, longest=3)
    assert [memo[text] for text in ("a", "long", "b", "c")] == ["A", "LONG", "B", "C"]
    assert memo == {"c": "C"}
