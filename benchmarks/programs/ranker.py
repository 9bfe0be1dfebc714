"""Answers each line of queries and candidates with a line of scores.

Its argument is the JSON of `Reranker.load`'s settings.
"""

import json
import sys

from gccp import Reranker

if __name__ == "__main__":
    reranker = Reranker.load(**json.loads(sys.argv[1]))
    for line in sys.stdin:
        (hits,) = reranker.rerank_many(*json.loads(line))
        print(json.dumps([hit.score for hit in sorted(hits, key=lambda h: h.index)]), flush=True)
