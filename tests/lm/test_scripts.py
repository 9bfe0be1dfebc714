"""Text that a tokenizer can only spell letter by letter counts as unknown."""

from functools import cache

import pytest

from gccp.config.build import Builder
from gccp.lm.local.checkpoint import Checkpoint
from gccp.lm.local.tokenizer import TextTokenizer
from gccp.lm.prompt import Field
from tests.support.judges import composer
from tests.support.models import GPT2, MINILM, SMALL

MULTILINGUAL = "google-bert/bert-base-multilingual-cased"
OTHER_SCRIPTS = {
    "Russian": "Золотые рыбки растут всю свою жизнь, и им нужен большой аквариум.",
    "Greek": "Τα χρυσόψαρα μεγαλώνουν σε όλη τους τη ζωή.",  # noqa: RUF001
    "Arabic": "تنمو الأسماك الذهبية طوال حياتها",
    "Hindi": "सुनहरी मछलियाँ जीवन भर बढ़ती हैं",
    "Korean": "금붕어는 평생 동안 자란다",
    "Japanese": "きんぎょはいっしょうそだちます",
    "Chinese": "金魚一生都在生長",
}
LATIN = [
    "In 2019, 4,096 of 1,000,000 (0.41%) had ISBN 978-3-16-148410-0.",
    "NASA, HTTP/2, BRCA1, U.S.A. and XKCD",
    "TCRαβ cells, ΔΔCt, the αβγ subunits, 5 μM, πr² and E = mc²",  # noqa: RUF001
    "for (i = 0; i < n; ++i) x_j[i] = f(q7z, &k);",
    "Zażółć gęślą jaźń, déjà vu and tie\u0302\u0301ng Vie\u0323\u0302t",
]


@cache
def tokenizer(name):
    return TextTokenizer(Checkpoint(name).load_tokenizer())


def unknown_share(name, text):
    fit = tokenizer(name).fit(Field(text, 512))
    return fit.unknown / max(fit.letters, 1)


@pytest.mark.parametrize("language", OTHER_SCRIPTS)
@pytest.mark.slow
def test_only_a_multilingual_tokenizer_reads_other_scripts(language):
    for name in (MINILM, SMALL, GPT2):
        assert 0.5 < unknown_share(name, OTHER_SCRIPTS[language]) <= 1
    assert unknown_share(MULTILINGUAL, OTHER_SCRIPTS[language]) == 0


@pytest.mark.parametrize("text", LATIN)
def test_numbers_acronyms_formulas_and_code_are_readable(text):
    assert unknown_share(GPT2, text) == 0
    assert unknown_share(MINILM, text) == 0


def test_full_width_and_mathematical_letters_are_latin():
    assert unknown_share(SMALL, "\uff21\uff22\uff23 and \U0001d465\U0001d466") == 0


def test_only_the_spelled_words_that_are_read_count():
    text = "Moscow (Москва) is a city. " + "Москва " * 50
    assert tokenizer(MINILM).fit(Field(text, 13)) == (26, 19, 6, 6)


@pytest.mark.slow
@pytest.mark.parametrize("dataset", ["dl19", "dl20", "scifact", "nfcorpus"])
def test_the_real_datasets_are_readable(real_data, dataset):
    config = composer().compose([f"dataset={dataset}", f"data_dir={real_data}"])
    queries = Builder(config, {}).dataset().load().queries
    texts = {candidate.text for query in queries for candidate in query.candidates}
    texts |= {query.text for query in queries}
    for name in (MINILM, SMALL):
        assert max(unknown_share(name, text) for text in texts if not text.isascii()) <= 0.5
