"""A run that replays the scores of a model's runs is described as that model's."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from gccp._internal.digest import digest, mapping_digest
from gccp._internal.trees import rebuilt, targets
from gccp.runs.find import is_run_folder
from gccp.runs.identity import READING_FIELDS, named
from gccp.runs.read import StoredRun

from .costs import Source
from .run import NO_MODEL, Run

STORED = "gccp.rankers.stored.Stored"


def with_replays(runs: Sequence[Run]) -> list[Run]:
    """A replay stays as it is unless a run on its dataset stored the very scores that it read."""
    scores_digest = cache(_scores_digest)
    return [run if run.models else _resolved(run, runs, scores_digest) for run in runs]


def method_nodes(tree: Any) -> list[dict[str, Any]]:
    """A method's settings, and those of all the methods within it."""
    return [node for node in targets(tree) if "name" in node]


def _resolved(run: Run, runs: Sequence[Run], scores_digest: Callable[[Path], str]) -> Run:
    found = {}
    for node in method_nodes(run.identity["method"]):
        if node["_target_"] == STORED:
            candidates = _possible_sources(run, node["name"], runs)
            matching = (found for found, file in candidates if scores_digest(file) == node["run"])
            found[node["name"]] = next(matching, None)
    sources = {name: source for name, source in found.items() if source}
    # The language model comes first, and then any trained reranker beside it.
    origins = sorted((Run.of(s.run) for s in sources.values()), key=lambda r: r.model == NO_MODEL)
    setups = {digest(origin.models) for origin in origins if origin.model != NO_MODEL}
    readings = {digest(_reading(origin)) for origin in origins}
    if len(sources) < len(found) or len(setups) > 1 or len(readings) != 1:
        return run

    def live(node: Any, copy: Any) -> Any:
        is_replayed = isinstance(node, dict) and node.get("_target_") == STORED
        return sources[node["name"]].scorer if is_replayed else copy

    method = rebuilt(run.identity["method"], live)
    identity = run.identity | _reading(origins[0]) | {"method": method}
    models = list({digest(model): model for origin in origins for model in origin.models}.values())
    names = list(dict.fromkeys(name for origin in origins for name in origin.description.models))
    defaults = run.stored.provenance["defaults"]
    about = named(replace(run.description, models=names), identity, models, defaults)
    return replace(
        run, description=about, identity=identity, models=models, kind="replay", sources=sources
    )


def _possible_sources(replay: Run, name: str, runs: Sequence[Run]) -> Iterator[tuple[Source, Path]]:
    """Yields the scorers that may have written the scores, likeliest first, with their files."""
    others = [run for run in runs if name in run.stored.provenance["components"]]
    others.sort(key=lambda run: (run.data != replay.data, len(run.description.variant)))
    # The replayed file may lie in a run outside the folders that are analysed.
    for node in method_nodes(replay.stored.config.get("method")):
        folder = Path(str(node.get("run"))).expanduser().parent.parent
        if node["name"] == name and is_run_folder(folder):
            others.insert(0, Run.of(StoredRun(folder)))
    for run in (run for run in others if run.dataset == replay.dataset and run.models):
        files = run.stored.provenance["components"]
        for scorer in method_nodes(run.identity["method"]):
            is_scorer = len(method_nodes(scorer)) == 1 and scorer["_target_"] != STORED
            if is_scorer and scorer["name"] in files:
                yield Source(run.stored, scorer), run.stored.path(files[scorer["name"]])


def _reading(run: Run) -> dict[str, Any]:
    """How the run's model read the texts. The candidates' order is the replay's own."""
    keys = (key for key in READING_FIELDS if not key.startswith("order"))
    return {key: run.identity[key] for key in keys if key in run.identity}


def _scores_digest(file: Path) -> str:
    from gccp.data.trec import read_trec_run

    return mapping_digest(read_trec_run(file)) if file.is_file() else ""
