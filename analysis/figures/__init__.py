"""Runs in, figures out. A panel is one column of the ACM template wide."""

from .plots import Plot, all_figures, save

__all__ = ["Plot", "all_figures", "save"]
