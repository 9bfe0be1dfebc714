"""What a figure's panel shows: a trade-off, or series along a setting."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from .labels import Label
from .layouts import BM25, Row
from .runs import NO_MODEL, Run
from .selection import Column, Selection
from .significance import half_interval
from .style import GREY, look

# Draws on the axes, and gives the labels to place: none if there was nothing to draw.
Panel = Callable[[Any, Selection, str, Column], list[Label]]
Price = Callable[[list[Run]], float | None]  # of one method's runs on a column's datasets
Series = Mapping[str, Mapping[Any, str]]


def tradeoff(rows: Sequence[Row], unit: str, price: Price, least: Price | None = None) -> Panel:
    """With `least`, a filled mark has that price and a hollow one the whole."""

    def draw(axes: Any, chosen: Selection, model: str, column: Column) -> list[Label]:
        labels = []
        for row in rows:
            runs, score = (
                chosen.runs(model, row.variant, column),
                chosen.mean(model, row.variant, column),
            )
            if not (runs and score is not None and (high := price(runs))):
                continue
            low, style = (least or price)(runs) or high, look(row.variant)
            if low != high:
                axes.plot([low, high], [score] * 2, ":", **style, markevery=[1], mfc="white")
            axes.plot(low, score, linestyle="", label=row.label, zorder=3, **style)
            labels.append(Label(low, score, _short(row.label), style["color"]))
        if not labels:
            return []
        front = pareto_front([(label.x, label.y) for label in labels])
        steps = {"drawstyle": "steps-post", "color": "#BBBBBB", "zorder": 1}
        axes.plot(*zip(*front, strict=True), label="Pareto front", **steps)
        _logarithmic(axes, unit)
        return labels + _first_stage(axes, chosen, column)

    return draw


def pareto_front(points: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """Of (price, quality) pairs, those that no other beats in one and matches in the other."""
    front: list[tuple[float, float]] = []
    for price, quality in sorted(points, key=lambda point: (point[0], -point[1])):
        if not front or quality > front[-1][1]:
            front.append((price, quality))
    return front


def budgets(curves: Mapping[str, Sequence[str]]) -> Panel:
    def draw(axes: Any, chosen: Selection, model: str, column: Column) -> list[Label]:
        labels, longest = [], 0
        for label, variants in curves.items():
            points = sorted(
                (tokens / 1000, chosen.mean(model, variant, column) or 0)
                for variant in variants
                if (tokens := chosen.mean(model, variant, column, lambda run: run.tokens))
            )
            if points:
                style, longest = look(variants[0]), max(longest, len(points))
                axes.plot(*zip(*points, strict=True), label=label, **style)
                labels.append(Label(*points[len(points) // 2], _short(label), style["color"]))
        axes.set_xlabel("Thousand tokens per query")
        axes.margins(0.06, 0.15)
        axes.set_xlim(left=0)
        return labels + _first_stage(axes, chosen, column) if longest > 1 else []

    return draw


def along(series: Series, axis: str | None) -> Panel:
    """Lines with bands along a numeric axis. With no axis, marks with bars over categories."""

    def draw(axes: Any, chosen: Selection, model: str, column: Column) -> list[Label]:
        positions, labels, longest = list(next(iter(series.values()))), [], 0
        for at, (label, points) in enumerate(series.items()):
            runs = {x: chosen.runs(model, variant, column) for x, variant in points.items()}
            found = {x: own for x, own in runs.items() if own}
            if not found:
                continue
            scores = np.array([np.mean([run.score for run in own]) for own in found.values()])
            style, places = look(next(iter(points.values()))), list(found)
            if len(set(points.values())) == 1:  # a method that the setting does not affect
                axes.plot(places, scores, "--", label=label, **style)
            elif axis:
                reach, longest = (
                    within_query_intervals(list(found.values())),
                    max(longest, len(found)),
                )
                axes.plot(places, scores, label=label, **style)
                band = {"color": style["color"], "alpha": 0.15, "linewidth": 0}
                axes.fill_between(places, scores - reach, scores + reach, **band)
            else:
                reach, longest = (
                    within_query_intervals(list(found.values())),
                    max(longest, len(found)),
                )
                places = [positions.index(x) + 0.2 * at - 0.1 for x in found]
                axes.plot(places, scores, linestyle="", label=label, **style)
                axes.vlines(places, scores - reach, scores + reach, style["color"], linewidth=0.7)
            labels.append(Label(places[-1], scores[-1], label, style["color"]))
        if axis:
            axes.set(xlabel=axis, xticks=positions)
        else:
            axes.set_xticks(range(len(positions)), positions, rotation=30, ha="right")
        left, right = axes.get_xlim()
        axes.set_xlim(left, right + 0.25 * (right - left))  # room for the labels
        # The default setting alone, which every dataset has from the tables, is no figure.
        return labels + _first_stage(axes, chosen, column) if longest > 1 else []

    return draw


def within_query_intervals(settings: Sequence[Sequence[Run]]) -> Any:
    """Half of each setting's 95% interval, by Cousineau's method with Morey's correction.

    Queries differ far more than settings do, so each query's mean over the settings is taken out.
    """
    scores = np.array(
        [[run.per_query[q] for run in own for q in sorted(run.per_query)] for own in settings]
    )
    correction = np.sqrt(len(scores) / max(len(scores) - 1, 1))
    return correction * np.array([half_interval(row) or 0 for row in scores - scores.mean(axis=0)])


def _first_stage(axes: Any, chosen: Selection, column: Column) -> list[Label]:
    if (score := chosen.mean(NO_MODEL, BM25.variant, column)) is None:
        return []
    axes.axhline(score, color=GREY, linestyle=(0, (4, 2)), linewidth=0.7, label=BM25.label)
    low, high = axes.get_ylim()
    room = 0.1 * (high - low)
    axes.set_ylim(min(low, score - room), max(high, score + room))
    left = axes.transData.inverted().transform(axes.transAxes.transform((0.07, 0)))[0]
    return [Label(left, score, BM25.label, GREY)]


def _logarithmic(axes: Any, unit: str) -> None:
    axes.set(xscale="log", xlabel=unit)
    axes.margins(0.12, 0.15)
    left, right = axes.get_xlim()
    axes.xaxis.set_major_locator(LogLocator(subs=(1,) if right / left > 300 else (1, 2, 5)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def _short(label: str) -> str:
    return label.replace(" (ours)", "*")
