"""Progress: a bar on a terminal, and a line now and then in a log."""

import io
import logging
import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

log = logging.getLogger(__name__)

SECONDS_BETWEEN_LINES = 30


def progress_bar(
    items: Iterable[Any] | None = None,
    *,
    description: str,
    unit: str,
    total: int | None = None,
) -> Any:
    if sys.stderr.isatty():
        # Scores arrive a batch at a time, so the rate is smoothed over many updates.
        return tqdm(items, description, total, False, unit=unit, smoothing=0.05)
    line = "{n:,} of {total:,} {unit}s, about {remaining} left" if total else "{n:,} {unit}s so far"
    return _LoggedBar(
        items,
        description,
        total,
        leave=False,
        file=io.StringIO(),  # or each log line would redraw this bar
        unit=unit,
        bar_format=f"{{desc}}: {line}",
        mininterval=SECONDS_BETWEEN_LINES,
        miniters=1,
    )


class _LoggedBar(tqdm):  # type: ignore[type-arg]
    def display(self, msg: str | None = None, pos: int | None = None) -> None:
        if self.n and msg is None:  # tqdm passes a message only to clear its line
            log.info("%s", str(self))

    def update(self, n: float = 1) -> bool | None:
        if not self.n and self.iterable is None:
            # The first update reports what the cache had, which says nothing of the rate.
            self.last_print_n = n
        return super().update(n)
