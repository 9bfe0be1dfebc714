"""What a query costs, in seconds and in dollars."""

from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import yaml

from gccp.errors import GccpError, first_line, number
from gccp.scheduling.scheduler import OUTSIDE_MODEL

from .run import AnalysedRun


class Prices(NamedTuple):
    """The dollars that 1,000 prompt tokens cost, and 1,000 generated ones."""

    prompt: float
    generated: float

    @classmethod
    def load(cls, path: Path | None = None) -> "Prices":
        """Reads a file like analysis/prices.yaml, which is the default."""
        path = path or Path(__file__).parents[1] / "prices.yaml"
        try:
            values = yaml.safe_load(path.read_bytes())
            return cls(*(number(f"The {name} price", values[name]) for name in cls._fields))
        except (OSError, yaml.YAMLError, KeyError, TypeError) as error:
            problem = f"Cannot read {path} ({first_line(error)})"
            raise GccpError(f"{problem}: it needs the prices prompt and generated.") from error

    def dollars(self, run: AnalysedRun) -> float:
        mean = run.mean_costs
        return (
            float(mean["prompt_tokens"] * self.prompt + mean["generated_tokens"] * self.generated)
            / 1000
        )


def prompts(run: AnalysedRun) -> float:
    return float(run.mean_costs["prompts"])


def seconds(run: AnalysedRun) -> float:
    return float(run.mean_costs["seconds"])


def seconds_side_by_side(run: AnalysedRun) -> float:
    """PAGC's latency as in the paper: the slowest component, and the work outside the model."""
    if run.description.aggregation is None or run.has_budget:
        return seconds(run)
    latencies = []
    for query in run.costs["per_query"].values():
        parts = {name: cost["seconds"] for name, cost in query["components"].items()}
        latencies.append(parts.pop(OUTSIDE_MODEL) + max(parts.values(), default=0))
    return fmean(latencies)
