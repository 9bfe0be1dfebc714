"""Checks gccp's scores against stock transformers on a GPU, and times it beside its rivals."""
