"""Runs in, figures out. A panel is one column of the ACM template wide."""

from .plot import Plot, save
from .plots import all_figures

__all__ = ["Plot", "all_figures", "save"]
