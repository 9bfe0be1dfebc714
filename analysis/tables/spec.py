"""A table as data: what a YAML file says it should hold. specs/ has the paper's tables."""

from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from gccp.errors import GccpError
from gccp.runs.measures import HEADLINE, measure_names

from ..runs.costs import Prices

SHIPPED = Path(__file__).with_name("specs")
Item = TypeVar("Item")
# A list with one item may be written without its brackets.
Several = Annotated[list[Item], BeforeValidator(lambda v: v if isinstance(v, list) else [v])]
Cost = Literal["prompts", "tokens", "seconds", "dollars"]


class Options(NamedTuple):
    """The command's options that apply to every table and figure."""

    measure: str = HEADLINE
    holm: bool = False
    full: bool = False
    prices: Prices = Prices.load()
    timed_on: str | None = None


class Row(BaseModel):
    """A spec's row.

    Attributes:
        method: A method with its settings, or a label.
        name: What the table calls it, with one text for each of the spec's `headings`.
        baseline: The row that it is tested against.
        optional: Whether it is shown only for the models that have it.
    """

    model_config = ConfigDict(extra="forbid")
    method: str
    name: Several[str] = []
    baseline: str | None = None
    optional: bool = False


class Spec(BaseModel):
    """What a table holds. docs/your-paper.md explains each key.

    Attributes:
        file: The YAML file, after which the table's files are named.
    """

    model_config = Row.model_config
    file: Path
    rows: Several[
        Annotated[Row, BeforeValidator(lambda v: {"method": v} if isinstance(v, str) else v)]
    ]
    caption: str = ""
    headings: Several[str] = ["Method"]
    models: Several[str] = []
    datasets: Several[str] = []
    measures: Several[str] = []
    costs: Several[Cost] = []
    row_costs: Several[Cost] = []
    baseline: str | None = None
    mean_over: str | None = None
    version: Literal["exact", "latest"] = "exact"
    marks: Literal["differences", "gains"] = "differences"
    missing: Literal["error", "dash"] = "error"
    layout: Literal["by-dataset", "against-baseline"] = "by-dataset"

    @classmethod
    def load(cls, path: str | Path) -> "Spec":
        """Reads a spec's file. Every value is text, so a label such as 1.10 stays as it is."""
        try:
            settings = yaml.load(Path(path).read_bytes(), _Loader)
            spec = cls.model_validate(
                {**settings, "file": path} if isinstance(settings, dict) else {}
            )
        except (OSError, yaml.YAMLError) as error:
            problem = " ".join(str(error).split())
            raise GccpError(f"Cannot read {path} as YAML in UTF-8: {problem}.") from error
        except ValidationError as error:
            first = error.errors()[-1]
            place = " ".join(str(key + 1 if isinstance(key, int) else key) for key in first["loc"])
            raise GccpError(
                f"{path}, at {place}: {first['msg']}. A spec's keys are "
                f"{', '.join(list(cls.model_fields)[1:])}. A row's are "
                f"{', '.join(Row.model_fields)}."
            ) from error
        is_plain = not (
            spec.costs or spec.row_costs or spec.measures[1:] or "none" in spec.measures
        )
        if spec.layout == "against-baseline" and not (spec.baseline and is_plain):
            raise GccpError(f"{path}: against-baseline needs a baseline, one measure and no costs.")
        if any(len(row.name) > len(spec.headings) for row in spec.rows):
            raise GccpError(f"{path}: a row has more names than there are headings: add a heading.")
        return spec

    @property
    def is_shipped(self) -> bool:
        """gccp's own tables show whatever runs there are, and name their methods exactly."""
        return self.file.parent == SHIPPED

    def shown_measures(self, options: Options) -> list[str]:
        """The measures as ir_measures spells them. `none` gives a table of costs alone."""
        names = [measure_names(name)[-1] for name in self.measures if name != "none"]
        return list(dict.fromkeys(names)) if self.measures else [options.measure]


def shipped(name: str) -> Spec:
    return Spec.load(SHIPPED / f"{name}.yaml")


class _Loader(yaml.BaseLoader):
    """Drops keys that have no value, and refuses a repeated key, of which YAML keeps the last."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        keys = [str(key.value) for key, _ in node.value]
        if repeated := [key for key in keys if keys.count(key) > 1]:
            raise yaml.YAMLError(f"the key {repeated[0]} is there twice")
        settings = super().construct_mapping(node, deep=True).items()
        return {k: v for k, v in settings if str(v).lower() not in ("", "null", "~", "[]")}
