"""The best k of a list by k passes of bubble sort, with a model as the comparator."""

from gccp.rankers.shared.heap import Choose
from gccp.scheduling.task import Steps


def top_by_bubbles(count: int, k: int, window: int, choose: Choose) -> Steps[list[int]]:
    """Windows overlap by one place and go from the bottom up. Each one's best moves to its top."""
    order = list(range(count))
    chosen: dict[tuple[int, ...], int] = {}  # a window that has not changed is not shown again
    for top in range(min(k, count)):
        for end in range(count, top + 1, 1 - window):
            start = max(end - window, top)
            shown = tuple(order[start:end])
            if shown not in chosen:
                chosen[shown] = yield from choose(list(shown))
            best = start + chosen[shown]
            order[start], order[best] = order[best], order[start]
    return order[:k]


def most_windows(count: int, k: int, window: int) -> int:
    return sum(len(range(count, top + 1, 1 - window)) for top in range(min(k, count)))
