"""Draws figures from runs. A panel is as wide as one column of the ACM template."""

from .plots import all_figures

__all__ = ["all_figures"]
