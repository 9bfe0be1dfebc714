"""Finds the prompts that a job will send, on sample queries and with a stand-in for the model."""

import math
import random
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

from gccp._internal.digest import digest
from gccp.cache.model import CachedModel
from gccp.config.build import Builder
from gccp.data.order import reordered
from gccp.data.types import Candidate, Query
from gccp.experiment.job import Job
from gccp.experiment.runner import Runner
from gccp.lm.base import Backend, LanguageModel, Progress
from gccp.lm.prompt import CHARACTERS_A_TOKEN, Field, Fit, cut_by_characters
from gccp.lm.requests import Answer, Cost, Generation, Labels, Likelihood, Request
from gccp.scheduling.scheduler import rank_all

PAGC = "gccp.rankers.pagc.PostAggregation"


@dataclass(eq=False)
class Prompts:
    """The prompts of one scorer or method on the sample."""

    asked: int = 0  # in all draws
    # The tokens of each prompt that is not cached are kept by the prompt's hash.
    uncached: dict[int, int] = field(default_factory=dict)
    notices: dict[str, None] = field(default_factory=dict)


class Forecast(NamedTuple):
    scope: str  # jobs share cached answers only if this is equal
    parts: list[Prompts]
    scale: float  # how many times over the job's queries hold the sample


class Sample(NamedTuple):
    queries: list[Query]
    scale: float


class DryRunner:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._samples: dict[str, Sample] = {}
        self._prompts: dict[tuple[tuple[int, ...], str], Prompts] = {}
        self._caches: dict[str, CachedModel] = {}

    def forecast(self, job: Job, size: int = 1, reads_cache: bool = False) -> Forecast:
        """Forecasts a job's cost from a sample of `size` queries."""
        config = job.config
        shard = job.shard is not None and (job.shard, job.shards)
        scope = repr([job.dataset.name, job.timing, shard, reads_cache])
        order = job.reading.get("order"), job.reading.get("order_seed")
        if not job.backends:
            return Forecast(scope, [], 0)
        if digest(config["model"]) in job.backends:
            scope += repr([config["model"], config["cache_dir"]])
        key = repr([config["dataset"], job.depth, job.limit, shard, size, order])
        if key not in self._samples:
            queries, scale = self._sample(job, size)
            if job.order != "first-stage":
                queries = [reordered(query, job.order, config["seed"]) for query in queries]
            self._samples[key] = Sample(queries, scale)
        sample = self._samples[key]
        parts = _parts(config["method"]) if sample.queries else ()
        return Forecast(scope, [self._of(job, p, sample, reads_cache) for p in parts], sample.scale)

    def _of(self, job: Job, method: Any, sample: Sample, reads_cache: bool) -> Prompts:
        # Without the cache, models of any size share one dry run.
        model = "" if reads_cache else repr(job.config["model"])
        setting = repr([job.timing, job.config["cache_dir"]]) if reads_cache else ""
        setting += repr(job.reading)
        # Samples often hold the same queries: all datasets that are not prepared share one.
        key = tuple(map(id, sample.queries)), repr(method).replace(model, "") + setting
        if key not in self._prompts:
            prompts = self._prompts[key] = Prompts()
            builder = _DryBuilder(job, prompts, self._caches if reads_cache else None)
            ranker = builder.build(method)
            ranker.reading = job.ranker.reading._replace(models=builder.stand_ins)
            rank_all(ranker, ranker.choose_candidates(sample.queries, job.depth))
        return self._prompts[key]

    def _sample(self, job: Job, size: int) -> Sample:
        if not job.dataset.is_ready():
            count = min(job.dataset.size or math.inf, job.limit or math.inf)
            if count < math.inf:
                share = range(int(count))
                if job.shard is not None:
                    share = share[job.shard :: job.shards]
                return Sample([_full_length_query(job.depth)], len(share))
            job.dataset.prepare()  # only then is its size known
        queries = self._runner.collection(job).queries
        if job.shard is not None:
            queries = queries[job.shard :: job.shards]
        sizes = [(len(q.candidates), _length(q), n) for n, q in enumerate(queries) if q.candidates]
        if not sizes:
            return Sample([], 0)
        if size > 1:
            chosen = random.Random(0).sample(sizes, min(size, len(sizes)))
        else:
            most = max(sizes)[0]
            full = sorted(entry for entry in sizes if entry[0] == most)
            chosen = [full[len(full) // 2]]
        scale = sum(entry[0] for entry in sizes) / sum(entry[0] for entry in chosen)
        return Sample([queries[number] for _, _, number in chosen], scale)


def _parts(method: Any) -> Iterator[Any]:
    """PAGC's components ask what they would ask alone."""
    if method.get("_target_") == PAGC:
        for component in method["components"]:
            yield from _parts(component)
    else:
        yield method


def _length(query: Query) -> int:
    return sum(len(candidate.text) for candidate in query.candidates)


class _DryBuilder(Builder):
    def __init__(self, job: Job, prompts: Prompts, caches: dict[str, CachedModel] | None) -> None:
        super().__init__(job.config, dict(job.backends))
        self._dataset = job.dataset
        self._main_model = job.backends.get(digest(job.config["model"]))
        self._prompts = prompts
        self._caches = caches
        self.stand_ins: list[LanguageModel] = []

    def wrap(self, backend: Backend[Request]) -> LanguageModel:
        model = super().wrap(backend)
        cached = None
        if self._caches is not None and isinstance(model, CachedModel) and model.has_entries():
            key = repr([id(backend), self.config["cache_dir"], self.config["timing"]])
            cached = self._caches.setdefault(key, model)
        role = "" if backend is self._main_model else backend.name
        self.stand_ins.append(_StandIn(role, self._prompts, cached))
        return self.stand_ins[-1]


@dataclass(eq=False)
class _StandIn(LanguageModel):
    """Gives the cached answer where there is one, and else judges each passage by a hash."""

    role: str
    prompts: Prompts
    cached: CachedModel | None

    def fit(self, field: Field) -> Fit:
        return self.cached.fit(field) if self.cached else super().fit(field)

    def lacks(self, character: str) -> bool:
        return self.cached.lacks(character) if self.cached else False

    def room_beside(self, query: Field) -> int | None:
        return self.cached.room_beside(query) if self.cached else None

    def answer(self, requests: Sequence[Request], progress: Progress) -> list[Answer]:
        lookup = self.cached.look_up(requests) if self.cached else None
        if self.cached and lookup and (notice := self.cached.precision_notice(lookup)):
            self.prompts.notices[notice] = None
        self.prompts.asked += len(requests)
        answers = []
        for number, request in enumerate(requests):
            if lookup and (stored := lookup.answers.get(lookup.keys[number])):
                answers.append(stored)
                continue
            text = request.prompt.render(cut_by_characters)
            answers.append(_pretend(request, text))
            key = text
            tokens = answers[-1].cost.prompt_tokens
            if lookup:
                key = lookup.keys[number]
                tokens = getattr(lookup.encoded[number], "prompt_tokens", tokens)
            self.prompts.uncached[hash((self.role, request.prompt.query, key))] = tokens
        return answers


@cache
def _full_length_query(depth: int) -> Query:
    """Stands in for a dataset that is not prepared yet.

    Its passages fill their limit, so the estimate is an upper one.
    """
    words = random.Random(0)

    def sentence() -> str:
        return "Of " + " ".join(f"w{words.randrange(120):03}" for _ in range(22)) + "."

    candidates = [
        Candidate(str(rank), 1.0, " ".join(sentence() for _ in range(8))) for rank in range(depth)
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
