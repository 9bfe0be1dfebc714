"""Paired tests over queries."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .run import AnalysedRun

LEVEL = 0.05
ROUNDING = 1e-12


def paired_differences(
    runs: Sequence[AnalysedRun], baselines: Sequence[AnalysedRun], measure: str | None = None
) -> list[float]:
    """Each query's gain. For an average, the queries of its datasets are pooled."""
    differences = []
    for run, baseline in zip(runs, baselines, strict=True):
        ours = run.per_query_of(measure or run.measure)
        theirs = baseline.per_query_of(measure or run.measure)
        differences += [ours[query] - theirs[query] for query in ours if query in theirs]
    return differences


def paired_p(runs: Sequence[AnalysedRun], baselines: Sequence[AnalysedRun]) -> float:
    """The p of a two-sided paired t-test."""
    return zero_mean_p(paired_differences(runs, baselines))


def half_interval(values: ArrayLike) -> float | None:
    """Half the width of the mean's 95% confidence interval. One value has none."""
    if (count := np.size(values)) < 2:
        return None
    return float(stats.t.ppf(1 - LEVEL / 2, count - 1) * stats.sem(values))


def half_interval_of_mean(datasets: Sequence[Sequence[float]]) -> float:
    """Half the 95% interval for the mean of several datasets' means, which are independent."""
    reaches = [half_interval(values) or 0 for values in datasets]
    return float(np.linalg.norm(reaches)) / len(datasets)


def zero_mean_p(differences: ArrayLike) -> float:
    if np.size(differences) < 2:
        return 1.0
    # With no spread, t is 0 / 0 if nothing differs, and else it is infinite.
    if np.ptp(differences) < ROUNDING:
        return 1.0 if np.abs(differences).max() < ROUNDING else 0.0
    return float(stats.ttest_1samp(differences, 0).pvalue)


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's adjusted p-values, in the order given."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(order), 0, -1))
    return [min(float(p), 1.0) for p in adjusted]
