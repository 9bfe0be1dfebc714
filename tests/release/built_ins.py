"""What each built-in method, anchor and aggregator gives with a fake judge.

It imports only what release 205e282 has, whose code wrote the first built_ins.json.
"""

import math
import random
import zlib
from unittest import mock

import numpy as np

from gccp._internal.digest import digest
from gccp.data.types import Candidate, Query
from gccp.lm.base import LanguageModel
from gccp.lm.prompt import cut_by_characters
from gccp.lm.requests import Answer, Generation, Likelihood
from gccp.scheduling.scheduler import rank_all
from tests.support.judges import composer, ranker_with
from tests.support.plugins import write_files

WORDS = [
    *("tank", "water", "filter", "goldfish", "plant", "light", "gravel", "pump", "algae"),
    *("oxygen", "train", "rail", "station", "signal", "ticket", "engine", "bridge", "tunnel"),
    *("vitamin", "sunlight", "bone", "milk", "skin", "winter", "dose", "blood", "liver"),
]
COUNT = 30
NEEDS = {
    "pagc": ["method.components=[qg,bm25,gccp]"],
    "fusion": ["method.runs=[a.trec,b.trec]"],
    "stored": ["method.run=a.trec"],
}
VARIATIONS = [
    ["method=rg-s", "relevance=expected"],
    ["method=rg-yn", "relevance=normalized"],
    ["method=rankgpt", "method.mode=generation"],
    ["method=rg-yn", "long_documents=best-window", "max_tokens.doc=20"],
    ["method=gccp", "m=30", "z=3", "anchor.theta=0.5"],
]


class HashJudge(LanguageModel):
    """Each answer follows from the whole prompt, so that a changed prompt changes the ranking."""

    def answer(self, requests, progress):
        return [self._answer(request) for request in requests]

    def _answer(self, request):
        chance = random.Random(zlib.crc32(request.prompt.render(cut_by_characters).encode()))
        if isinstance(request, Generation):
            count = len(request.prompt.fields) - 1
            order = sorted(range(1, count + 1), key=lambda _: chance.random())
            return Answer(text=" > ".join(f"[{number}]" for number in order) or "A tank pump.")
        if isinstance(request, Likelihood):
            return Answer((-3 * chance.random(), -chance.random()))
        shares = [chance.random() ** 3 + 1e-4 for _ in request.labels]
        if request.prompt.query.startswith("certain") and chance.random() < 0.2:
            return Answer((*[-40.0] * (len(shares) - 1), 0.0))
        return Answer(tuple(math.log(0.95 * share / sum(shares)) for share in shares))


def queries():
    chance = random.Random(0)

    def sentence(end):
        words = sorted(WORDS, key=lambda _: chance.random())[: 4 + int(5 * chance.random())]
        return " ".join(words).capitalize() + end

    def query(name, end, between):
        texts = [between.join(sentence(end) for _ in range(4)) for _ in range(COUNT)]
        texts[7] = texts[2]
        hits = (Candidate(f"d{rank}", 20 - rank / 3, text) for rank, text in enumerate(texts))
        return Query(name, f"{name} goldfish tank", tuple(hits))

    return [query("plain", ".", " "), query("certain", ".", " "), query("paragraphs", "", "\n\n")]


def cases():
    choices = composer().sources.choices
    yield from ([f"method={name}", *NEEDS.get(name, ())] for name in choices("method"))
    yield from (["method=gccp", f"anchor={name}"] for name in choices("anchor"))
    yield from (["method=pagc-qyg", f"aggregation={name}"] for name in choices("aggregation"))
    yield from VARIATIONS


def outcomes(case):
    """Run files are written to the working folder."""
    chance = random.Random(1)
    hits = [(query.id, hit.id) for query in queries() for hit in query.candidates]
    for name in ("a.trec", "b.trec"):
        write_files({name: "".join(f"{q} Q0 {doc} 1 {chance.random()} x\n" for q, doc in hits)})
    ranker = ranker_with(HashJudge(), *case)
    with mock.patch("numpy.linalg.eigh", _with_fixed_signs(np.linalg.eigh)):
        return rank_all(ranker, ranker.choose_candidates(queries(), COUNT))


def output(outcome):
    """A hash of the rankings and anchors, and a sum of the scores, whose last digits may vary."""
    exact = [[ranking.order, ranking.anchors] for ranking in outcome.draws]
    total = float(outcome.draws[0].scores @ np.cos(np.arange(COUNT)))
    return [digest([exact, outcome.ledger.total.prompts])[:10], float(f"{total:.8g}")]


def is_same(ours, recorded):
    return ours[0] == recorded[0] and math.isclose(ours[1], recorded[1], rel_tol=1e-6)


def _with_fixed_signs(eigh):
    """An eigenvector's sign depends on the machine, and so do the anchors that read it."""

    def fixed(matrix):
        values, vectors = eigh(matrix)
        return values, vectors * np.sign(np.cos(np.arange(len(matrix))) @ vectors)

    return fixed
