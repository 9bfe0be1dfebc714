"""Stand-ins for a model, and rankers built from the shipped configs around them."""

import math
import random

from gccp.config.build import Builder
from gccp.config.composer import Composer
from gccp.data.types import Candidate, Query
from gccp.lm.base import LanguageModel
from gccp.lm.prompt import Field
from gccp.lm.requests import Answer, Generation, Likelihood
from gccp.scheduling.scheduler import rank_all


class Judge(LanguageModel):
    """Perfect: a passage's text is its worth."""

    def __init__(self):
        self.waves = []

    def worth(self, text):
        return float(text.split()[0])

    def answer(self, requests, progress):
        self.waves.append(list(requests))
        return [self._answer(request) for request in requests]

    def _answer(self, request):
        fields = [part.text for part in request.prompt.parts if isinstance(part, Field)]
        worths = [self.worth(text) for text in fields if text != request.prompt.query]
        if isinstance(request, Generation):
            order = sorted(range(len(worths)), key=lambda index: -worths[index])
            return Answer(text=" > ".join(f"[{index + 1}]" for index in order) if worths else "50")
        if isinstance(request, Likelihood):
            return Answer((worths[0] - 1000,))
        if len(worths) == 1:
            chance = 1 / (1 + math.exp(-worths[0] / 100))
            return Answer((math.log(1 - chance),) * (len(request.labels) - 1) + (math.log(chance),))
        logprobs = self.compare(worths)
        return Answer(tuple(logprobs[::-1] if request.labels == ("B", "A") else logprobs))

    def compare(self, worths):
        return [1000 * (worth - max(worths)) for worth in worths]


class RandomJudge(Judge):
    def __init__(self):
        super().__init__()
        self.random = random.Random(0)

    def worth(self, text):
        return self.random.random()


class ConstantJudge(Judge):
    def worth(self, text):
        return 1.0


def composer():
    return Composer()


def ranker_with(judge, *overrides):
    builder = Builder(composer().compose(overrides), {})
    builder.wrap = lambda _: judge
    return builder.ranker()


def shuffled_query(count, seed=0):
    worths = random.Random(seed).sample(range(count), count)
    candidates = (
        Candidate(f"d{worth}", 20 - index / 10, str(worth)) for index, worth in enumerate(worths)
    )
    return Query(f"q{seed}", f"query {seed}", tuple(candidates))


def ranked_worths(outcome):
    return [int(outcome.query.candidates[index].text) for index in outcome.draws[0].order]


def rank_one(judge, query, *overrides):
    return rank_all(ranker_with(judge, *overrides), [query])[0]
