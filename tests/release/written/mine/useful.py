import numpy as np

from gccp.lm.prompt import Field, Prompt
from gccp.lm.requests import Labels
from gccp.rankers.base import Ranker, Ranking


class Useful(Ranker):
    def __init__(self, name, lm):
        self.name, self.lm = name, lm

    def rank(self, task):
        query = task.query.text
        ending = ("\nIs that useful for: ", Field(query, 128), "? Answer yes or no.")
        prompts = [Prompt((Field(text, 128), *ending), query) for text in task.passages]
        requests = [Labels(prompt, ("no", "yes")) for prompt in prompts]
        answers = yield from task.ask(self.name, self.lm, requests)
        return Ranking(np.exp([answer.logprobs[1] for answer in answers]))
