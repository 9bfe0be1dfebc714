"""What a figure's panel shows: a trade-off, or series along a setting."""

from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..runs.layouts import NAMED, QG, QYG, RG_S, RG_YN, Row
from ..runs.run import FIRST_STAGE, NO_MODEL, AnalysedRun
from ..runs.selection import Column, Selection
from ..runs.series import Series
from ..runs.significance import half_interval
from ..runs.wording import as_name
from .labels import Label
from .style import GREY, Looks

# Draws on the axes, and gives the labels to place: none if there was nothing to draw.
Panel = Callable[[Selection, str, Column, Any], list[Label]]
Price = Callable[[list[AnalysedRun]], float | None]  # of one method's runs on a column's datasets
MOST_TICKS = 12
FRONT = "Pareto front"
LEVEL_LINE = "level"


def tradeoff(
    rows: Sequence[Row],
    unit: str,
    price: Price,
    least: Price | None = None,
    with_trained: bool = False,
) -> Panel:
    """Plots quality against price.

    With `least`, a filled mark has that price and a hollow one the whole. `with_trained` adds the
    rerankers that need no language model.
    """

    def draw(chosen: Selection, model: str, column: Column, axes: Any) -> list[Label]:
        looks = Looks()
        labels = []
        for row in rows:
            owner = NO_MODEL if with_trained and chosen.has(NO_MODEL, row.variant) else model
            runs = chosen.runs(owner, row.variant, column)
            high = price(runs) if runs else None
            if not (runs and high):
                continue
            score = fmean(run.score for run in runs)
            low = (least or price)(runs) or high
            style = looks.of(row.variant)
            if low != high:
                axes.plot([low, high], [score] * 2, ":", **style, markevery=[1], mfc="white")
            name = as_name(chosen.row_label(owner, row))
            axes.plot(low, score, linestyle="", label=name.proper, zorder=3, **style)
            # Unlike the row's variant, the description's does not name a further model.
            variant = runs[0].description.variant
            is_named = any(variant == named.variant for named in NAMED) or runs[0].label
            labels.append(Label(low, score, short(name.short), style["color"], bool(is_named)))
        if not labels:
            return []
        front = pareto_front([(label.x, label.y) for label in labels])
        steps = {"drawstyle": "steps-post", "color": "#BBBBBB", "zorder": 1}
        axes.plot(*zip(*front, strict=True), label=FRONT, **steps)
        # Of many labels, the first are written, so those on the front go first.
        on_front = set(front)
        labels.sort(key=lambda label: (label[:2] not in on_front, -label.y))
        _logarithmic(axes, unit)
        return labels + _first_stage(axes, chosen, column)

    return draw


def pareto_front(points: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """The (price, quality) pairs that no other pair beats in one and matches in the other."""
    front: list[tuple[float, float]] = []
    for price, quality in sorted(points, key=lambda point: (point[0], -point[1])):
        if not front or quality > front[-1][1]:
            front.append((price, quality))
    return front


def budgets(curves: Sequence[Series]) -> Panel:
    def draw(chosen: Selection, model: str, column: Column, axes: Any) -> list[Label]:
        drawn = _present(curves, chosen, model, column)
        if not drawn:
            return []
        whole = chosen.runs(model, QYG.variant, column)
        if whole:
            drawn.append((QYG.label, Looks().of(QYG.variant), {None: whole}))
        labels = []
        for label, style, found in drawn:
            points = sorted(
                (fmean(run.tokens for run in runs) / 1000, fmean(run.score for run in runs))
                for runs in found.values()
            )
            axes.plot(*zip(*points, strict=True), label=label, **style)
            labels.append(Label(*points[len(points) // 2], short(label), style["color"]))
        axes.set_xlabel("Thousand tokens per query")
        axes.margins(0.06, 0.15)
        axes.set_xlim(left=0)
        return labels + _first_stage(axes, chosen, column)

    return draw


def along_numbers(all_series: Sequence[Series], axis: str) -> Panel:
    """Lines with bands. The pointwise scorers, which have no anchor, are level lines."""

    def draw(chosen: Selection, model: str, column: Column, axes: Any) -> list[Label]:
        labels = []
        ticks = set()
        for label, style, found in _present(all_series, chosen, model, column):
            places = list(map(int, found))
            scores = _means(found)
            reach = within_query_intervals(list(found.values()))
            axes.plot(places, scores, label=label, **style)
            band = {"color": style["color"], "alpha": 0.15, "linewidth": 0}
            axes.fill_between(places, scores - reach, scores + reach, **band)
            labels.append(Label(places[-1], scores[-1], short(label), style["color"]))
            ticks.update(places)
        if not labels:
            return []
        for row in (QG, RG_YN, RG_S):
            score = chosen.mean(model, row.variant, column)
            if score is not None:
                style = Looks().of(row.variant)
                axes.plot([min(ticks), max(ticks)], [score] * 2, ":", label=row.label, **style)
                labels.append(Label(max(ticks), score, row.label, style["color"]))
        axes.set_xlabel(axis)
        if len(ticks) <= MOST_TICKS:
            axes.set_xticks(sorted(ticks))
        return labels + _room_and_first_stage(axes, chosen, column)

    return draw


def along_names(all_series: Sequence[Series]) -> Panel:
    """Marks with bars over categories."""

    def draw(chosen: Selection, model: str, column: Column, axes: Any) -> list[Label]:
        drawn = _present(all_series, chosen, model, column)
        labels = []
        if not drawn:
            return []
        names = list(dict.fromkeys(name for _, _, found in drawn for name in found))
        for number, (label, style, found) in enumerate(drawn):
            shift = 0.4 * ((number + 0.5) / len(drawn) - 0.5)
            places = [names.index(name) + shift for name in found]
            scores = _means(found)
            reach = within_query_intervals(list(found.values()))
            axes.plot(places, scores, label=label, **{**style, "linestyle": ""})
            axes.vlines(places, scores - reach, scores + reach, style["color"], linewidth=0.7)
            labels.append(Label(places[-1], scores[-1], short(label), style["color"]))
        axes.set_xticks(range(len(names)), names, rotation=30, ha="right")
        axes.set_xlabel("Aggregator")
        axes.category_names = names
        return labels + _room_and_first_stage(axes, chosen, column)

    return draw


def _present(
    all_series: Sequence[Series], chosen: Selection, model: str, column: Column
) -> list[tuple[str, dict[str, Any], dict[Any, list[AnalysedRun]]]]:
    """The series that have two points or more in this panel, each with its label and style."""
    drawn: list[tuple[str, dict[str, Any], dict[Any, list[AnalysedRun]]]] = []
    looks = Looks()
    for label, points in all_series:
        runs = {value: chosen.runs(model, variant, column) for value, variant in points.items()}
        found = {value: present for value, present in runs.items() if present}
        if len(found) > 1:
            example = next(iter(found.values()))[0]
            drawn.append((label, looks.of(example.variant), found))
    return drawn


def _means(found: dict[Any, list[AnalysedRun]]) -> Any:
    return np.array([fmean(run.score for run in runs) for runs in found.values()])


def _room_and_first_stage(axes: Any, chosen: Selection, column: Column) -> list[Label]:
    left, right = axes.get_xlim()
    # The labels at the lines' ends need room.
    axes.set_xlim(left, right + 0.25 * (right - left))
    return _first_stage(axes, chosen, column)


def within_query_intervals(settings: Sequence[Sequence[AnalysedRun]]) -> Any:
    """Half of each setting's 95% interval, by Cousineau's method with Morey's correction.

    Queries differ far more than settings do, so each query's mean over the settings is taken out.
    """
    values = [
        {(run.dataset, query): value for run in runs for query, value in run.per_query.items()}
        for runs in settings
    ]
    # A measure may be undefined for a query under one setting and not under another.
    queries = [query for query in values[0] if all(query in setting for setting in values)]
    scores = np.array([[setting[query] for query in queries] for setting in values])
    correction = np.sqrt(len(scores) / max(len(scores) - 1, 1))
    return correction * np.array([half_interval(row) or 0 for row in scores - scores.mean(axis=0)])


def _first_stage(axes: Any, chosen: Selection, column: Column) -> list[Label]:
    score = chosen.mean(NO_MODEL, FIRST_STAGE, column)
    return [] if score is None else [level_line(axes, score, chosen.first_stage_of(column))]


def level_line(axes: Any, score: float, name: str) -> Label:
    """Draws a first stage's figure across the panel."""
    axes.axhline(
        score, color=GREY, linestyle=(0, (4, 2)), linewidth=0.7, label=name, gid=LEVEL_LINE
    )
    low, high = axes.get_ylim()
    room = 0.1 * (high - low)
    axes.set_ylim(min(low, score - room), max(high, score + room))
    left = axes.transData.inverted().transform(axes.transAxes.transform((0.07, 0)))[0]
    return Label(left, score, name, GREY)


def _logarithmic(axes: Any, unit: str) -> None:
    axes.set(xscale="log", xlabel=unit)
    axes.margins(0.12, 0.15)
    left, right = axes.get_xlim()
    axes.xaxis.set_major_locator(LogLocator(subs=(1,) if right / left > 300 else (1, 2, 5)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def short(label: str) -> str:
    return label.replace(" (ours)", "*").replace(" (ours, ", "* (")
