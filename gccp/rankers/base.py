"""The address that plug-ins written for gccp 0.1 use for `gccp.scheduling.ranker`."""

from gccp.scheduling.ranker import Ranker, Ranking

__all__ = ["Ranker", "Ranking"]
