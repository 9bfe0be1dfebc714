"""Before a sweep: what its runs will cost, and which must wait for another's scores."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from gccp._internal.terminal import aligned
from gccp.cache.model import NotCached
from gccp.errors import GccpError
from gccp.experiment.dry_run import DryRunner, Forecast
from gccp.experiment.finished import finished_runs
from gccp.experiment.job import Job
from gccp.experiment.needs import needs
from gccp.experiment.runner import Runner
from gccp.runs.read import StoredRun

# A plan checks a sample of about so many prompts against the cache, and scales it up to the rest.
MOST_LOOKUPS = 50_000
ROUGH_SCALE = 2  # a sample of less than half of the queries gives a rough estimate
ROUGH = (
    "The new prompts are a rough estimate from a small sample of queries. Runs with different "
    "anchors may share more prompts than that sample shows, or fewer."
)


def plan(jobs: Sequence[Job], runner: Runner, is_here: bool = True) -> str:
    """A dry run. It loads no weights, and a tokenizer only for a model that the cache knows.

    `is_here` is False if a launcher will run the jobs, on devices that this machine cannot see.
    """
    done = finished_runs(jobs, runner, is_here)
    ready = [job for job in jobs if job not in done and job.dataset.is_ready()]
    prompts_a_query = sum(job.ranker.expected_prompts(job.depth) for job in ready)
    sample_size = max(MOST_LOOKUPS // max(prompts_a_query, 1), 1)
    dry_runner = DryRunner(runner)
    claimed: dict[str, set[int]] = defaultdict(set)
    notices: dict[str, None] = {}
    rows = [["dataset", "model", "method", "state", "prompts", "new prompts", "new tokens"]]
    prompts_left = tokens_left = 0
    computing = []
    for job in sorted(jobs, key=lambda job: job not in done):
        run = done.get(job)
        new: dict[int, int] = {}
        if run and job.ranker.draws == 1:
            scale = run.provenance["queries"]
            asked = run.means("costs.json")["prompts"] if job.backends else 0
        else:
            forecast = _forecast(dry_runner, job, sample_size, notices)
            if forecast.scale > ROUGH_SCALE and not run:
                notices[ROUGH] = None
            scale = forecast.scale
            asked = sum(part.asked for part in forecast.parts)
            new = {} if run else _new(forecast, claimed[forecast.scope])
            if job.config["cache_dir"]:
                claimed[forecast.scope].update(new)
        counts = [round(scale * count) for count in (asked, len(new), sum(new.values()))]
        prompts_left += counts[1]
        tokens_left += counts[2]
        if new:
            computing.append(job)
        about = job.description
        rows.append(
            [about.dataset, about.model, about.title, _state(run), *map("{:,}".format, counts)]
        )
    total = (
        f"{len(done)} runs done, {len(jobs) - len(done)} left: "
        f"about {prompts_left:,} prompts and {tokens_left:,} tokens."
    )
    facts = needs(computing, [job for job in jobs if job not in done], is_here)
    return "\n".join([aligned(rows, range(4, 7)), "", total, *notices, *facts])


@contextmanager
def counting_what_is_missing(job: Job, runner: Runner) -> Iterator[None]:
    """With `cache_only`, a missing answer becomes an error that counts all that are missing."""
    try:
        # A model that the cache has never heard of is not even looked up on the hub.
        is_unknown = job.cache_only and not all(model.has_entries() for model in job.caches)
        if is_unknown and not finished_runs([job], runner):
            raise NotCached("")
        yield
    except NotCached as error:
        notices: dict[str, None] = {}
        sample_size = MOST_LOOKUPS // max(job.ranker.expected_prompts(job.depth), 1) + 1
        forecast = _forecast(DryRunner(runner), job, sample_size, notices)
        missing = max(round(forecast.scale * len(_new(forecast, set()))), error.missing)
        asked = max(round(forecast.scale * sum(part.asked for part in forecast.parts)), missing)
        about = job.description
        count = f"{missing:,}" if forecast.scale == 1 else f"about {missing:,}"
        message = (
            f"The cache lacks {count} of the {asked:,} answers of {about.model} that "
            f"{about.dataset} {about.title} needs, and cache_only=true computes none. Check the "
            "settings against `gccp cache list`, or set cache_only=false."
        )
        raise GccpError(" ".join([message, *notices])) from error


def launch_groups(jobs: Sequence[Job], runner: Runner) -> list[list[Job]]:
    """Groups to launch one after another, so that no two jobs score a prompt at the same time."""
    dry_runner = DryRunner(runner)
    forecasts = {}
    for job in jobs:
        forecasts[job] = Forecast("", [], 0)
        with suppress(Exception):  # the job will meet this error too, and report it
            if job.config["cache_dir"] and len(jobs) > 1:
                forecasts[job] = dry_runner.forecast(job)
    # Single scorers go first: they spread the work best, and leave PAGC nothing to score.
    waiting = sorted(jobs, key=lambda job: (job.lateness, len(forecasts[job].parts)))
    cached: dict[str, set[int]] = defaultdict(set)
    groups = []
    while waiting:
        claimed: dict[str, set[int]] = defaultdict(set)
        group = []
        later = []
        for job in waiting:
            scope = forecasts[job].scope
            new = _new(forecasts[job], cached[scope])
            if claimed[scope].isdisjoint(new):
                claimed[scope].update(new)
                group.append(job)
            else:
                later.append(job)
        for scope, prompts in claimed.items():
            cached[scope] |= prompts
        groups.append(group)
        waiting = later
    return groups


def _forecast(dry_runner: DryRunner, job: Job, size: int, notices: dict[str, None]) -> Forecast:
    reads_cache = any(model.has_entries() for model in job.caches) and job.dataset.is_ready()
    try:
        forecast = dry_runner.forecast(job, size, reads_cache)
    except GccpError as error:
        if not reads_cache:
            raise
        notices[f"The cache was not read for {job.description.model}. {error}"] = None
        return dry_runner.forecast(job, size)
    for part in forecast.parts:
        notices |= part.notices
    return forecast


def _state(run: StoredRun | None) -> str:
    if run is None:
        return "left"
    precision = next((model.get("precision") for model in run.provenance["models"]), None)
    return f"done in {precision}" if precision else "done"


def _new(forecast: Forecast, claimed: set[int]) -> dict[int, int]:
    return {
        key: part.uncached[key] for part in forecast.parts for key in part.uncached.keys() - claimed
    }
