"""Where adaptive PAGC departs from the order of its posterior mean."""

import numpy as np
import pytest
from scipy.special import expit

from gccp import Reranker
from gccp.lm.requests import Answer, Likelihood
from gccp.rankers.clear_answers import with_clear_answers_first
from tests.support.judges import Judge, ranker_with


@pytest.mark.parametrize(
    ("first", "other", "expected"),
    [
        ([0.1, 0.7, 0.3], [1, 1, 1], [1, 0, 2]),  # a gap of .6 in probability is enough
        ([0.1, 0.5, 0.3], [1, 2, 3], [0, 1, 2]),  # one of .4, or 2.2 in log-odds, is not
        (expit([-9, -4.5]), [0.1, 0.2], [1, 0]),  # a lead of 4.5 counts if the other agrees
        (expit([-9, -4.5]), [0.2, 0.2], [0, 1]),
        (expit([-9, -4.5]), [0.2, 0.1], [0, 1]),
        ([0.01, 0.02, 0.9, 0.95], [4, 3, 2, 1], [2, 3, 0, 1]),
    ],
)
def test_a_document_waits_for_those_that_are_clearly_better(first, other, expected):
    order = range(len(first))
    assert with_clear_answers_first(order, 4, np.array(first), [np.array(other)]) == expected


def hits_of(judge, texts, *settings):
    ranker = ranker_with(judge, "method=adaptive", "method.second=[qg]", *settings)
    return Reranker(ranker).rerank("q", texts)


@pytest.mark.parametrize(("clear_lead", "expected"), [(4, [1, 2, 0]), ("null", [0, 1, 2])])
def test_of_texts_with_the_same_words_the_clear_yes_comes_first(clear_lead, expected):
    # The three have one posterior mean. Their probabilities are .05, .95 and .95.
    texts = ["-300 tortoise lifespan", "300 tortoise lifespan", "+300 tortoise lifespan"]
    settings = ["method.similarity=1", "method.first_stage_weight=0"]
    hits = hits_of(Judge(), texts, *settings, f"method.clear_lead={clear_lead}")
    assert [hit.index for hit in hits] == expected


def test_a_finalist_that_the_costly_scorer_dislikes_stays_above_the_rest():
    class Doubter(Judge):
        def _answer(self, request):
            is_doubted = isinstance(request, Likelihood) and "290" in str(request.prompt)
            return Answer((-5000.0,)) if is_doubted else super()._answer(request)

    # RG-YN's standardised scores are .62, .58, .54 and -1.73. QG gives the two finalists 1 and -1.
    texts = ["300 apples", "290 bridges", "280 clouds", "-301 drums"]
    hits = hits_of(Doubter(), texts, "method.k=2", "method.first_stage_weight=0")
    assert [hit.index for hit in hits] == [0, 1, 2, 3]
    assert hits[1].score - hits[2].score == pytest.approx(0.001)
