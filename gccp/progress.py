"""Progress bars, for terminals only."""

from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def progress_bar(
    items: Iterable[Any] | None = None, *, description: str, shown: bool = True, **options: Any
) -> Any:
    # Scores arrive a batch at a time, so the rate is smoothed over many updates.
    return tqdm(
        items, description, disable=None if shown else True, leave=False, smoothing=0.05, **options
    )
