"""A table as data: what a YAML file says it should hold. specs/ has the paper's tables."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import yaml

from gccp.errors import GccpError, first_line, one_of
from gccp.runs.measures import measure_names

SHIPPED = Path(__file__).with_name("specs")
COSTS = ("prompts", "tokens", "seconds", "dollars")
CHOICES = {
    "marks": ("differences", "gains"),
    "missing": ("error", "dash"),
    "layout": ("by-dataset", "against-baseline"),
}
LISTS = ("models", "datasets", "measures", "costs")


@dataclass(frozen=True)
class SpecRow:
    """`method` is a method with its settings, or a label. `name` is what the table calls it."""

    method: str
    name: str | None = None
    baseline: str | None = None
    is_optional: bool = False  # it is shown only for the models that have it


@dataclass(frozen=True)
class Spec:
    """What a table holds. docs/your-paper.md explains each key.

    Attributes:
        name: The stem of the table's files.
        rows: The rows in their order.
    """

    name: str
    rows: tuple[SpecRow, ...]
    caption: str | None = None
    models: tuple[str, ...] = ()
    datasets: tuple[str, ...] = ()
    measures: tuple[str, ...] = ()
    costs: tuple[str, ...] = ()
    baseline: str | None = None
    mean_over: str | None = None
    marks: str = "differences"
    missing: str = "error"
    layout: str = "by-dataset"

    @classmethod
    def load(cls, path: str | Path) -> "Spec":
        """Reads a spec's file. Every value is text, so a label such as 1.10 stays as it is."""
        path = Path(path)
        try:
            settings = yaml.load(path.read_bytes(), _Loader)
            return cls._of(path.stem, settings)
        except OSError as error:
            raise GccpError(f"Cannot read {path}: {error.strerror}. Check --spec.") from error
        except yaml.YAMLError as error:
            problem = " ".join(str(error).split()) or first_line(error)
            raise GccpError(f"{path} is not YAML: {problem}.") from error
        except GccpError as error:
            raise GccpError(f"{path}: {error}") from error

    @classmethod
    def _of(cls, name: str, settings: Any) -> "Spec":
        if not isinstance(settings, Mapping) or not settings.get("rows"):
            raise GccpError("A spec needs rows, as in rows: [bm25, pagc-qyg].")
        keys = [field.name for field in fields(cls) if field.name != "name"]
        values: dict[str, Any] = {}
        for key, value in settings.items():
            one_of("A spec's key", key, keys)
            if key == "rows":
                values[key] = tuple(map(_row, value if isinstance(value, list) else [value]))
            elif value in ("", "null", "~"):
                continue
            elif key in LISTS:
                items = value if isinstance(value, list) else [value]
                values[key] = tuple(dict.fromkeys(_text(f"Each of {key}", item) for item in items))
            else:
                values[key] = (
                    one_of(key, value, CHOICES[key]) if key in CHOICES else _text(key, value)
                )
        for cost in values.get("costs", ()):
            one_of("Each of costs", cost, COSTS)
        values["measures"] = tuple(measure_names(m)[-1] for m in values.get("measures", ()))
        spec = cls(name, **values)
        if spec.layout == "against-baseline" and (
            not spec.baseline or spec.costs or spec.measures[1:]
        ):
            raise GccpError("layout: against-baseline needs a baseline, one measure and no costs.")
        return spec


class _Loader(yaml.BaseLoader):
    """YAML would let the second of two equal keys win in silence."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        keys = [str(key.value) for key, _ in node.value]
        for key in keys:
            if keys.count(key) > 1:
                raise GccpError(f"The key {key} is there twice: keep one.")
        return super().construct_mapping(node, deep)


def _row(row: Any) -> SpecRow:
    if not isinstance(row, Mapping):
        return SpecRow(_text("A row", row))
    for key in row:
        one_of("A row's key", key, ("method", "name", "baseline", "optional"))
    texts = {key: _text(f"A row's {key}", value) for key, value in row.items()}
    if "method" not in texts:
        raise GccpError(f"The row {dict(row)} needs a method.")
    is_optional = one_of("optional", texts.pop("optional", "false"), ("true", "false")) == "true"
    return SpecRow(**texts, is_optional=is_optional)


def _text(what: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise GccpError(f"{what} must be text, not {value!r}.")
    return value.strip()
