"""Tells whether a run's unnamed numbers are ranks, scores or distances."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

RISES = 4  # this many steps up and none down is no chance


def numbers_by_query(pairs: Iterable[tuple[str, str]]) -> list[list[float]]:
    """Each query's numbers. It is empty if a cell is no number, which reading will report."""
    by_query: dict[str, list[float]] = {}
    try:
        for query, number in pairs:
            by_query.setdefault(query, []).append(float(number.replace(",", ".")))
    except (ValueError, AttributeError, TypeError):
        return []
    return list(by_query.values())


def steps(lists: Sequence[Sequence[float]]) -> list[float]:
    return [after - before for numbers in lists for before, after in pairwise(numbers)]


def are_whole(lists: Sequence[Sequence[float]]) -> bool:
    return bool(lists) and all(n >= 0 and n % 1 == 0 for numbers in lists for n in numbers)


def counts_up(numbers: Sequence[float]) -> bool:
    """Whether one query's numbers could be ranks."""
    low = min(numbers)
    high = max(numbers)
    return 0 <= low <= 1 and high <= len(numbers) and high - low + 1 == len(set(numbers))


def meanings(lists: Sequence[Sequence[float]], is_json: bool, has_ranks: bool) -> list[str]:
    """What the numbers could mean.

    By convention a JSON run holds scores, and a text file may hold ranks.
    """
    changes = steps(lists)
    never_rises = bool(changes) and max(changes) <= 0
    if are_whole(lists) and not has_ranks:
        could_be_ranks = all(map(counts_up, lists)) and not never_rises
        if not is_json:
            return ["rank"] if could_be_ranks else ["rank", "score"]
        if could_be_ranks and changes:
            return ["rank", "score"]
    only_rises = min(changes, default=0) >= 0 and sum(change > 0 for change in changes) >= RISES
    return ["distance", "score"] if only_rises else ["score"]
