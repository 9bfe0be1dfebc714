"""Metrics, by ir_measures. It is imported at first use, so that listing runs is quick."""

import logging
import math
import re
from collections.abc import Sequence
from itertools import islice
from statistics import fmean
from subprocess import CalledProcessError
from typing import Any

from gccp.data.types import Qrels, Run
from gccp.errors import GccpError

log = logging.getLogger(__name__)

HEADLINE = "nDCG@10"
GROUP = 200  # queries whose hits are in memory at once
# One measure has a value for each query.
Values = dict[str, float]


def measure_names(measures: Any) -> list[str]:
    """nDCG@10 and the user's measures, each once and as ir_measures spells it."""
    import ir_measures

    names = [HEADLINE]
    for text in measures if isinstance(measures, list | tuple) else [measures]:
        try:
            measure = ir_measures.parse_measure(str(text))
            supported = ir_measures.DefaultPipeline.supports(measure)
            supported = supported and measure.params.get("cutoff", 1) > 0
        except (ValueError, NameError, AssertionError, KeyError, TypeError):
            supported = False
        if not supported:
            raise GccpError(
                f"ir_measures cannot compute {text!r}: use names such as nDCG@20, RR@10, AP, R@100."
            )
        names.append(str(measure))
    return list(dict.fromkeys(names))


def evaluate(
    draws: Sequence[Run], qrels: Qrels, measures: Sequence[str], warn: bool = True
) -> dict[str, Any]:
    """Measures the judged queries, of which one with no hit counts 0.

    Several draws are averaged.
    """
    if not qrels:
        return {"mean": {}, "per_query": {}}
    # trec_eval crashes on a query whose grades are all negative.
    qrels = {
        q: grades if max(grades.values()) >= 0 else dict.fromkeys(grades, 0)
        for q, grades in qrels.items()
    }
    tables = [{measure: _values(measure, run, qrels) for measure in measures} for run in draws]
    averaged = {
        measure: {
            query: fmean(table[measure][query] for table in tables)
            for query in qrels
            if all(query in table[measure] for table in tables)
        }
        for measure in measures
    }
    for measure, values in averaged.items():
        if warn and len(values) < len(qrels):
            message = "%s is not defined for %d of the %d queries, so its mean leaves them out."
            log.warning(message, measure, len(qrels) - len(values), len(qrels))
    per_query = {
        q: {m: by_query[q] for m, by_query in averaged.items() if q in by_query} for q in qrels
    }
    metrics: dict[str, Any] = {"mean": _overall(averaged), "per_query": per_query}
    if len(draws) > 1:
        metrics["draws"] = list(map(_overall, tables))
    return metrics


def depth_warnings(measures: Sequence[str], longest: int) -> list[str]:
    """A line for each measure that looks further down than the `longest` list of hits goes."""
    lines = []
    for measure in measures:
        cutoff = re.search(r"@(\d+)$", measure)
        if measure != HEADLINE and cutoff and int(cutoff[1]) > longest:
            lines.append(f"No list has over {longest:,} hits, so {measure} sees only those.")
    return lines


def _values(measure: str, run: Run, qrels: Qrels) -> Values:
    values: Values = {}
    judged = iter(qrels.items())
    while group := dict(islice(judged, GROUP)):
        values |= _group_values(measure, run, group)
    return values


def _group_values(measure: str, run: Run, qrels: Qrels) -> Values:
    """Each measure is computed alone, since ir_measures merges those with one trec_eval name."""
    import ir_measures

    # gdeval reads only ids that are numbers, and cuts others at a hyphen.
    queries = {str(number): query for number, query in enumerate(qrels, 1)}
    grades = {number: qrels[query] for number, query in queries.items()}
    hits = {number: run[query] for number, query in queries.items() if query in run}
    hits = {number: ranking for number, ranking in hits.items() if ranking}
    try:
        metrics = list(ir_measures.iter_calc([ir_measures.parse_measure(measure)], grades, hits))
    except CalledProcessError as error:
        raise GccpError(
            "ir_measures' gdeval script failed: it needs grades up to 4. "
            "Take ERR and exponential-gain nDCG out of measures."
        ) from error
    except ZeroDivisionError:
        # Accuracy is not defined for a list of relevant documents alone.
        values: Values = {}
        for query in qrels if len(qrels) > 1 else ():
            values |= _group_values(measure, run, {query: qrels[query]})
        return values
    return {queries[m.query_id]: float(m.value) for m in metrics if math.isfinite(m.value)}


def _overall(table: dict[str, Values]) -> dict[str, float]:
    """Means, but sums for counts such as NumRet."""
    import ir_measures

    overall = {}
    for measure, by_query in table.items():
        is_count = isinstance(ir_measures.parse_measure(measure).aggregator(), ir_measures.SumAgg)
        if by_query:
            overall[measure] = sum(by_query.values()) if is_count else fmean(by_query.values())
    return overall
