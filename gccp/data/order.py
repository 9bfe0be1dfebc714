"""`order`: reorders the candidates, to see how much a method depends on the first stage."""

import random

from gccp.data.types import Query

ORDERS = ("first-stage", "shuffled", "reversed")


def reordered(query: Query, order: str, seed: int) -> Query:
    """The first-stage scores stay with the positions, or they would reveal the original order."""
    moved = list(query.candidates)
    if order == "reversed":
        moved.reverse()
    elif order == "shuffled":
        # Each query has its own generator, so its order is the same in any run that has it.
        random.Random(f"{seed} {query.id}").shuffle(moved)
    pairs = zip(moved, query.candidates, strict=True)
    return query._replace(candidates=tuple(new._replace(score=old.score) for new, old in pairs))
