"""A run as tables and figures see it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Any, Literal

from gccp._internal.digest import digest
from gccp._internal.trees import nodes
from gccp.data.paper_datasets import PAPER_DATASETS
from gccp.data.types import Qrels
from gccp.runs.checks import hits_per_query
from gccp.runs.description import Description, overrides_by_key
from gccp.runs.identity import READING_FIELDS
from gccp.runs.measures import HEADLINE
from gccp.runs.read import StoredRun

from .costs import Costs, Source, read_costs

RESULTS = Path(__file__).parents[2] / "results"
NO_MODEL = "no-model"
FIRST_STAGE = "bm25"
COMMAND = "python run.py" if __package__ == "analysis.runs" else "gccp"  # a wheel has no run.py
# These fields of a model's provenance are not part of its identity.
MACHINE_FIELDS = ("hardware", "device", "loaded")
# A run's identity omits these settings when they have these values.
IMPLICIT_SETTINGS = {key.removeprefix("order_"): value for key, value in READING_FIELDS.items()}


@dataclass(eq=False)
class Run:
    """One ranking of a dataset, with its scores and its costs.

    Attributes:
        stored: The folder that it is read from.
        description: Its dataset, method and settings.
        identity: Everything that determines its ranking.
        models: Each model's identity, the language model's first.
        first_stage: The name of the retriever whose candidates it reranks.
        label: The user's name for its method.
        data_folder: Where its dataset is, if that has moved.
        kind: A replay reranks scores that other runs stored, and is described as the method that
            would compute them. A first stage has no folder, and is read from a run that reranks it.
        scores: Each judged query's value, by measure and query id.
        judgments: The qrels that it is measured by, if they are not its own.
        judged_by: Where those qrels came from.
        is_damaged: Whether its folder has changed since it was written.
        repetition: Its value of a setting that a table averages over, such as the seed.
        sources: For a replay, where each component's scores came from.
        helper_names: Unique names for its further models, by the digest of their identity.
    """

    stored: StoredRun
    description: Description
    identity: dict[str, Any]
    models: list[dict[str, Any]]
    first_stage: str
    label: str | None = None
    data_folder: Path | None = None
    kind: Literal["stored", "replay", "first stage"] = "stored"
    scores: dict[str, dict[str, float]] = field(default_factory=dict)
    judgments: Qrels | None = None
    judged_by: str | None = None
    is_damaged: bool = False
    repetition: str = ""
    sources: dict[str, Source] = field(default_factory=dict)
    helper_names: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, stored: StoredRun, data_folder: Path | None = None) -> "Run":
        models = [
            {key: value for key, value in model.items() if key not in MACHINE_FIELDS}
            for model in stored.provenance["models"]
        ]
        names = stored.first_stage, stored.label
        return cls(stored, stored.description, stored.identity, models, *names, data_folder)

    @property
    def folder(self) -> Path:
        return self.stored.folder

    @property
    def hash(self) -> str:
        return self.stored.hash

    @property
    def dataset(self) -> str:
        return self.description.dataset

    @property
    def title(self) -> str:
        return self.description.with_first_stage(self.first_stage).title

    @property
    def name(self) -> str:
        """The run's full name, for a message."""
        model = "" if self.model == NO_MODEL else f" {self.model}"
        source = f"the first stage of {self.hash}" if self.kind == "first stage" else self.hash
        return f"{self.dataset}{model} {self.title} [{source}]"

    @cached_property
    def model(self) -> str:
        """The language model's name. A trained reranker on its own has none, like BM25."""
        is_zero_shot = any(not model.get("supervised") for model in self.models)
        return self.description.models[0] if is_zero_shot else NO_MODEL

    @cached_property
    def model_key(self) -> str:
        """A hash of the language model's identity. Runs share a row only if it is equal."""
        return digest([self.model, *self.models[: self.model != NO_MODEL]])

    @property
    def precision(self) -> str | None:
        return self.models[0].get("precision") if self.models else None

    @property
    def helpers(self) -> list[dict[str, Any]]:
        """The models other than the language model, such as a cross-encoder."""
        return self.models if self.model == NO_MODEL else self.models[1:]

    @cached_property
    def method(self) -> str:
        """The method with its settings and further models, as in `gccp m=3`."""
        helpers = (f"with {self.helper_names[digest(model)]}" for model in self.helpers)
        return without_default_anchor(" ".join([self.description.variant, *helpers]))

    @cached_property
    def overrides(self) -> dict[str, str]:
        """The settings on the command line that made the run."""
        return overrides_by_key(self.stored.provenance["overrides"])

    def is_overridden(self, key: str) -> bool:
        """Whether the command line gave this setting, as `m` or as `anchor.m`."""
        return any(f".{given}".endswith(f".{key}") for given in self.overrides)

    def setting(self, key: str) -> Any:
        """The value of a setting such as `m` or `max_tokens.doc`, whether or not it was changed."""
        about = self.description
        named = {"anchor": about.anchor, "aggregation": about.aggregation, **about.changes}
        path = tuple(key.removeprefix("method.").split("."))
        values = (value for keys, value in nodes(self.identity) if keys[-len(path) :] == path)
        return named[key] if key in named else next(values, IMPLICIT_SETTINGS.get(key))

    def without(self, *keys: str) -> "Run":
        """The run, described as if it had not changed these settings."""
        about = self.description
        choices: dict[str, Any] = {key: None for key in keys if key in ("anchor", "aggregation")}
        changes = {key: value for key, value in about.changes.items() if key not in keys}
        return replace(self, description=replace(about, changes=changes, **choices))

    @property
    def is_first_stage(self) -> bool:
        return self.method == FIRST_STAGE

    @property
    def is_fusion(self) -> bool:
        return bool(self.identity["method"].get("_target_") == "gccp.rankers.fusion.Fusion")

    @property
    def is_supervised(self) -> bool:
        return any(model.get("supervised") for model in self.models)

    @property
    def is_latency_run(self) -> bool:
        return self.description.timing == "latency"

    @cached_property
    def has_budget(self) -> bool:
        """Whether it is or contains a cascade or adaptive PAGC, whose stages run in sequence."""
        method = str(self.identity["method"])
        return "gccp.rankers.cascade." in method or "gccp.rankers.adaptive." in method

    @property
    def size(self) -> int:
        """The number of queries."""
        return int(self.stored.provenance["queries"])

    @property
    def judged(self) -> int:
        """The number of queries that have judgments."""
        return len(self.scores.get(HEADLINE, ()))

    @property
    def has_all_queries(self) -> bool:
        """The paper's datasets have a known size. For any other, only `limit` can tell."""
        paper = PAPER_DATASETS.get(self.dataset)
        return self.judged == paper.queries if paper else self.description.limit != self.size

    @property
    def is_sample(self) -> bool:
        return self.description.limit == self.size and not self.has_all_queries

    @property
    def extent(self) -> str:
        """The queries that it is measured on, in words."""
        count = (
            "first " * self.is_sample + f"{self.size} {'query' if self.size == 1 else 'queries'}"
        )
        return f"{self.judged} judged of {count}" if 0 < self.judged < self.size else count

    @cached_property
    def missing_queries(self) -> int:
        """How many of the judged queries have no hit, and so count as 0."""
        zeros = {query for query, score in self.scores[HEADLINE].items() if not score}
        return len(zeros - hits_per_query(self.stored).keys()) if zeros else 0

    def overall(self, measure: str = HEADLINE) -> float:
        """The mean over the judged queries, or the sum for a count such as NumRet."""
        values = self.scores[measure].values()
        return sum(values) if measure.startswith("Num") else fmean(values)

    @cached_property
    def costs(self) -> dict[str, Costs]:
        """Each query's costs."""
        if self.kind == "first stage":
            return dict.fromkeys(self.stored.costs["per_query"], Costs())
        is_parallel = self.description.aggregation is not None and not self.has_budget
        return read_costs(self.stored, self.identity["method"], self.sources, is_parallel)

    @cached_property
    def mean_costs(self) -> Costs:
        """The mean costs of a query. For seconds use `Timings`, which knows which ones compare."""
        if self.kind == "replay" or self.is_supervised:
            return Costs(*map(fmean, zip(*self.costs.values(), strict=True)))
        means = self.stored.means("costs.json")  # which is far quicker than reading each query's
        tokens = means["prompt_tokens"] + means["generated_tokens"]
        costs = Costs(means["prompts"], tokens, means["generated_tokens"])
        return costs if self.kind == "stored" else Costs()

    @property
    def machines(self) -> list[str]:
        """The hardware that its seconds were measured on. It is empty if it was not timed."""
        return list(self.stored.provenance["timed_on"]) if self.kind == "stored" else []

    @cached_property
    def data(self) -> tuple[str, ...]:
        """Its dataset, and the hashes of its candidates, texts and judgments, in that order."""
        qrels = digest(self.judgments) if self.judgments else self.identity["qrels"]
        return self.dataset, self.identity["candidates"], self.identity["passages"], qrels

    @property
    def qrels_hash(self) -> str:
        return self.data[-1]

    @cached_property
    def ranking(self) -> tuple[str, ...]:
        """A key that is equal for one run stored twice, with other measures or another timing."""
        unmeasured = dict.fromkeys(("qrels", "measures", "latency_on"))
        return *self.data, self.model, self.method, digest(self.identity | unmeasured)

    @cached_property
    def finished(self) -> tuple[str, float]:
        """A sort key that puts the latest run last."""
        written = self.stored.path("provenance.json").stat().st_mtime
        return self.stored.provenance.get("finished", ""), written

    @property
    def faults(self) -> list[str]:
        """The bugs that were fixed after the run was made, and that may affect its ranking."""
        return [] if self.kind == "first stage" else self.stored.faults


def by_data(runs: Iterable[Run]) -> dict[tuple[str, ...], list[Run]]:
    """Groups runs by their queries, candidates, texts and judgments, with the latest first."""
    groups = defaultdict(list)
    for run in sorted(runs, key=lambda run: run.finished, reverse=True):
        groups[run.data].append(run)
    return dict(groups)


def without_default_anchor(variant: str) -> str:
    return f"{variant} ".replace(" anchor=spectral ", " ", 1)[:-1]
