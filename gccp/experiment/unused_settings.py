"""Finds the overrides of a command that cannot change any of its runs."""

import logging
from collections import defaultdict
from collections.abc import Sequence

from gccp._internal.trees import targets
from gccp.config.composer import Composer
from gccp.config.overrides import override_key
from gccp.errors import GccpError
from gccp.experiment.job import Job

log = logging.getLogger(__name__)

STORED = "gccp.rankers.stored.Stored"
# These reach a run only if its method reads them.
METHOD_KEYS = {
    *("model", "anchor", "aggregation", "m", "z", "seed", "relevance", "prompts", "prompt_set"),
    *("max_tokens", "max_windows", "window_tokens"),
}


def check_overrides(composer: Composer, jobs: Sequence[Job]) -> None:
    """Warns of an override that no job reads. It is an error if the user could not know that."""
    users: dict[str, list[Job]] = defaultdict(list)
    for job in jobs:
        for override in job.overrides:
            if override_key(override).split(".")[0] in METHOD_KEYS:
                users[override].append(job)
    for override, its_jobs in users.items():
        if all(_is_unused(composer, job, override) for job in its_jobs):
            _report(override, its_jobs)


def _is_unused(composer: Composer, job: Job, override: str) -> bool:
    key = override_key(override)
    if override in _component_overrides([job]):
        return False
    # A sweep often has one model for all its methods, of which some need none.
    if key.startswith("model"):
        is_wrong_key = key == "model.name" and job.builder.unread_model_name()
        return bool(is_wrong_key or (_replays([job]) and not job.backends))
    others = [o for o in job.overrides if not f"{override_key(o)}.".startswith(f"{key}.")]
    try:
        without = Job(composer, others, dict(job.backends))
    except GccpError:  # another override needs this one
        return False
    repeats_default = without.config == job.config_as_given
    return without.key == job.key and not repeats_default


def _report(override: str, jobs: Sequence[Job]) -> None:
    key = override_key(override)
    unused = f"{override} would change nothing"
    for own in _component_overrides(jobs):
        if override_key(own) in (key, key.partition(".")[0]):
            raise GccpError(
                f"{unused}, since the method's components have their own {own}. Set {key} inside "
                "each component's quotes, in the method's list."
            )
    for name, file in _replays(jobs).items():
        if name != "stored":  # a user's config has replaced a scorer, such as rg-yn
            raise GccpError(
                f"{unused}, since the scores are stored, in {file}. Leave it out, or leave out the "
                "configs that replay them."
            )
    hint = jobs[0].builder.unread_model_name() if key == "model.name" else None
    log.warning("%s. %s", unused, hint or "With these settings, the method does not read it.")


def _component_overrides(jobs: Sequence[Job]) -> list[str]:
    """The overrides in the components' names, such as `m=20` in `gccp m=20`."""
    nodes = targets([job.config["method"] for job in jobs])
    return [word for node in nodes for word in str(node.get("name", "")).split()[1:]]


def _replays(jobs: Sequence[Job]) -> dict[str, str]:
    """The run file of each method that replays stored scores, by the method's name."""
    nodes = targets([job.config["method"] for job in jobs])
    return {str(n["name"]).split()[0]: n["run"] for n in nodes if n["_target_"] == STORED}
