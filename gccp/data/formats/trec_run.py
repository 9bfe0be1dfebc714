"""Moved to gccp.data.trec."""

from gccp.data.trec import strictly_falling, write_run

__all__ = ["strictly_falling", "write_run"]
