"""A figure for any one setting that a sweep has varied, such as the weights or the depth."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from gccp.runs.changes import DEFAULTS
from gccp.runs.description import as_text

from ..runs.layouts import label_of
from ..runs.names import model_key, model_names
from ..runs.run import AnalysedRun
from ..runs.series import BUDGET_KEYS
from ..runs.wording import proper_name
from .labels import Label
from .panels import MOST_TICKS, level_line, short, within_query_intervals
from .style import Looks

DEPTH = "depth"
# m and z have figures of their own, and the others name code and prompts, not values on an axis.
NOT_SWEPT = ("m", "z", "version", "template", "components", "runs", "run")
UNRECORDED_DEFAULTS = {"order": "first-stage", "seed": 0, "long_documents": "cut"}


@dataclass
class Panel:
    """The runs of one model on one dataset: for each method, its runs by the setting's value."""

    title: str
    first_stage: AnalysedRun | None
    series: dict[str, dict[Any, AnalysedRun]] = field(default_factory=lambda: defaultdict(dict))

    @property
    def runs(self) -> list[AnalysedRun]:
        return [run for points in self.series.values() for run in points.values()]


def swept_settings(runs: Sequence[AnalysedRun]) -> Iterator[tuple[str, str, list[Panel]]]:
    """Yields each setting that has two values or more, with a model's name and its panels."""
    usable = [run for run in runs if run.is_stored and len(run.metrics["per_query"]) > 1]
    # A live run replaces its replay, and a later run an earlier one.
    usable.sort(key=lambda run: (not run.is_replay, run.age))
    keys = {key for run in usable for key in run.description.changes}
    models = model_names(usable)
    first_stages = {run.data: run for run in runs if run.is_first_stage}
    for key in sorted(key for key in {*keys, DEPTH} if key.rpartition(".")[2] not in NOT_SWEPT):
        panels: dict[str, dict[Any, Panel]] = defaultdict(dict)
        for run in usable:
            value = _value(run, key)
            if value is not None:
                data = (run.dataset_title, run.data[-1]) if key == DEPTH else run.data
                new_panel = Panel(_title(run), first_stages.get(run.data))
                panel = panels[models[model_key(run)]].setdefault(data, new_panel)
                panel.series[_without(run, key)][value] = run
        for model, by_data in panels.items():
            for panel in by_data.values():
                panel.series = {
                    name: found for name, found in panel.series.items() if len(found) > 1
                }
            drawn = [panel for panel in by_data.values() if panel.series]
            if drawn:
                yield key, model, drawn


def draw_sweep(axes: Any, panel: Panel, key: str) -> list[Label]:
    values = list({value: None for points in panel.series.values() for value in points})
    places, axis = _places(values, key)
    is_numeric = axis is not None
    looks = Looks()
    labels: list[Label] = []
    for variant, points in panel.series.items():
        ordered = sorted(points, key=places.__getitem__)
        xs = [places[value] for value in ordered]
        scores = np.array([points[value].score for value in ordered])
        reach = within_query_intervals([[points[value]] for value in ordered])
        style = looks.of(variant)
        name = points[ordered[0]].label or label_of(variant)
        size = {"markersize": 1.5} if len(xs) > 2 * MOST_TICKS else {}
        axes.plot(xs, scores, label=name, linestyle="-" if is_numeric else "", **(style | size))
        band = {"color": style["color"], "alpha": 0.15, "linewidth": 0}
        if is_numeric:
            axes.fill_between(xs, scores - reach, scores + reach, **band)
        else:
            axes.vlines(xs, scores - reach, scores + reach, style["color"], linewidth=0.7)
        labels.append(Label(xs[-1], scores[-1], short(name), style["color"], len(labels) < 6))
    axes.set_xlabel(axis or key)
    if not is_numeric:
        names = [_as_text(value) for value in sorted(values, key=places.__getitem__)]
        ticks = range(0, len(names), -(-len(names) // MOST_TICKS))
        axes.set_xticks(ticks, [names[tick] for tick in ticks], rotation=30, ha="right")
        axes.category_names = names
    elif len(values) <= MOST_TICKS // 2:
        axes.set_xticks(sorted(places.values()))
    left, right = axes.get_xlim()
    axes.set_xlim(left, right + 0.25 * (right - left))  # room for the labels
    baseline = panel.first_stage
    if baseline:
        labels.append(level_line(axes, baseline.score, baseline.first_stage))
    return labels


def _value(run: AnalysedRun, key: str) -> Any:
    """The run's value of the setting, with a list as a tuple. It is None if the run has none."""
    about = run.description
    if key == DEPTH:
        return None if run.is_first_stage else about.depth
    if run.has_budget and key in BUDGET_KEYS:
        return None
    value = about.changes.get(key, _default(run, key))
    return tuple(value) if isinstance(value, list) else "default" if value is None else value


def _default(run: AnalysedRun, key: str) -> Any:
    about = run.description
    group, _, name = key.partition(".")
    if key == "aggregation.weights" and about.aggregation == "linear":
        return [1] * len(run.identity["method"].get("components", ())) or None
    if group in ("anchor", "aggregation"):
        return DEFAULTS[group].get(getattr(about, group), {}).get(name)
    known = UNRECORDED_DEFAULTS | DEFAULTS["shared"] | DEFAULTS["method"].get(about.method, {})
    return known.get(key)


def _without(run: AnalysedRun, key: str) -> str:
    changes = {name: value for name, value in run.description.changes.items() if name != key}
    return run.variant_of(replace(run.description, changes=changes))


def _title(run: AnalysedRun) -> str:
    return proper_name(run.dataset_title + (f" first {run.size}" if run.is_cut else "")).short


def _places(values: Sequence[Any], key: str) -> tuple[dict[Any, float], str | None]:
    """Each value's place on the axis, and the axis' name if that place is the value itself."""
    if all(isinstance(value, Real) and not isinstance(value, bool) for value in values):
        return {value: float(value) for value in values}, key
    lists = [value for value in values if isinstance(value, tuple)]
    are_numbers = all(isinstance(item, Real) for value in lists for item in value)
    if len(lists) == len(values) and are_numbers and len(set(map(len, lists))) == 1:
        varied = [n for n, items in enumerate(zip(*lists, strict=True)) if len(set(items)) > 1]
        if len(varied) == 1:
            form = ["w" if n in varied else f"{item:g}" for n, item in enumerate(lists[0])]
            return {v: float(v[varied[0]]) for v in values}, f"w in {key}=[{','.join(form)}]"
        return {value: float(place) for place, value in enumerate(sorted(values))}, None
    return {value: float(place) for place, value in enumerate(sorted(values, key=_as_text))}, None


def _as_text(value: Any) -> str:
    return as_text(list(value) if isinstance(value, tuple) else value)
