"""Metrics, by ir_measures."""

import logging
import math
from collections.abc import Sequence
from statistics import fmean
from subprocess import CalledProcessError
from typing import Any

import ir_measures
from ir_measures.measures.base import SumAgg

from gccp.data.types import Qrels, Run
from gccp.errors import GccpError

log = logging.getLogger(__name__)

HEADLINE = "nDCG@10"
Values = dict[str, float]  # one measure's, by query


def measure_names(measures: Any) -> list[str]:
    """nDCG@10 and the user's measures, each once and as ir_measures spells it."""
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


def evaluate(draws: Sequence[Run], qrels: Qrels, measures: Sequence[str]) -> dict[str, Any]:
    """Over the judged queries; one with no hit counts 0. Several draws are averaged."""
    if not qrels:
        return {"mean": {}, "per_query": {}}
    # trec_eval crashes on a query whose grades are all negative.
    qrels = {
        q: own if max(own.values()) >= 0 else dict.fromkeys(own, 0) for q, own in qrels.items()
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
        if len(values) < len(qrels):
            message = "%s is not defined for %d of the %d queries, so its mean leaves them out."
            log.warning(message, measure, len(qrels) - len(values), len(qrels))
    per_query = {q: {m: own[q] for m, own in averaged.items() if q in own} for q in qrels}
    metrics: dict[str, Any] = {"mean": _overall(averaged), "per_query": per_query}
    if len(draws) > 1:
        metrics["draws"] = list(map(_overall, tables))
    return metrics


def _values(measure: str, run: Run, qrels: Qrels) -> Values:
    """By an evaluator of its own: ir_measures merges measures that trec_eval gives one name."""
    hits = {query: run[query] for query in qrels if run.get(query)}
    evaluator = ir_measures.evaluator([ir_measures.parse_measure(measure)], qrels)
    # Unless a provider has its own, the public iter_calc fills every gap with 0.
    fills_gaps = type(evaluator).iter_calc is ir_measures.providers.Evaluator.iter_calc
    calculate = evaluator._iter_calc if fills_gaps else evaluator.iter_calc
    try:
        metrics = list(calculate(hits)) if hits else []
    except CalledProcessError as error:
        raise GccpError(
            "ir_measures' gdeval script failed: it needs numeric query ids and grades up to 4. "
            "Take ERR and exponential-gain nDCG out of measures."
        ) from error
    found = {one.query_id: float(one.value) for one in metrics if math.isfinite(one.value)}
    return {query: 0.0 for query in qrels if query not in hits} | found


def _overall(table: dict[str, Values]) -> dict[str, float]:
    """Means, but sums for counts such as NumRet."""

    def is_count(measure: str) -> bool:
        return isinstance(ir_measures.parse_measure(measure).aggregator(), SumAgg)

    return {m: (sum if is_count(m) else fmean)(own.values()) for m, own in table.items() if own}
