"""The README's example, up to its first result."""

import os

from gccp import Reranker

if __name__ == "__main__":
    reranker = Reranker.load(model="flan-t5-base", method="adaptive")
    passages = ["Trains run on rails.", "Goldfish grow all their lives."]
    print(reranker.rerank("do goldfish grow", passages), flush=True)
    os._exit(0)  # Python's own exit takes another second with PyTorch loaded
