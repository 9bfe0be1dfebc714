"""A run as tables and figures see it."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Any, Literal

from gccp._internal.digest import digest
from gccp._internal.trees import nodes
from gccp.data.types import Qrels
from gccp.runs.checks import hits_per_query
from gccp.runs.description import Description
from gccp.runs.identity import READING_FIELDS
from gccp.runs.measures import HEADLINE
from gccp.runs.read import StoredRun

from .costs import Costs, Source, read_costs

RESULTS = Path(__file__).parents[2] / "results"
NO_MODEL = "no-model"
FIRST_STAGE = "bm25"
COMMAND = "python run.py" if __package__ == "analysis.runs" else "gccp"  # a wheel has no run.py
# These fields of a model's provenance are no part of its identity.
MACHINE_FIELDS = ("hardware", "device", "loaded")
# A run's identity leaves these settings out where they have these values.
IMPLICIT_SETTINGS = {key.removeprefix("order_"): value for key, value in READING_FIELDS.items()}

Scores = dict[str, dict[str, float]]  # by measure and query


@dataclass(eq=False)
class Run:
    """One ranking of a dataset, with its scores and its costs.

    Attributes:
        stored: The folder that it is read from.
        description: Its dataset, method and settings.
        identity: All that decides its ranking.
        models: Each model's identity.
        label: The user's name for its method.
        data_folder: Where its dataset is, if that has moved.
        kind: A replay reranks scores that other runs stored, and is described as the method that
            would compute them. A first stage has no folder, and is read from a run on top of it.
        scores: Each measure's value for each judged query.
        judgments: The qrels that it is measured by, if they are not its own.
        judged_by: Whose those are.
        damage: What is wrong with its folder, if anything is.
        repetition: Its value of a setting that a table averages over, such as the seed.
        repeats: The hashes of the same run, stored again with other measures.
        sources: For a replay, where each component's scores came from.
        helper_names: Names that tell apart its further models from others, by their digests.
    """

    stored: StoredRun
    description: Description
    identity: dict[str, Any]
    models: list[dict[str, Any]]
    label: str | None = None
    data_folder: Path | None = None
    kind: Literal["stored", "replay", "first stage"] = "stored"
    scores: Scores = field(default_factory=dict)
    judgments: Qrels | None = None
    judged_by: str | None = None
    damage: str | None = None
    repetition: str = ""
    repeats: list[str] = field(default_factory=list)
    sources: dict[str, Source] = field(default_factory=dict)
    helper_names: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, stored: StoredRun, data_folder: Path | None = None) -> "Run":
        models = [
            {key: value for key, value in model.items() if key not in MACHINE_FIELDS}
            for model in stored.provenance["models"]
        ]
        return cls(stored, stored.description, stored.identity, models, stored.label, data_folder)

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
    def first_stage(self) -> str:
        return self.stored.first_stage

    @property
    def title(self) -> str:
        return self.description.behind(self.first_stage).title

    @property
    def name(self) -> str:
        """The run's full name, for a message."""
        model = "" if self.model == NO_MODEL else f" {self.model}"
        source = f"the first stage of {self.hash}" if self.kind == "first stage" else self.hash
        return f"{self.dataset}{model} {self.title} [{source}]"

    @cached_property
    def model(self) -> str:
        """The language model. A trained reranker by itself has none, and stands beside BM25."""
        is_zero_shot = any(not model.get("supervised") for model in self.models)
        return self.description.models[0] if is_zero_shot else NO_MODEL

    @property
    def weights(self) -> dict[str, Any]:
        """The language model's identity. Runs share a row only if it is equal."""
        return {} if self.model == NO_MODEL else self.models[0]

    @property
    def precision(self) -> str | None:
        return self.models[0].get("precision") if self.models else None

    @property
    def helpers(self) -> list[dict[str, Any]]:
        """The models beside the language model, such as a cross-encoder."""
        return self.models if self.model == NO_MODEL else self.models[1:]

    @cached_property
    def variant(self) -> str:
        """The method and its settings, with any further model that it uses."""
        names = (self.helper_names.get(digest(model), short_name(model)) for model in self.helpers)
        return " ".join([self.description.variant, *(f"with {name}" for name in names)])

    @cached_property
    def method(self) -> str:
        """The variant as a spec's row names it, such as `gccp m=3`."""
        return without_default_anchor(self.variant)

    def setting(self, key: str) -> Any:
        """The value of a setting such as `m` or `max_tokens.doc`, whether or not it was changed."""
        about = self.description
        named = {"anchor": about.anchor, "aggregation": about.aggregation, **about.changes}
        if key in named:
            return named[key]
        path = tuple(key.removeprefix("method.").split("."))
        values = (value for keys, value in nodes(self.identity) if keys[-len(path) :] == path)
        return next(values, IMPLICIT_SETTINGS.get(key))

    @property
    def is_first_stage(self) -> bool:
        return self.method == FIRST_STAGE

    @property
    def is_fusion(self) -> bool:
        return bool(self.identity["method"].get("_target_") == "gccp.rankers.fusion.Fusion")

    @property
    def is_supervised(self) -> bool:
        return any(model.get("supervised") for model in self.models)

    @cached_property
    def has_budget(self) -> bool:
        """Whether it is or holds a cascade or adaptive PAGC, whose stages wait for each other."""
        method = str(self.identity["method"])
        return "gccp.rankers.cascade." in method or "gccp.rankers.adaptive." in method

    @property
    def size(self) -> int:
        """The number of queries."""
        return int(self.stored.provenance["queries"])

    @property
    def is_cut(self) -> bool:
        return self.description.limit == self.size

    @property
    def judged(self) -> int:
        """The number of queries that have judgments."""
        return len(self.scores.get(HEADLINE, ()))

    @property
    def extent(self) -> str:
        """The queries that its figures rest on, in words."""
        count = f"{self.size} {'query' if self.size == 1 else 'queries'}"
        count = f"first {count}" if self.is_cut else count
        return f"{self.judged} judged of {count}" if 0 < self.judged < self.size else count

    @cached_property
    def missing_queries(self) -> int:
        """How many of the judged queries have no hit, and so count 0."""
        zeros = {query for query, score in self.scores[HEADLINE].items() if not score}
        return len(zeros - hits_per_query(self.stored).keys()) if zeros else 0

    @property
    def score(self) -> float:
        """The mean nDCG@10."""
        return fmean(self.scores[HEADLINE].values())

    @cached_property
    def costs(self) -> dict[str, Costs]:
        """Each query's costs."""
        if self.kind == "first stage":
            return dict.fromkeys(self.stored.costs["per_query"], Costs())
        is_parallel = self.description.aggregation is not None and not self.has_budget
        return read_costs(self.stored, self.identity["method"], self.sources, is_parallel)

    @cached_property
    def mean_costs(self) -> Costs:
        """The mean costs of a query. Seconds are left to `Timings`, which knows which compare."""
        if self.kind == "first stage":
            return Costs()
        if self.kind == "replay" or self.is_supervised:
            return Costs(*map(fmean, zip(*self.costs.values(), strict=True)))
        means = self.stored.means("costs.json")  # which is far quicker than reading each query's
        tokens = means["prompt_tokens"] + means["generated_tokens"]
        return Costs(means["prompts"], tokens, means["generated_tokens"])

    @property
    def tokens(self) -> float:
        return self.mean_costs.tokens

    @cached_property
    def qrels_hash(self) -> str:
        return digest(self.judgments) if self.judgments else str(self.identity["qrels"])

    @property
    def data(self) -> tuple[str, ...]:
        """Runs share a table's column only if this is equal."""
        return self.dataset, self.identity["candidates"], self.identity["passages"], self.qrels_hash

    @cached_property
    def ranking(self) -> tuple[str, ...]:
        """A key that is equal for one run stored twice, with other measures or another timing."""
        unmeasured = {"qrels": self.qrels_hash, "measures": None, "latency_on": None}
        return self.dataset, self.model, self.variant, digest(self.identity | unmeasured)

    @cached_property
    def finished(self) -> tuple[str, float]:
        """Sorts the latest run last."""
        written = self.stored.path("provenance.json").stat().st_mtime
        return self.stored.provenance.get("finished", ""), written

    @property
    def faults(self) -> list[str]:
        """The corrections that came after the run, and that may change its ranking."""
        return [] if self.kind == "first stage" else self.stored.faults


def short_name(model: dict[str, Any]) -> str:
    return str(model.get("name")).rpartition("/")[2]


def without_default_anchor(variant: str) -> str:
    return f"{variant} ".replace(" anchor=spectral ", " ", 1)[:-1]
