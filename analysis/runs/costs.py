"""What a query costs. Tokens and dollars are the language model's alone."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from gccp._internal.trees import targets
from gccp.errors import GccpError, first_line, number
from gccp.lm.requests import OUTSIDE_MODEL
from gccp.runs.read import StoredRun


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
            raise GccpError(
                f"Cannot read the prices in {path} ({first_line(error)}). It must be a YAML file "
                "with the keys prompt and generated."
            ) from error

    def dollars(self, costs: Any) -> Any:
        """The price of each row of a DataFrame that has the columns of `Costs`."""
        prompt_tokens = costs.tokens - costs.generated_tokens
        return (prompt_tokens * self.prompt + costs.generated_tokens * self.generated) / 1000


def read_costs(
    run: StoredRun, method: Any, sources: Mapping[str, Source], is_parallel: bool
) -> dict[str, Costs]:
    """Each query's costs. `is_parallel` says whether the components could run side by side."""
    trained = {node.get("name") for node in targets(method) if _is_trained(node)}
    trained |= {name for name, source in sources.items() if _is_trained(source.scorer)}
    costs = {}
    for query, total in run.costs["per_query"].items():
        parts = total["components"]
        tokens = {name: _tokens(part, sources.get(name), query) for name, part in parts.items()}
        own = [counts for name, counts in tokens.items() if name not in trained]
        seconds = {name: part["seconds"] for name, part in parts.items()}
        parallel = seconds.pop(OUTSIDE_MODEL, 0) + max(seconds.values(), default=0)
        costs[query] = Costs(
            prompts=total["prompts"],
            tokens=sum(map(sum, own)),
            generated_tokens=sum(generated for _, generated in own),
            cross_encoder_tokens=sum(sum(tokens[name]) for name in tokens.keys() & trained),
            seconds=total["seconds"],
            parallel_seconds=parallel if is_parallel else total["seconds"],
        )
    return costs


def _tokens(part: Mapping[str, Any], source: Source | None, query: str) -> tuple[float, float]:
    """A component's prompt tokens and generated tokens for one query.

    A replayed score costs the mean tokens of the prompts that its source sent for the query.
    """
    if not (source and part["prompts"]):
        return part["prompt_tokens"], part["generated_tokens"]
    whole = source.run.costs["per_query"][query]["components"][source.scorer["name"]]
    share = part["prompts"] / whole["prompts"]
    return share * whole["prompt_tokens"], share * whole["generated_tokens"]


def _is_trained(node: dict[str, Any]) -> bool:
    return any(isinstance(value, dict) and value.get("supervised") for value in node.values())
