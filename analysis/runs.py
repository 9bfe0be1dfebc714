"""Stored runs, as the analysis sees them."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from gccp.errors import GccpError
from gccp.evaluation import HEADLINE
from gccp.store.read import StoredRun, stored_runs

RESULTS = Path(__file__).parents[1] / "results"
NO_MODEL = "no-model"
COMMAND = "python run.py" if __package__ == "analysis" else "gccp"  # a wheel has no run.py


@dataclass(frozen=True)
class Run(StoredRun):
    is_replay = False

    @property
    def dataset(self) -> str:
        return self.description.dataset

    @property
    def model(self) -> str:
        """The language model. A trained reranker by itself has none, and stands beside BM25."""
        models = self.provenance["models"]
        return NO_MODEL if all(map(_is_supervised, models)) else self.description.models[0]

    @cached_property
    def variant(self) -> str:
        """The method and its settings, with any further model that it uses."""
        helpers = [f"with {model}" for model in self.description.models if model != self.model]
        return " ".join([self.description.variant, *helpers])

    @property
    def label(self) -> str:
        """The variant, marked if it is no zero-shot method of the paper."""
        about = self.description
        choices = f"{about.anchor}+{about.aggregation}".split("+")
        is_adaptive = "gccp.rankers.adaptive." in str(self.provenance["identity"]["method"])
        marks = {
            "ours": self.has_cascade
            or is_adaptive
            or not {"interleaved", "calibrated"}.isdisjoint(choices),
            "supervised": any(map(_is_supervised, self.provenance["models"])),
        }
        held = ", ".join(mark for mark, holds in marks.items() if holds)
        return f"{self.variant} ({held})" if held else self.variant

    @property
    def has_cascade(self) -> bool:
        return "gccp.rankers.cascade." in str(self.provenance["identity"]["method"])

    @property
    def score(self) -> float:
        return float(self.metrics["mean"][HEADLINE])

    @property
    def per_query(self) -> dict[str, float]:
        return self.values(HEADLINE)

    def values(self, measure: str) -> dict[str, float]:
        rows = self.metrics["per_query"].items()
        return {query: row[measure] for query, row in rows if measure in row}

    @property
    def tokens(self) -> float:
        return float(self.costs["mean"]["prompt_tokens"] + self.costs["mean"]["generated_tokens"])

    @property
    def data(self) -> tuple[Any, ...]:
        """Runs on one dataset compare only if this is equal."""
        identity = self.provenance["identity"]
        return self.description.depth, identity["candidates"], identity["qrels"]

    @property
    def weights(self) -> tuple[Any, ...]:
        """Runs of one model compare only if this is equal."""
        model: dict[str, Any] = {} if self.model == NO_MODEL else self.provenance["models"][0]
        reading = model.get("labels"), str(model.get("extra_body"))
        return model.get("precision"), model.get("revision"), *reading

    @property
    def clock(self) -> tuple[Any, ...]:
        """Seconds compare only if this is equal."""
        return self.description.timing, *self.provenance["timed_on"]


def _is_supervised(model: dict[str, Any]) -> bool:
    return bool(model.get("supervised"))


def load_runs(*roots: Path) -> list[Run]:
    """The judged runs under `roots`: by default outputs/, or the project's own if that has none.

    The bundled sample is no benchmark, so it counts only where there is nothing else.
    """
    from .replays import with_replays  # which subclasses Run

    sample: list[Run] = []
    for folders in [roots] if roots else [(Path("outputs"),), (RESULTS,)]:
        found = dict.fromkeys(Run(one.folder) for folder in folders for one in stored_runs(folder))
        runs = [run for run in found if run.metrics["mean"]]
        if real := [run for run in runs if run.dataset != "demo"]:
            return with_replays(real)
        sample = sample or runs
    if sample:
        return with_replays(sample)
    names = ", ".join(map(str, roots)) or "outputs"
    raise GccpError(f"{names} holds no run with judgments: make some with {COMMAND}.")


def frame(runs: list[Run]) -> pd.DataFrame:
    """One row a run, with its costs per query."""
    return pd.DataFrame(
        {
            "dataset": run.dataset,
            "model": run.model,
            "variant": run.variant,
            "precision": run.weights[0],
            "depth": run.description.depth,
            "queries": run.provenance["queries"],
            HEADLINE: run.score,
            **run.costs["mean"],
        }
        for run in runs
    )
