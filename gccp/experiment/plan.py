"""A dry run: which runs are done, and what the others will cost. No model is touched."""

import math
import random
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field

from gccp.config.build import Builder
from gccp.data.types import Candidate, Query
from gccp.experiment.console import table
from gccp.experiment.job import Job
from gccp.experiment.runner import Runner
from gccp.lm.base import Backend, LanguageModel, Progress
from gccp.lm.prompt import CHARACTERS_A_TOKEN, cut_by_characters
from gccp.lm.requests import Answer, Cost, Generation, Labels, Likelihood, Request
from gccp.scheduling.scheduler import rank_all
from gccp.store.read import stored_runs

SAMPLE_QUERIES = 2


@dataclass(eq=False)
class _Rehearsal(LanguageModel):
    """Stands in for a model: judges each passage by a hash, and counts what a cache would miss."""

    scope: str
    seen: set[int]
    new: list[Cost] = field(default_factory=list)

    def answer(self, requests: Sequence[Request], progress: Progress) -> list[Answer]:
        answers = [_pretend(request) for request in requests]
        for request, answer in zip(requests, answers, strict=True):
            if (
                key := hash((self.scope, request.prompt.render(cut_by_characters)))
            ) not in self.seen:
                self.seen.add(key)
                self.new.append(answer.cost)
        return answers


class _RehearsalBuilder(Builder):
    def __init__(self, job: Job, seen: set[int]) -> None:
        super().__init__(job.config, dict(job.backends))
        self._scope, self._seen = f"{job.dataset.name} {job.timing}", seen
        self.new: list[Cost] = []

    def wrap(self, backend: Backend[Request]) -> LanguageModel:
        return _Rehearsal(f"{self._scope} {backend.name}", self._seen, self.new)


def plan(jobs: Sequence[Job], runner: Runner) -> str:
    roots = {job.output_dir for job in jobs}
    done = {run.provenance["key"] for root in roots for run in stored_runs(root)}
    seen: set[int] = set()
    rows = [["dataset", "model", "method", "state", "prompts", "new prompts", "new tokens"]]
    prompts_left = tokens_left = 0.0
    # Finished runs go first: their prompts are in the cache, and free for the others.
    for job in sorted(jobs, key=lambda job: job.key not in done):
        builder = _RehearsalBuilder(job, seen if job.config["cache_dir"] else set())
        ranker = builder.ranker()
        sample, scale = _sample(job, runner)
        outcomes = (
            rank_all(ranker, ranker.choose_candidates(sample, job.depth)) if job.backends else []
        )
        asked = scale * sum(outcome.ledger.total.prompts for outcome in outcomes)
        left = job.key not in done
        prompts = scale * len(builder.new) * left
        tokens = scale * sum(cost.prompt_tokens for cost in builder.new) * left
        prompts_left, tokens_left = prompts_left + prompts, tokens_left + tokens
        about = job.description
        counts = (f"{count:,.0f}" for count in (asked, prompts, tokens))
        rows.append([about.dataset, about.model, about.title, "left" if left else "done", *counts])
    finished = sum(job.key in done for job in jobs)
    return (
        f"{table(rows, range(4, 7))}\n\n{finished} runs done, {len(jobs) - finished} left: "
        f"about {prompts_left:,.0f} prompts and {tokens_left:,.0f} tokens."
    )


def _sample(job: Job, runner: Runner) -> tuple[list[Query], float]:
    """A few queries, and how many times over the dataset holds them."""
    if job.dataset.is_ready():
        queries = [query for query in runner.collection(job).queries if query.candidates]
        sample = sorted(queries, key=lambda query: -len(query.candidates))[:SAMPLE_QUERIES]
        sizes = [sum(len(query.candidates) for query in part) for part in (queries, sample)]
        return sample, sizes[0] / max(sizes[1], 1)
    size = min(job.config["dataset"].get("_size_", math.inf), job.limit or math.inf)
    if size == math.inf:
        job.dataset.prepare()  # only then is its size known
        return _sample(job, runner)
    return [_full_length_query(job.depth)], size


def _full_length_query(depth: int) -> Query:
    """For a dataset not prepared yet: passages that fill their limit, so an upper estimate."""
    words = random.Random(0)

    def sentence() -> str:
        return "Of " + " ".join(f"w{words.randrange(120):03}" for _ in range(22)) + "."

    candidates = [
        Candidate(str(at), 1.0, " ".join(sentence() for _ in range(8))) for at in range(depth)
    ]
    return Query("sample", "a query of about the usual length here", tuple(candidates))


def _pretend(request: Request) -> Answer:
    text = request.prompt.render(cut_by_characters)
    if isinstance(request, Likelihood):
        text += cut_by_characters(request.target)
    cost = Cost(1, len(text) // CHARACTERS_A_TOKEN)
    if isinstance(request, Generation):
        return Answer(text="[1] " + "word " * request.max_tokens, cost=cost)
    if not isinstance(request, Labels):
        return Answer((-1.0,), cost=cost)
    shown = [field.text for field in request.prompt.fields if field.text != request.prompt.query]
    merit = [-(zlib.crc32(passage[:64].encode()) + 1) / 2**32 for passage in shown]
    logprobs = merit if len(merit) == len(request.labels) else [-1.0] * len(request.labels)
    # A pair's labels run from least to most relevant, so the first passage has the last label.
    return Answer(
        tuple(logprobs[::-1] if request.labels[:2] == ("B", "A") else logprobs), cost=cost
    )
