"""Stored runs in, tables and figures out. Nothing here imports torch."""

from gccp.compat import MOVED

# The modules that released notebooks import. An installed gccp has this package as gccp.analysis.
_MOVED_HERE = {
    "close_up": ("runs.close_up",),
    "costs": ("runs.costs",),
    "loading": ("runs.loading",),
    "measures": ("runs.measures",),
    "render": ("tables.render", "tables.latex"),
    "sentence_graph": ("figures.sentence_graph",),
}
for _old, _new in _MOVED_HERE.items():
    MOVED[f"{__name__}.{_old}"] = tuple(f"{__name__}.{module}" for module in _new)
