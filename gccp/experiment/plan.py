"""Before a sweep: what its runs will cost, and which must wait for another's scores."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

from gccp.columns import aligned
from gccp.errors import GccpError
from gccp.experiment.dry_run import DryRunner, Forecast
from gccp.experiment.finished import reason_to_redo
from gccp.experiment.job import Job
from gccp.experiment.runner import Runner
from gccp.store.identity import DATA_FIELDS
from gccp.store.read import StoredRun, stored_runs

# A plan tokenizes about so many prompts to look them up, and scales that sample up to the rest.
MOST_LOOKUPS = 50_000


def plan(jobs: Sequence[Job], runner: Runner) -> str:
    """A dry run. It loads no weights, and a tokenizer only for a model that the cache knows."""
    done = finished_runs(jobs, runner)
    with_cache = {job for job in jobs if job not in done and _has_cached_answers(job)}
    prompts_a_query = sum(job.ranker.expected_prompts(job.depth) for job in with_cache)
    lookups = max(MOST_LOOKUPS // max(prompts_a_query, 1), 1)
    dry_runner = DryRunner(runner)
    claimed: dict[str, set[int]] = defaultdict(set)
    notices: dict[str, None] = {}
    rows = [["dataset", "model", "method", "state", "prompts", "new prompts", "new tokens"]]
    prompts_left = tokens_left = 0.0
    for job in sorted(jobs, key=lambda job: job not in done):
        if run := done.get(job):
            asked = run.means("costs.json")["prompts"] * run.provenance["queries"]
            counts = [asked if job.backends else 0, 0, 0]
        else:
            forecast = _forecast(dry_runner, job, lookups if job in with_cache else 0, notices)
            new = _new(forecast, claimed[forecast.scope])
            if job.config["cache_dir"]:
                claimed[forecast.scope].update(new)
            asked = sum(part.asked for part in forecast.parts)
            counts = [forecast.scale * count for count in (asked, len(new), sum(new.values()))]
        prompts_left, tokens_left = prompts_left + counts[1], tokens_left + counts[2]
        about, state = job.description, _state(run)
        rows.append(
            [about.dataset, about.model, about.title, state, *map("{:,.0f}".format, counts)]
        )
    total = (
        f"{len(done)} runs done, {len(jobs) - len(done)} left: "
        f"about {prompts_left:,.0f} prompts and {tokens_left:,.0f} tokens."
    )
    return "\n".join([aligned(rows, range(4, 7)), "", total, *notices])


def finished_runs(jobs: Sequence[Job], runner: Runner) -> dict[Job, StoredRun]:
    """Resolves no model, since a login node's `precision=auto` is not that of its GPU nodes."""
    stored = defaultdict(list)
    for root in {job.output_dir for job in jobs}:
        for run in stored_runs(root):
            stored[root, run.provenance["key"], run.description.variant].append(run)
    done = {}
    # Jobs are taken by dataset, so that each dataset is read once.
    for job in sorted(jobs, key=lambda job: repr([job.config["dataset"], job.depth, job.limit])):
        runs = stored and stored.get((job.output_dir, job.key, job.description.variant))
        if not runs or job.overwrite or job.shard is not None:
            continue
        collection = None
        if job.dataset.is_ready():  # its files may have changed since
            collection = runner.collection(job)
            data = runner.data_identity(job)
            runs = [run for run in runs if all(run.identity[f] == data[f] for f in DATA_FIELDS)]
        runs = [run for run in runs if not reason_to_redo(run, collection)]
        if runs:
            done[job] = runs[0]
    return done


def waves(jobs: Sequence[Job], runner: Runner) -> list[list[Job]]:
    """Groups to launch one after another, so that no two jobs score a prompt at the same time."""
    dry_runner, forecasts = DryRunner(runner), {}
    for job in jobs:
        forecasts[job] = Forecast("", [], 0)
        with suppress(Exception):  # the job will meet this error too, and report it
            if job.config["cache_dir"] and len(jobs) > 1:
                forecasts[job] = dry_runner.forecast(job)
    # Single scorers go first: they spread the work best, and leave PAGC nothing to score.
    waiting = sorted(jobs, key=lambda job: len(forecasts[job].parts))
    cached: dict[str, set[int]] = defaultdict(set)
    groups = []
    while waiting:
        claimed: dict[str, set[int]] = defaultdict(set)
        group, later = [], []
        for job in waiting:
            scope = forecasts[job].scope
            if claimed[scope].isdisjoint(new := _new(forecasts[job], cached[scope])):
                claimed[scope].update(new)
                group.append(job)
            else:
                later.append(job)
        for scope, prompts in claimed.items():
            cached[scope] |= prompts
        groups.append(group)
        waiting = later
    return groups


def _has_cached_answers(job: Job) -> bool:
    return any(model.has_entries() for model in job.caches) and job.dataset.is_ready()


def _forecast(dry_runner: DryRunner, job: Job, lookups: int, notices: dict[str, None]) -> Forecast:
    try:
        forecast = dry_runner.forecast(job, lookups)
    except GccpError as error:
        if not lookups:
            raise
        notices[f"The cache was not read for {job.description.model}. {error}"] = None
        return dry_runner.forecast(job)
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
