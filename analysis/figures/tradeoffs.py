"""Quality against latency, cost and tokens."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, StrMethodFormatter

from gccp._internal.files import slug

from ..runs.grid import Column, Grid, cautions
from ..runs.run import NO_MODEL
from ..runs.timing import Timings
from ..tables.spec import Options
from .labels import Label, place_labels
from .plot import Plot, cell_points, draw_level, exported, finish, panels
from .style import looks

AXES = {
    "latency": "Seconds per query",
    "cost": "Dollars per query",
    "tokens": "Thousand tokens per query",
}
CAPTIONS = {
    "latency": "{measure} against latency. A filled mark takes PAGC's slowest component, as the "
    "paper does, and a hollow one the sum of its components.",
    "cost": "{measure} against the language model's cost, at ${prices.prompt:g} for 1,000 prompt "
    "tokens and ${prices.generated:g} for 1,000 generated ones.",
    "tokens": "{measure} against the language model's tokens.",
}
LEGEND = "The grey steps are the Pareto front, and a dashed line needs no language model."
OURS = "An asterisk marks a method that gccp adds to the paper."


def tradeoff_plots(
    grid: Grid,
    model: str,
    methods: Mapping[str, str],
    columns: Sequence[Column],
    options: Options,
    left_out: Sequence[str] = (),
) -> Iterator[Plot]:
    """A model's three figures. `methods` gives the names that a spec has for them, or ""."""
    points, _ = cell_points(grid, model, list(methods), columns, options.measure)
    points["series"] = [methods[row.method] or row.series for row in points.itertuples()]
    is_level = pd.Series([runs[0].model == NO_MODEL for runs in points["runs"]], dtype=bool)
    timings = Timings(grid.offered, options.timed_on)
    prices = {
        "latency": [timings.seconds(runs, "parallel_seconds") for runs in points["runs"]],
        "cost": options.prices.dollars(points),
        "tokens": points["tokens"] / 1000,
    }
    for name, price in prices.items():
        x = pd.Series(price, dtype=float)
        found = points.assign(x=x.where(~is_level & (x > 0)))
        found["whole"] = found["runs"].map(timings.seconds) if name == "latency" else found["x"]
        # A trained reranker takes time, so no level line stands for it in the figure of latency.
        is_free = is_level & ((points["prompts"] == 0) | (name != "latency"))
        panel_names = found["panel"][found["x"].notna()]
        drawn = found[found["panel"].isin(panel_names) & (found["x"].notna() | is_free)]
        if drawn.empty:
            continue
        runs = [run for cell in drawn["runs"] for run in cell]
        caption = [CAPTIONS[name].format(measure=options.measure, prices=options.prices), LEGEND]
        caption += [OURS] if drawn["series"].str.contains(" (ours", regex=False).any() else []
        apart = drawn[drawn["cross_encoder_tokens"] > 0].groupby("series")["cross_encoder_tokens"]
        for series, tokens in apart if name != "latency" else ():
            ends = dict.fromkeys(f"{count:,.0f}" for count in (tokens.min(), tokens.max()))
            caption.append(f"{series} has {' to '.join(ends)} cross-encoder tokens per query.")
        remarks = grid.remarks(runs)
        if name == "latency":
            remarks += timings.remarks(run for cell in found["runs"] for run in cell)
        if undrawn := [*left_out, *sorted({*found["series"]} - {*drawn["series"]})]:
            remarks.append(f"Not drawn: {'; '.join(undrawn)}.")
        yield Plot(
            f"{name}-{slug(model)}",
            " ".join([*caption, *cautions(runs, [options.measure])]),
            _figure(drawn, AXES[name], options.measure),
            exported(drawn, AXES[name], options.measure),
            remarks,
            runs,
        )


def pareto_front(points: pd.DataFrame) -> pd.DataFrame:
    """The points that no other point beats in price or quality and matches in the other."""
    ordered = points.sort_values(["x", "value"], ascending=[True, False])
    return ordered[ordered["value"] > ordered["value"].cummax().shift(fill_value=float("-inf"))]


def _figure(points: pd.DataFrame, x_label: str, measure: str, has_legend: bool = False) -> Figure:
    """Names stand beside their points. If any has no room there, a legend names them all."""
    by_panel = points.groupby("panel", sort=False)
    figure, all_axes = panels([name for name, _ in by_panel], x_label, measure)
    styles = looks(points["method"])
    labels = [_draw(axes, rows, styles) for axes, (_, rows) in zip(all_axes, by_panel, strict=True)]
    finish(figure, has_labels=not has_legend)
    if has_legend or all(map(place_labels, all_axes, labels)):
        return figure
    return _figure(points, x_label, measure, has_legend=True)


def _draw(axes: Any, points: pd.DataFrame, styles: dict[str, dict[str, Any]]) -> list[Label]:
    priced = points.dropna(subset="x")
    levels = points[points["x"].isna()]
    for row in priced.itertuples():
        style = styles[row.method]
        if row.whole > row.x:
            axes.plot([row.x, row.whole], [row.value] * 2, ":", **style, markevery=[1], mfc="white")
        axes.plot(row.x, row.value, linestyle="", gid=_short(row.series), zorder=3, **style)
    for row in levels.itertuples():
        draw_level(axes, row.value, row.series, styles[row.method]["color"])
    front = pareto_front(priced)
    axes.plot(front["x"], front["value"], drawstyle="steps-post", color="#BBBBBB", zorder=1)
    axes.set_xscale("log")
    axes.margins(0.2, 0.15)
    left, right = axes.get_xlim()
    steps = (1,) if right / left > 300 else (1, 2, 5) if right / left > 5 else range(1, 10)
    axes.xaxis.set_major_locator(LogLocator(subs=tuple(steps)))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.minorticks_off()
    return [
        Label(row.x, row.value, _short(row.series), styles[row.method]["color"])
        for row in priced.itertuples()
    ]


def _short(name: str) -> str:
    return name.replace(" (ours)", "*").replace(" (ours, ", "* (")
