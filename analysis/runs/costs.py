"""What a query costs. Tokens and dollars are the language model's alone."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from gccp._internal.trees import targets
from gccp.errors import GccpError, first_line, number
from gccp.runs.read import StoredRun

OUTSIDE_MODEL = "(outside the model)"  # among the components of costs.json


class Costs(NamedTuple):
    """One query's costs.

    Attributes:
        cross_encoder_tokens: The tokens of a trained reranker, such as the scout's cross-encoder.
        parallel_seconds: PAGC's latency as in the paper, where its components run side by side.
    """

    prompts: float = 0
    tokens: float = 0
    generated_tokens: float = 0
    cross_encoder_tokens: float = 0
    seconds: float = 0
    parallel_seconds: float = 0


class Source(NamedTuple):
    """The run whose scores a replay reads, and the settings of the scorer that gave them."""

    run: StoredRun
    scorer: dict[str, Any]


class Prices(NamedTuple):
    """The dollars that 1,000 prompt tokens cost, and 1,000 generated ones."""

    prompt: float
    generated: float

    @classmethod
    def load(cls, path: Path | None = None) -> "Prices":
        """Reads a file like analysis/prices.yaml, which is the default."""
        import yaml

        path = path or Path(__file__).parents[1] / "prices.yaml"
        try:
            values = yaml.safe_load(path.read_bytes())
            return cls(*(number(f"The {name} price", values[name]) for name in cls._fields))
        except (OSError, yaml.YAMLError, KeyError, TypeError) as error:
            problem = f"Cannot read {path} ({first_line(error)})"
            raise GccpError(f"{problem}: it needs the prices prompt and generated.") from error

    def dollars(self, costs: Any) -> Any:
        """The price of one query's `Costs`, or of each row of a DataFrame with those columns."""
        prompt_tokens = costs.tokens - costs.generated_tokens
        return (prompt_tokens * self.prompt + costs.generated_tokens * self.generated) / 1000


def read_costs(
    run: StoredRun, method: Any, sources: Mapping[str, Source], is_parallel: bool
) -> dict[str, Costs]:
    """`method` is the run's, with each of a replay's `sources` in the place of its replay."""
    trained = {node.get("name") for node in targets(method) if _is_trained(node)}
    costs = {}
    for query, total in run.costs["per_query"].items():
        tokens = generated = apart = 0.0
        for name, part in total["components"].items():
            share = 1.0
            if name in sources and part["prompts"]:
                # A replayed score costs the mean tokens of that scorer's prompts for the query.
                source = sources[name]
                whole = source.run.costs["per_query"][query]["components"][source.scorer["name"]]
                share = part["prompts"] / whole["prompts"]
                name = source.scorer["name"]
                part = whole
            count = share * (part["prompt_tokens"] + part["generated_tokens"])
            if name in trained:
                apart += count
            else:
                tokens += count
                generated += share * part["generated_tokens"]
        parallel = _parallel_seconds(total["components"]) if is_parallel else total["seconds"]
        costs[query] = Costs(total["prompts"], tokens, generated, apart, total["seconds"], parallel)
    return costs


def _is_trained(node: dict[str, Any]) -> bool:
    return any(isinstance(value, dict) and value.get("supervised") for value in node.values())


def _parallel_seconds(components: Mapping[str, Any]) -> float:
    seconds = {name: cost["seconds"] for name, cost in components.items()}
    return float(seconds.pop(OUTSIDE_MODEL, 0) + max(seconds.values(), default=0))
