"""A stored run as the analysis sees it: loading, names, measures, filters, and its column."""

from .loading import find_run, frame, load_runs
from .run import RESULTS, AnalysedRun

__all__ = ["RESULTS", "AnalysedRun", "find_run", "frame", "load_runs"]
