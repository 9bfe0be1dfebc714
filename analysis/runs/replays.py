"""A run that replays the scores of a model's runs stands in the tables as that model's."""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from gccp._internal.digest import digest, mapping_digest
from gccp._internal.trees import rebuilt, targets
from gccp.runs.description import Description
from gccp.runs.identity import named

from .run import NO_MODEL, AnalysedRun

STORED = "gccp.rankers.stored.Stored"
SHARED_OUT = ("prompt_tokens", "generated_tokens")


class Source(NamedTuple):
    run: AnalysedRun
    scorer: dict[str, Any]  # the part of that run's identity which gave the scores


class Replay(AnalysedRun):
    is_replay = True

    def __init__(self, stored: AnalysedRun, sources: dict[str, Source]) -> None:
        """`sources` are by the digest of the node that replays each."""
        super().__init__(stored.folder)
        self._stored = stored
        self._sources = sources

    @cached_property
    def provenance(self) -> dict[str, Any]:
        """Each scorer stands in the place of its replay, so that the run is named as a live one."""
        provenance = self._stored.provenance
        # The language model comes first, and then any trained reranker beside it.
        runs = sorted((s.run for s in self._sources.values()), key=lambda r: r.model == NO_MODEL)
        source = runs[0]
        names = dict.fromkeys(name for run in runs for name in run.description.models)
        models = {
            digest(identity): model
            for run in runs
            for identity, model in zip(run.models, run.provenance["models"], strict=True)
        }
        return {
            **provenance,
            "run": {**provenance["run"], "models": list(names)},
            "identity": {
                **self._stored.identity,
                **{k: v for k, v in source.identity.items() if k == "long_documents"},
                "method": rebuilt(self._stored.identity["method"], self._live),
            },
            "models": list(models.values()),
            "timed_on": [],
        }

    @cached_property
    def description(self) -> Description:
        provenance = self.provenance
        stored = Description(**provenance["run"])
        return named(stored, self.identity, provenance["models"], provenance["defaults"])

    @cached_property
    def costs(self) -> Any:
        """A score that was read costs the mean tokens of that scorer's prompts for the query."""
        costs = self._stored.costs
        replayed = {digest(node): node["name"] for node in _replayed(self._stored)}
        for query, cost in costs["per_query"].items():
            for key, (run, scorer) in self._sources.items():
                if read := cost["components"].get(replayed[key], {}).get("prompts", 0):
                    whole = run.costs["per_query"][query]["components"][scorer["name"]]
                    for kind in SHARED_OUT:
                        cost[kind] += whole[kind] * read / whole["prompts"]
        for kind in SHARED_OUT:
            costs["mean"][kind] = fmean(cost[kind] for cost in costs["per_query"].values())
        return costs

    @cached_property
    def mean_costs(self) -> dict[str, float]:
        return dict(self.costs["mean"])

    def _live(self, node: Any, copy: Any) -> Any:
        is_replayed = isinstance(node, dict) and node.get("_target_") == STORED
        return self._sources[digest(node)].scorer if is_replayed else copy


def with_replays(runs: Sequence[AnalysedRun]) -> list[AnalysedRun]:
    """A source is a run on the same dataset that stored exactly the scores which were replayed."""

    @cache
    def scores_digest(path: Path) -> str:
        from gccp.data.trec import read_trec_run

        return mapping_digest(read_trec_run(path))

    def source(replay: AnalysedRun, node: dict[str, Any]) -> Source | None:
        for run, name in _possible_sources(replay, node["name"], runs):
            scorers = (
                part for part in method_nodes(run.identity["method"]) if part["name"] == name
            )
            scorer = next(scorers, None)
            is_scorer = scorer is not None and len(list(method_nodes(scorer))) == 1
            if scorer and is_scorer and scorer["_target_"] != STORED:
                file = run.path(run.provenance["components"][name])
                if file.is_file() and scores_digest(file) == node["run"]:
                    return Source(run, scorer)
        return None

    def resolved(run: AnalysedRun) -> AnalysedRun:
        found = {digest(node): source(run, node) for node in _replayed(run)}
        sources = {key: source for key, source in found.items() if source}
        origins = [source.run for source in sources.values()]
        setups = {digest(origin.models) for origin in origins if origin.model != NO_MODEL}
        readings = {digest(origin.identity.get("long_documents")) for origin in origins}
        is_one_setup = len(setups) <= 1 and len(readings) == 1
        return Replay(run, sources) if len(sources) == len(found) and is_one_setup else run

    return [run if run.description.models else resolved(run) for run in runs]


def method_nodes(node: Any) -> Iterator[dict[str, Any]]:
    """A method, and all the methods within it."""
    return (found for found in targets(node) if "name" in found)


def _replayed(run: AnalysedRun) -> list[dict[str, Any]]:
    return [node for node in method_nodes(run.identity["method"]) if node["_target_"] == STORED]


def _possible_sources(
    replay: AnalysedRun, name: str, runs: Sequence[AnalysedRun]
) -> Iterator[tuple[AnalysedRun, str]]:
    """Runs with the name of one of their components, the likeliest first."""

    def could_be(run: AnalysedRun) -> bool:
        return run.dataset == replay.dataset and bool(run.description.models)

    # The file that was replayed may lie in a run outside the folders that are analysed.
    for node in method_nodes(replay.config.get("method")):
        file = Path(str(node.get("run"))).expanduser()
        if node["name"] == name and any((folder := file.parent.parent).glob("provenance.json*")):
            run = AnalysedRun(folder)
            for component, stored in run.provenance["components"].items():
                if could_be(run) and run.path(stored) == file:
                    yield run, component
    others = [run for run in runs if could_be(run) and name in run.provenance["components"]]
    others.sort(key=lambda run: (run.data != replay.data, len(run.description.variant)))
    yield from ((run, name) for run in others)
