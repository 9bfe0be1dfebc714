"""A table as data: what a YAML file says it should hold. specs/ has the paper's tables."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from gccp.errors import GccpError, one_of
from gccp.runs.measures import HEADLINE, measure_names

from ..runs.costs import Prices

SHIPPED = Path(__file__).with_name("specs")
COSTS = ("prompts", "tokens", "seconds", "dollars")
CHOICES = {
    "marks": ("differences", "gains"),
    "missing": ("error", "dash"),
    "layout": ("by-dataset", "against-baseline"),
    "version": ("exact", "latest"),
    "costs": COSTS,
    "row_costs": COSTS,
}
LISTS = ("models", "datasets", "measures", "costs", "row_costs", "headings")
NO_MEASURE = "none"


class Options(NamedTuple):
    """The command's options that bear on every table and figure."""

    measure: str = HEADLINE
    holm: bool = False
    full: bool = False
    prices: Prices = Prices.load()
    timed_on: str | None = None


class Row(NamedTuple):
    """A spec's row.

    Attributes:
        method: A method with its settings, or a label.
        name: What the table calls it, with one text for each of the spec's `headings`.
        baseline: The row that it is tested against.
        optional: Whether it is shown only for the models that have it.
    """

    method: str
    name: tuple[str, ...] = ()
    baseline: str | None = None
    optional: bool = False


@dataclass(frozen=True)
class Spec:
    """What a table holds. docs/your-paper.md explains each key.

    Attributes:
        name: The stem of the table's files.
        is_shipped: Whether it is one of gccp's own tables, which show whatever runs there are.
    """

    name: str
    rows: tuple[Row, ...]
    caption: str = ""
    headings: tuple[str, ...] = ("Method",)
    models: tuple[str, ...] = ()
    datasets: tuple[str, ...] = ()
    measures: tuple[str, ...] = ()
    costs: tuple[str, ...] = ()
    row_costs: tuple[str, ...] = ()
    baseline: str | None = None
    mean_over: str | None = None
    version: str = "exact"
    marks: str = "differences"
    missing: str = "error"
    layout: str = "by-dataset"
    is_shipped: bool = False

    @classmethod
    def load(cls, path: str | Path) -> "Spec":
        """Reads a spec's file. Every value is text, so a label such as 1.10 stays as it is."""
        path = Path(path)
        try:
            return _spec(path.stem, yaml.load(path.read_bytes(), _Loader))
        except OSError as error:
            raise GccpError(f"Cannot read {path}: {error.strerror}. Check --spec.") from error
        except yaml.YAMLError as error:
            problem = " ".join(str(error).split())
            raise GccpError(f"{path} is not YAML in UTF-8: {problem}.") from error
        except GccpError as error:
            raise GccpError(f"{path}: {error}") from error

    def shown_measures(self, options: Options) -> tuple[str, ...]:
        return () if self.measures == (NO_MEASURE,) else self.measures or (options.measure,)


def shipped(name: str) -> Spec:
    return replace(Spec.load(SHIPPED / f"{name}.yaml"), is_shipped=True)


class _Loader(yaml.BaseLoader):
    """YAML would let the second of two equal keys win in silence."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        keys = [str(key.value) for key, _ in node.value]
        for key in keys:
            if keys.count(key) > 1:
                raise GccpError(f"The key {key} is there twice: keep one.")
        return super().construct_mapping(node, deep)


def _spec(name: str, settings: Any) -> Spec:
    if not isinstance(settings, Mapping) or not settings.get("rows"):
        raise GccpError("A spec needs rows, as in rows: [bm25, pagc-qyg].")
    keys = [field.name for field in fields(Spec) if field.name not in ("name", "is_shipped")]
    values: dict[str, Any] = {}
    for key, value in _given(settings, "A spec's key", keys).items():
        if key == "rows":
            values[key] = tuple(map(_row, _listed(value)))
        elif key in LISTS:
            values[key] = tuple(dict.fromkeys(_text(key, item) for item in _listed(value)))
        else:
            values[key] = _text(key, value)
    spec = Spec(name, **values)
    if spec.measures != (NO_MEASURE,):
        spec = replace(spec, measures=tuple(measure_names(m)[-1] for m in spec.measures))
    is_plain = not (spec.costs or spec.row_costs or spec.measures[1:] or spec.headings[1:])
    if spec.layout == "against-baseline" and not (spec.baseline and is_plain):
        raise GccpError("layout: against-baseline needs a baseline, one measure and no costs.")
    if any(len(row.name) > len(spec.headings) for row in spec.rows):
        raise GccpError("A row has more names than the spec has headings: add a heading for each.")
    return spec


def _row(row: Any) -> Row:
    if not isinstance(row, Mapping):
        return Row(_text("A row", row))
    given = _given(row, "A row's key", list(Row._fields))
    if "method" not in given:
        raise GccpError(f"The row {dict(row)} needs a method.")
    truths = yaml.SafeLoader.bool_values
    return Row(
        _text("A row's method", given["method"]),
        tuple(_text("A row's name", name) for name in _listed(given.get("name", []))),
        _text("A row's baseline", given["baseline"]) if "baseline" in given else None,
        truths[one_of("optional", str(given.get("optional", "false")).lower(), truths)],
    )


def _given(settings: Mapping[str, Any], what: str, keys: list[str]) -> dict[str, Any]:
    """The settings that have a value."""
    checked = {one_of(what, key, keys): value for key, value in settings.items()}
    return {k: v for k, v in checked.items() if str(v).lower() not in ("", "null", "~", "[]")}


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _text(key: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise GccpError(f"{key} must be text, not {value!r}.")
    text = value.replace("\N{NO-BREAK SPACE}", " ").strip()
    return one_of(key, text.lower(), CHOICES[key]) if key in CHOICES else text
