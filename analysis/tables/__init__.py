"""A spec and some runs in, a table out; and its LaTeX, Markdown, CSV and HTML."""

from .builder import table_of
from .paper import (
    all_tables,
    anchors,
    beyond,
    comparative,
    components,
    efficiency,
    pointwise,
    sweeps,
)
from .render import hypertext, markdown
from .spec import Options, Spec

__all__ = [
    "Options",
    "Spec",
    "all_tables",
    "anchors",
    "beyond",
    "comparative",
    "components",
    "efficiency",
    "hypertext",
    "markdown",
    "pointwise",
    "sweeps",
    "table_of",
]
