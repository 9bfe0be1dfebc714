"""Loads stored runs, measures them, and gives them as a DataFrame."""

from .run import RESULTS

__all__ = ["RESULTS"]
