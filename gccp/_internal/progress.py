"""Progress: a bar on a terminal, and a line now and then in a log."""

import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from time import monotonic
from typing import Any

from tqdm import tqdm

log = logging.getLogger(__name__)

# Lines come further apart as the work goes on, so that a day's log stays short.
SHORTEST_PAUSE = 10
LONGEST_PAUSE = 300
PAUSE_GROWTH = 1.3


def progress_bar(
    items: Iterable[Any] | None = None,
    *,
    description: str,
    unit: str,
    total: int | None = None,
    shown: bool = True,
) -> Any:
    if shown and not sys.stderr.isatty():
        return _Lines(items or (), description, unit, total)
    # Scores arrive a batch at a time, so the rate is smoothed over many updates.
    return tqdm(items, description, total, False, disable=not shown, unit=unit, smoothing=0.05)


class _Lines(AbstractContextManager["_Lines"]):
    """The part of tqdm's interface that we use."""

    def __init__(self, items: Iterable[Any], title: str, unit: str, total: int | None) -> None:
        self._items = items
        self._title = title
        self._unit = unit
        self.n = 0
        self.total = total
        self._pause: float = SHORTEST_PAUSE
        self._due = monotonic() + self._pause
        self._mark: tuple[float, int] | None = None

    def __iter__(self) -> Iterator[Any]:
        for item in self._items:
            yield item
            self.update(1)

    def __exit__(self, *_: object) -> None:
        pass

    def update(self, done: int) -> None:
        self.n += done
        now = monotonic()
        # The rate leaves out the first update, which reports what the cache had.
        since, before = self._mark = self._mark or (now, self.n)
        if now < self._due or self.n == before:
            return
        if self.total:
            left = tqdm.format_interval((self.total - self.n) * (now - since) / (self.n - before))
            line = f"{self.n:,} of {self.total:,} {self._unit}s, about {left} left"
        else:
            line = f"{self.n:,} {self._unit}s so far"
        log.info("%s: %s", self._title, line)
        self._pause = min(self._pause * PAUSE_GROWTH, LONGEST_PAUSE)
        self._due = now + self._pause
        self._mark = (now, self.n)
