"""Finds the prompts that a job will send, on a sample query and with a stand-in for the model."""

import math
import random
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from gccp.config.build import Builder
from gccp.data.types import Candidate, Query
from gccp.digest import digest
from gccp.experiment.job import Job
from gccp.experiment.runner import Runner
from gccp.lm.base import Backend, LanguageModel, Progress
from gccp.lm.prompt import CHARACTERS_A_TOKEN, cut_by_characters
from gccp.lm.requests import Answer, Cost, Generation, Labels, Likelihood, Request
from gccp.scheduling.scheduler import rank_all

PAGC = "gccp.rankers.pagc.PostAggregation"


@dataclass(eq=False)
class Prompts:
    """Those of one scorer or method on the sample. Models of any size share one rehearsal."""

    asked: int = 0  # in one draw
    tokens: dict[int, int] = field(default_factory=dict)  # by each prompt's hash


@dataclass(frozen=True)
class Rehearsed:
    scope: str  # jobs share cached answers only if this is equal
    parts: list[Prompts]
    scale: float  # how many times over the dataset holds the sample


class Rehearser:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._samples: dict[str, tuple[Query | None, float]] = {}
        self._prompts: dict[tuple[int, str], Prompts] = {}

    def rehearse(self, job: Job) -> Rehearsed:
        config = job.config
        scope = repr([job.dataset.name, job.timing, config["model"], config["cache_dir"]])
        if not job.backends:
            return Rehearsed(scope, [], 0)
        if (key := repr([config["dataset"], job.depth, job.limit])) not in self._samples:
            self._samples[key] = self._sample(job)
        query, scale = self._samples[key]
        parts = [self._of(job, part, query) for part in _parts(config["method"])] if query else []
        is_own = digest(config["model"]) in job.backends
        return Rehearsed(scope if is_own else repr([job.dataset.name, job.timing]), parts, scale)

    def _of(self, job: Job, method: Any, query: Query) -> Prompts:
        key = id(query), repr(method).replace(repr(job.config["model"]), "")
        if key not in self._prompts:
            prompts = self._prompts[key] = Prompts()
            ranker = _RehearsalBuilder(job, prompts).build(method)
            (outcome,) = rank_all(ranker, ranker.choose_candidates([query], job.depth))
            prompts.asked = outcome.ledger.total.prompts * bool(prompts.tokens)
        return self._prompts[key]

    def _sample(self, job: Job) -> tuple[Query | None, float]:
        if job.dataset.is_ready():
            queries = self._runner.collection(job).queries
            sizes = [
                (len(query.candidates), _length(query), at) for at, query in enumerate(queries)
            ]
            most, total = max(sizes, default=[0])[0], sum(size[0] for size in sizes)
            full = sorted(size for size in sizes if size[0] == most)
            return (queries[full[len(full) // 2][2]], total / most) if most else (None, 0)
        size = min(job.config["dataset"].get("_size_", math.inf), job.limit or math.inf)
        if size == math.inf:
            job.dataset.prepare()  # only then is its size known
            return self._sample(job)
        return _full_length_query(job.depth), size


def _parts(method: Any) -> Iterator[Any]:
    """PAGC's components ask what they would ask alone."""
    if method.get("_target_") == PAGC:
        for component in method["components"]:
            yield from _parts(component)
    else:
        yield method


def _length(query: Query) -> int:
    return sum(len(candidate.text) for candidate in query.candidates)


class _RehearsalBuilder(Builder):
    def __init__(self, job: Job, prompts: Prompts) -> None:
        super().__init__(job.config, dict(job.backends))
        self._own, self._prompts = job.backends.get(digest(job.config["model"])), prompts

    def wrap(self, backend: Backend[Request]) -> LanguageModel:
        return _StandIn("" if backend is self._own else backend.name, self._prompts)


@dataclass(eq=False)
class _StandIn(LanguageModel):
    """Judges each passage by a hash."""

    role: str
    prompts: Prompts

    def answer(self, requests: Sequence[Request], progress: Progress) -> list[Answer]:
        answers = []
        for request in requests:
            text = request.prompt.render(cut_by_characters)
            answers.append(_pretend(request, text))
            self.prompts.tokens[hash((self.role, text))] = answers[-1].cost.prompt_tokens
        return answers


@cache
def _full_length_query(depth: int) -> Query:
    """For a dataset not prepared yet: passages that fill their limit, so an upper estimate."""
    words = random.Random(0)

    def sentence() -> str:
        return "Of " + " ".join(f"w{words.randrange(120):03}" for _ in range(22)) + "."

    candidates = [
        Candidate(str(at), 1.0, " ".join(sentence() for _ in range(8))) for at in range(depth)
    ]
    return Query("sample", "a query of about the usual length here", tuple(candidates))


def _pretend(request: Request, text: str) -> Answer:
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
