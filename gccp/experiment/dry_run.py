"""Finds the prompts that a job will send, by ranking sample queries without its models."""

import random
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

from gccp._internal.digest import digest
from gccp.config.build import Builder
from gccp.data.order import reordered
from gccp.data.types import Candidate, Query
from gccp.errors import GccpError
from gccp.experiment.job import Job
from gccp.experiment.runner import Runner
from gccp.experiment.stand_in import Prompts, StandIn
from gccp.lm.base import Backend, LanguageModel
from gccp.scheduling.scheduler import rank_all

PAGC = "gccp.rankers.pagc.PostAggregation"


class Forecast(NamedTuple):
    """A job's prompts on the sample.

    Attributes:
        scope: Two jobs share cached answers only if this is equal.
        parts: The prompts of each of PAGC's components, or of any other method as a whole.
        scale: The size of all the job's queries, as a multiple of the sample.
    """

    scope: str
    parts: list[Prompts]
    scale: float

    def new_prompts(self, known: set[int]) -> dict[int, int]:
        """The tokens of each prompt that is neither cached nor `known`, by the prompt's hash."""
        return {k: part.uncached[k] for part in self.parts for k in part.uncached.keys() - known}


class Sample(NamedTuple):
    queries: Sequence[Query]
    scale: float


class DryRun:
    """Forecasts the jobs of a sweep. A scorer that several of them have is tried once.

    Attributes:
        notices: Lines for the user, as keys.
    """

    def __init__(self, runner: Runner, sample_size: int = 1, reads_cache: bool = False) -> None:
        self.notices: dict[str, None] = {}
        self._runner = runner
        self._sample_size = sample_size
        self._reads_cache = reads_cache
        self._samples: dict[str, Sample] = {}
        self._prompts: dict[str, Prompts] = {}

    def forecast(self, job: Job) -> Forecast:
        if not job.backends:
            return Forecast("", [], 0)
        is_cached = any(model.has_entries() for model in job.caches)
        if self._reads_cache and is_cached and job.dataset.is_ready():
            try:
                return self._forecast(job, reads_cache=True)
            except GccpError as error:
                self.notices[f"The cache was not read for {job.description.model}. {error}"] = None
        return self._forecast(job, reads_cache=False)

    def _forecast(self, job: Job, reads_cache: bool) -> Forecast:
        config = job.config
        share = slice(None) if job.shard is None else slice(job.shard, None, job.shards)
        key = repr([config["dataset"], job.depth, job.limit, share])
        if key not in self._samples:
            self._samples[key] = self._sample(job, share)
        queries, scale = self._samples[key]
        parts = [self._try(job, part, queries, reads_cache) for part in _parts(config["method"])]
        model = config["model"] if digest(config["model"]) in job.backends else None
        scope = [job.dataset.name, share, job.timing, config["cache_dir"], reads_cache, model]
        return Forecast(repr(scope), parts, scale)

    def _try(self, job: Job, method: Any, queries: Sequence[Query], reads_cache: bool) -> Prompts:
        config = job.config
        # Without the cache, all models give the same forecast.
        settings = repr(method).replace(repr(config["model"]), "")
        cache = [config["model"], config["cache_dir"], job.timing] if reads_cache else None
        key = repr([list(map(id, queries)), settings, job.reading, cache])
        if key not in self._prompts:
            builder = _StandInBuilder(job, reads_cache, self.notices)
            ranker = builder.build(method)
            ranker.reading = job.ranker.reading._replace(models=builder.stand_ins)
            queries = ranker.choose_candidates(queries, job.depth)
            rank_all(ranker, [reordered(query, job.order, config["seed"]) for query in queries])
            self._prompts[key] = builder.prompts
        return self._prompts[key]

    def _sample(self, job: Job, share: slice) -> Sample:
        """`share` selects the queries of the job's shard."""
        if not job.dataset.is_ready():
            sizes = [size for size in (job.dataset.size, job.limit) if size]
            if sizes:
                return Sample([_made_up_query(job.depth)], len(range(min(sizes))[share]))
            job.dataset.prepare()  # only then is its size known
        queries = self._runner.collection(job).queries[share]
        lengths = {number: _lengths(q) for number, q in enumerate(queries) if q.candidates}
        chosen = random.Random(0).sample(list(lengths), min(self._sample_size, len(lengths)))
        if len(chosen) == 1:  # of the longest lists, the one with the median amount of text
            most = max(lengths.values())[0]
            longest = sorted((n for n in lengths if lengths[n][0] == most), key=lengths.__getitem__)
            chosen = [longest[len(longest) // 2]]
        sampled = sum(lengths[number][0] for number in chosen)
        scale = sum(candidates for candidates, _ in lengths.values()) / max(sampled, 1)
        return Sample([queries[number] for number in chosen], scale)


class _StandInBuilder(Builder):
    """Builds a job's rankers with a `StandIn` for each model."""

    def __init__(self, job: Job, reads_cache: bool, notices: dict[str, None]) -> None:
        super().__init__(job.config, dict(job.backends))
        self.prompts = Prompts(notices)
        self.stand_ins: list[LanguageModel] = []
        self._dataset = job.dataset
        self._caches = {m.backend: m for m in job.caches if reads_cache and m.has_entries()}

    def wrap(self, backend: Backend[Any]) -> LanguageModel:
        is_main = backend is self.backends.get(digest(self.config["model"]))
        name = "" if is_main else backend.name
        self.stand_ins.append(StandIn(name, self.prompts, self._caches.get(backend)))
        return self.stand_ins[-1]


def _parts(method: Any) -> Iterator[Any]:
    """PAGC's components send the prompts that they would send alone."""
    if method.get("_target_") == PAGC:
        for component in method["components"]:
            yield from _parts(component)
    else:
        yield method


def _lengths(query: Query) -> tuple[int, int]:
    """Its numbers of candidates and of characters."""
    return len(query.candidates), sum(len(candidate.text) for candidate in query.candidates)


@cache
def _made_up_query(depth: int) -> Query:
    """Represents a dataset that is not prepared yet. Its passages fill the paper's token limit."""
    words = random.Random(0)

    def sentence() -> str:
        return "Of " + " ".join(f"w{words.randrange(120):03}" for _ in range(22)) + "."

    candidates = [
        Candidate(str(rank), 1.0, " ".join(sentence() for _ in range(8))) for rank in range(depth)
    ]
    return Query("sample", "a query of about the usual length here", tuple(candidates))
