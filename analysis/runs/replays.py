"""Describes a run that replays another run's stored scores as a run of the model that made them."""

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
    """A replay stays as it is unless a run on its dataset stored the scores that it read."""
    digest_of = cache(_scores_digest)
    return [r if r.models or r.is_damaged else _resolved(r, runs, digest_of) for r in runs]


def method_nodes(tree: Any) -> list[dict[str, Any]]:
    """A method's settings, and those of all the methods within it."""
    return [node for node in targets(tree) if "name" in node]


def _resolved(run: Run, runs: Sequence[Run], digest_of: Callable[[Path], str]) -> Run:
    sources = {}
    for node in (n for n in method_nodes(run.identity["method"]) if n["_target_"] == STORED):
        candidates = _possible_sources(run, node["name"], runs)
        source = next((found for found, file in candidates if digest_of(file) == node["run"]), None)
        if source is None:
            return run
        sources[node["name"]] = source
    # The language model comes first, and then any trained reranker.
    origins = sorted((Run.of(s.run) for s in sources.values()), key=lambda r: r.model == NO_MODEL)
    language_models = {digest(origin.models) for origin in origins if origin.model != NO_MODEL}
    if len(language_models) > 1 or len({digest(_reading(origin)) for origin in origins}) != 1:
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
    others = [r for r in runs if name in r.stored.provenance["components"] and not r.is_damaged]
    others.sort(key=lambda run: (run.data != replay.data, len(run.description.variant)))
    # The replayed file may be in a run outside the folders that are analysed.
    files = [node.get("run") for node in method_nodes(replay.stored.config) if node["name"] == name]
    folders = filter(is_run_folder, (Path(str(file)).expanduser().parent.parent for file in files))
    for run in [*(Run.of(StoredRun(folder)) for folder in folders), *others]:
        components = run.stored.provenance["components"]
        for scorer in method_nodes(run.identity["method"]) if run.dataset == replay.dataset else ():
            is_live = run.models and len(method_nodes(scorer)) == 1 and scorer["_target_"] != STORED
            if is_live and scorer["name"] in components:
                yield Source(run.stored, scorer), run.stored.path(components[scorer["name"]])


def _reading(run: Run) -> dict[str, Any]:
    """How the run's model read the texts. The order of the candidates is the replay's own."""
    keys = (key for key in READING_FIELDS if not key.startswith("order"))
    return {key: run.identity[key] for key in keys if key in run.identity}


def _scores_digest(file: Path) -> str:
    from gccp.data.trec import read_trec_run

    return mapping_digest(read_trec_run(file)) if file.is_file() else ""
