"""A stored run, as the analysis sees it."""

from functools import cached_property
from pathlib import Path
from typing import Any

from gccp._internal.digest import digest
from gccp.data.types import Qrels, Run
from gccp.runs.checks import check_contents
from gccp.runs.description import Description
from gccp.runs.identity import DATA_FIELDS, ranking_hash
from gccp.runs.measures import HEADLINE
from gccp.runs.read import StoredRun

RESULTS = Path(__file__).parents[2] / "results"
NO_MODEL = "no-model"
FIRST_STAGE = "bm25"
COMMAND = "python run.py" if __package__ == "analysis.runs" else "gccp"  # a wheel has no run.py
# These fields of a model's provenance are no part of its identity.
MACHINE_FIELDS = ("hardware", "device", "loaded")


class AnalysedRun(StoredRun):
    """A run's folder, with what tables and figures need to know of it.

    Attributes:
        measure: The measure that `score` and `per_query` give. `with_measure` changes it.
        damage: What is wrong with the folder, if anything is. Such a run is in no table.
        faults: The corrections that came after the run, and that may change its ranking.
        judgments: The judgments that it was measured by, if they are not its own.
        judged_by: Whose those are.
    """

    damage: str | None = None
    faults: tuple[str, ...] = ()
    judgments: Qrels | None = None
    judged_by: str | None = None
    has_right_measures = False  # once those that gccp has corrected are taken out
    is_replay = False
    is_stored = True  # false for a first stage that is known from another run

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.measure = HEADLINE  # the one that `score` and `per_query` give
        self.repeats: list[str] = []  # the hashes of the same run with other measures
        self.helper_names: dict[str, str] = {}  # by model key, where labels are not enough

    @property
    def dataset(self) -> str:
        return self.description.dataset

    @cached_property
    def models(self) -> list[dict[str, Any]]:
        """Each model's identity."""
        return [
            {key: value for key, value in model.items() if key not in MACHINE_FIELDS}
            for model in self.provenance["models"]
        ]

    @property
    def model(self) -> str:
        """The language model. A trained reranker by itself has none, and stands beside BM25."""
        return NO_MODEL if all(map(_is_supervised, self.models)) else self.description.models[0]

    @property
    def weights(self) -> dict[str, Any]:
        """The language model's identity. Runs share a row only if it is equal."""
        return {} if self.model == NO_MODEL else self.models[0]

    @property
    def precision(self) -> str | None:
        return self.models[0].get("precision") if self.models else None

    @property
    def helpers(self) -> list[dict[str, Any]]:
        """The models beside the language model, such as a trained reranker."""
        return self.models if self.model == NO_MODEL else self.models[1:]

    @property
    def variant(self) -> str:
        """The method and its settings, with any further model that it uses."""
        return self.variant_of(self.description)

    def variant_of(self, description: Description) -> str:
        names = (self.helper_names.get(digest(model), model_label(model)) for model in self.helpers)
        return " ".join([description.variant, *(f"with {name}" for name in names)])

    @property
    def marks(self) -> list[str]:
        """What sets the run apart from the paper's zero-shot methods."""
        about = self.description
        choices = f"{about.anchor}+{about.aggregation}".split("+")
        marks = {
            "ours": self.has_budget or not {"interleaved", "calibrated"}.isdisjoint(choices),
            "supervised": any(map(_is_supervised, self.models)),
        }
        return [mark for mark, holds in marks.items() if holds]

    @property
    def marked_variant(self) -> str:
        return f"{self.variant} ({', '.join(self.marks)})" if self.marks else self.variant

    @property
    def is_first_stage(self) -> bool:
        return self.description.variant == FIRST_STAGE

    @cached_property
    def has_budget(self) -> bool:
        """Whether it is or holds a cascade or adaptive PAGC, whose stages wait for each other."""
        method = str(self.identity["method"])
        return "gccp.rankers.cascade." in method or "gccp.rankers.adaptive." in method

    @property
    def is_fusion(self) -> bool:
        return bool(self.identity["method"].get("_target_") == "gccp.rankers.fusion.Fusion")

    @property
    def score(self) -> float:
        return self.mean_of(self.measure)

    @property
    def per_query(self) -> dict[str, float]:
        return self.per_query_of(self.measure)

    def mean_of(self, measure: str) -> float:
        return float(self.metrics["mean"][measure])

    def per_query_of(self, measure: str) -> dict[str, float]:
        rows = self.metrics["per_query"].items()
        return {query: row[measure] for query, row in rows if measure in row}

    def hits(self) -> Run:
        """Each query's documents and scores, best first, from a folder that is checked first."""
        from gccp.data.trec import read_trec_run

        check_contents(StoredRun(self.folder))
        return read_trec_run(self.path("run.trec"))

    @property
    def size(self) -> int:
        """The number of queries."""
        return int(self.provenance["queries"])

    @property
    def is_cut(self) -> bool:
        return self.description.limit == self.size

    @property
    def extent(self) -> str:
        """The queries that its figures rest on, in words."""
        count = f"{self.size} {'query' if self.size == 1 else 'queries'}"
        count = f"first {count}" if self.is_cut else count
        return f"{self.judged} judged of {count}" if 0 < self.judged < self.size else count

    @property
    def judged(self) -> int:
        """The number of queries that have judgments."""
        if "judged" in self.provenance and self.judgments is None:
            return int(self.provenance["judged"])
        return len(self.metrics["per_query"]) if self.is_finished and not self.damage else 0

    @cached_property
    def mean_costs(self) -> dict[str, float]:
        return self.means("costs.json")

    @property
    def tokens(self) -> float:
        """The mean number of tokens for a query."""
        return self.mean_costs["prompt_tokens"] + self.mean_costs["generated_tokens"]

    @cached_property
    def data(self) -> tuple[Any, ...]:
        """Runs share a column only if this is equal. Its last item is the judgments' hash."""
        candidates, passages, qrels = (self.identity.get(field) for field in DATA_FIELDS)
        return (
            self.dataset,
            candidates,
            passages,
            digest(self.judgments) if self.judgments else qrels,
        )

    @cached_property
    def ranking(self) -> tuple[str, str, str]:
        """A key that is equal for one run stored twice, with other measures or another timing."""
        identity = {**self.identity, "qrels": self.data[-1]}
        return self.dataset, f"{self.model} {self.variant}", ranking_hash(identity)

    @property
    def clock(self) -> tuple[Any, ...]:
        """Seconds compare only if this is equal."""
        return self.description.timing, *self.provenance["timed_on"]

    @property
    def age(self) -> tuple[str, float]:
        """Sorts the latest run last. Releases up to 0.2 recorded whole seconds."""
        return self.provenance["finished"], self.path("provenance.json").stat().st_mtime

    @property
    def name(self) -> str:
        """The run's full name, for a message."""
        model = [] if self.model == NO_MODEL else [self.model]
        return " ".join([self.dataset_title, *model, self.title, f"[{self.hash}]"])


def model_label(model: dict[str, Any]) -> str:
    return str(model.get("name")).rpartition("/")[2]


def _is_supervised(model: dict[str, Any]) -> bool:
    return bool(model.get("supervised"))
