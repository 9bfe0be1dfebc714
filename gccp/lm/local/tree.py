"""Packs token sequences into rows, with each shared prefix written once."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress, count
from operator import ne

from gccp.lm.local.words import Tokens


@dataclass
class TreeRow:
    """A tree, depth first. So the tokens that may see token j are those from j up to `ends[j]`."""

    tokens: list[int] = field(default_factory=list)
    positions: list[int] = field(default_factory=list)  # within each token's own sequence
    ends: list[int] = field(default_factory=list)


def shared_length(a: Tokens, b: Tokens) -> int:
    differences = compress(count(), map(ne, a, b))
    return next(differences, min(len(a), len(b)))


def lay_out(
    sequences: Sequence[Tokens], width: int
) -> tuple[list[TreeRow], list[tuple[int, list[int]]]]:
    """The rows, and for each sequence its row and the columns of its tokens.

    A row is longer than `width` only if one of its sequences is.
    """
    rows: list[TreeRow] = []
    places: dict[Tokens, tuple[int, list[int]]] = {}
    previous: Tokens = ()
    for tokens in sorted(set(sequences)):
        shared = shared_length(previous, tokens)
        new = len(tokens) - shared
        if not rows or len(rows[-1].tokens) + new > max(width, len(tokens)):
            rows.append(TreeRow())
            shared = 0
        row = rows[-1]
        start = len(row.tokens)
        row.tokens += tokens[shared:]
        row.positions += range(shared, len(tokens))
        row.ends += [0] * (len(tokens) - shared)
        columns = [
            *(places[previous][1][:shared] if shared else ()),
            *range(start, len(row.tokens)),
        ]
        for column in columns:
            row.ends[column] = len(row.tokens)
        places[tokens] = (len(rows) - 1, columns)
        previous = tokens
    return rows, [places[tokens] for tokens in sequences]
