"""Builds tables from specs and runs, and renders them as LaTeX, Markdown, CSV and HTML."""

from .paper import anchors, components

__all__ = ["anchors", "components"]
