"""The best k of a list by a binary heap, with a model as the comparator."""

from collections.abc import Callable

from gccp.scheduling.task import Steps

# Given a parent and its children, says which of them (by position) belongs on top.
Choose = Callable[[list[int]], Steps[int]]


def top_by_heap(count: int, k: int, choose: Choose) -> Steps[list[int]]:
    """The positions of the best `k` of `count` candidates, best first."""
    heap = list(range(count))
    for node in reversed(range(count // 2)):
        yield from _sift_down(heap, node, choose)
    best: list[int] = []
    while heap:
        heap[0], heap[-1] = heap[-1], heap[0]
        best.append(heap.pop())
        if len(best) == k:
            break
        yield from _sift_down(heap, 0, choose)
    return best


def expected_choices(count: int, k: int) -> int:
    """An estimate for progress bars, fitted to the 125 to 130 that 100 candidates take."""
    building = 0.78 * count  # most sift-downs stop early
    levels = max(count.bit_length() - 1.4, 0)
    return round(building + max(min(k, count) - 1, 0) * levels)


def _sift_down(heap: list[int], node: int, choose: Choose) -> Steps[None]:
    while 2 * node + 1 < len(heap):
        family = [node, *range(2 * node + 1, min(2 * node + 3, len(heap)))]
        choice = yield from choose([heap[member] for member in family])
        winner = family[choice]
        if winner == node:
            return
        heap[node], heap[winner] = heap[winner], heap[node]
        node = winner
