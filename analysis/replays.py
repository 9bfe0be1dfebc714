"""A run that replays the scores of a model's runs stands in the tables as that model's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from statistics import fmean
from typing import Any

from gccp.data.roles.runs import read_run
from gccp.digest import mapping_digest

from .runs import Run

STORED = "gccp.rankers.stored.Stored"
SHARED_OUT = ("prompt_tokens", "generated_tokens")


@dataclass(frozen=True)
class Replay(Run):
    sources: tuple[Run, ...]
    is_replay = True

    @cached_property
    def provenance(self) -> dict[str, Any]:
        own, source = Run(self.folder).provenance, self.sources[0]
        anchor = next(filter(None, (one.description.anchor for one in self.sources)), None)
        about = {**own["run"], "models": source.description.models, "anchor": anchor}
        return {**own, "run": about, "models": source.provenance["models"], "timed_on": []}

    @cached_property
    def costs(self) -> Any:
        """A score that was read costs the mean tokens of that scorer's prompts for the query."""
        costs = Run(self.folder).costs
        for query, own in costs["per_query"].items():
            for source in self.sources:
                read = own["components"].get(source.description.method, {}).get("prompts", 0)
                whole = source.costs["per_query"][query]
                for key in SHARED_OUT if read else ():
                    own[key] += whole[key] * read / whole["prompts"]
        for key in SHARED_OUT:
            costs["mean"][key] = fmean(own[key] for own in costs["per_query"].values())
        return costs


def with_replays(runs: Sequence[Run]) -> list[Run]:
    """A source must have the scorer's name, the same candidates, and exactly those scores."""

    @cache
    def scores(path: Path) -> str:
        return mapping_digest(read_run(path))

    def source(run: Run, name: str, wanted: str) -> Run | None:
        for other in runs:
            about = other.description
            if about.method == name and about.models and not about.changes:
                file = other.provenance["components"].get(name)
                if file and other.data == run.data and scores(other.path(file)) == wanted:
                    return other
        return None

    def resolved(run: Run) -> Run:
        files = dict(_replayed(run.provenance["identity"]["method"]))
        found = [own for name, wanted in files.items() if (own := source(run, name, wanted))]
        is_whole = len(found) == len(files) and len({(s.model, s.weights) for s in found}) == 1
        return Replay(run.folder, tuple(found)) if is_whole else run

    return [run if run.description.models else resolved(run) for run in runs]


def _replayed(node: Any) -> Iterator[tuple[str, str]]:
    if isinstance(node, dict) and node.get("_target_") == STORED:
        yield node["name"], node["run"]
    elif isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _replayed(child)
