"""Before a sweep: what its runs will cost, and which must wait for another's scores."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

from gccp.experiment.console import table
from gccp.experiment.job import Job
from gccp.experiment.rehearsal import Rehearsed, Rehearser
from gccp.experiment.runner import Runner
from gccp.store.read import stored_runs


def plan(jobs: Sequence[Job], runner: Runner) -> str:
    """A dry run. No model is touched."""
    roots = {job.output_dir for job in jobs}
    done = {run.provenance["key"] for root in roots for run in stored_runs(root)}
    rehearser = Rehearser(runner)
    cached: dict[str, set[int]] = defaultdict(set)
    rows = [["dataset", "model", "method", "state", "prompts", "new prompts", "new tokens"]]
    prompts_left = tokens_left = 0.0
    # Finished runs go first: their prompts are in the cache, and free for the others.
    for job in sorted(jobs, key=lambda job: job.key not in done):
        own, left = rehearser.rehearse(job), job.key not in done
        new = _new(own, cached[own.scope])
        if job.config["cache_dir"]:
            cached[own.scope].update(new)
        asked = own.scale * sum(part.asked for part in own.parts)
        prompts, tokens = own.scale * len(new) * left, own.scale * sum(new.values()) * left
        prompts_left, tokens_left = prompts_left + prompts, tokens_left + tokens
        about = job.description
        counts = (f"{count:,.0f}" for count in (asked, prompts, tokens))
        rows.append([about.dataset, about.model, about.title, "left" if left else "done", *counts])
    finished = sum(job.key in done for job in jobs)
    return (
        f"{table(rows, range(4, 7))}\n\n{finished} runs done, {len(jobs) - finished} left: "
        f"about {prompts_left:,.0f} prompts and {tokens_left:,.0f} tokens."
    )


def waves(jobs: Sequence[Job], runner: Runner) -> list[list[Job]]:
    """Groups to launch one after another, so that no two jobs score a prompt at the same time."""
    rehearser, rehearsed = Rehearser(runner), {}
    for job in jobs:
        rehearsed[job] = Rehearsed("", [], 0)
        with suppress(Exception):  # the job will meet this error too, and report it
            if job.config["cache_dir"] and len(jobs) > 1:
                rehearsed[job] = rehearser.rehearse(job)
    # Single scorers go first: they spread the work best, and leave PAGC nothing to score.
    waiting = sorted(jobs, key=lambda job: len(rehearsed[job].parts))
    cached: dict[str, set[int]] = defaultdict(set)
    groups = []
    while waiting:
        claimed: dict[str, set[int]] = defaultdict(set)
        group, later = [], []
        for job in waiting:
            scope = rehearsed[job].scope
            if claimed[scope].isdisjoint(new := _new(rehearsed[job], cached[scope])):
                claimed[scope].update(new)
                group.append(job)
            else:
                later.append(job)
        for scope, prompts in claimed.items():
            cached[scope] |= prompts
        groups.append(group)
        waiting = later
    return groups


def _new(job: Rehearsed, cached: set[int]) -> dict[int, int]:
    return {key: part.tokens[key] for part in job.parts for key in part.tokens.keys() - cached}
