"""`action=plan`: which runs are done, and what the others will cost."""

from collections import defaultdict
from collections.abc import Sequence

from gccp._internal.terminal import aligned
from gccp.experiment.dry_run import DryRun
from gccp.experiment.job import Job
from gccp.experiment.needs import needs
from gccp.experiment.runner import Runner

# A plan checks a sample of about this many prompts against the cache, and scales the counts.
SAMPLED_PROMPTS = 50_000
ROUGH_SCALE = 2  # a sample of less than half of the queries gives a rough estimate
ROUGH = (
    "The new prompts are a rough estimate from a small sample of queries. Runs with different "
    "anchors may share more prompts than that sample shows, or fewer."
)


def plan(jobs: Sequence[Job], runner: Runner, is_here: bool = True) -> str:
    """The plan's text. It loads no weights, and a tokenizer only for a model in the cache.

    `is_here` is False if a launcher will run the jobs, on devices that this machine cannot see.
    """
    done = runner.finished_runs(jobs, is_here)
    left = [job for job in jobs if job not in done]
    ready = [job for job in left if job.dataset.is_ready()]
    prompts_a_query = sum(job.ranker.expected_prompts(job.depth) for job in ready)
    dry_run = DryRun(runner, max(SAMPLED_PROMPTS // max(prompts_a_query, 1), 1), reads_cache=True)
    rows = [["dataset", "model", "method", "state", "prompts", "new prompts", "new tokens"]]
    for job, run in done.items():
        prompts = run.provenance["queries"] * run.costs["mean"]["prompts"] if job.backends else 0
        precision = next((model.get("precision") for model in run.provenance["models"]), None)
        rows.append(_row(job, f"done in {precision}" if precision else "done", prompts, 0, 0))
    claimed: dict[str, set[int]] = defaultdict(set)
    to_compute = {}  # the new prompts and tokens of each job that has some
    for job in left:
        forecast = dry_run.forecast(job)
        new = forecast.new_prompts(claimed[forecast.scope])
        if job.config["cache_dir"]:
            claimed[forecast.scope].update(new)
        if forecast.scale > ROUGH_SCALE:
            dry_run.notices[ROUGH] = None
        prompts = sum(part.count for part in forecast.parts)
        counts = [round(forecast.scale * n) for n in (prompts, len(new), sum(new.values()))]
        if new:
            to_compute[job] = counts[1:]
        rows.append(_row(job, "left", *counts))
    new_prompts, new_tokens = map(sum, zip((0, 0), *to_compute.values(), strict=True))
    total = (
        f"{len(done)} runs done, {len(left)} left: "
        f"about {new_prompts:,} prompts and {new_tokens:,} tokens."
    )
    requirements = needs(list(to_compute), left, is_here)
    return "\n".join([aligned(rows, range(4, 7)), "", total, *dry_run.notices, *requirements])


def _row(job: Job, state: str, *counts: float) -> list[str]:
    about = job.description
    return [about.dataset, about.model, about.title, state, *(f"{n:,.0f}" for n in counts)]
