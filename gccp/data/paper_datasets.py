"""The paper's ten datasets, in the order of its tables."""

from typing import Any, NamedTuple


class PaperCollection(NamedTuple):
    title: str
    group: str
    queries: int  # that are judged
    reported_bm25: float  # nDCG@10, as the paper gives it
    topics: str  # the name in Pyserini, without the prefix and suffix that BEIR's names share

    @property
    def retrieval(self) -> dict[str, Any]:
        """Pyserini's index, topics and qrels, and whether a query is left out of its own hits."""
        if self.group == "BEIR":
            index = f"beir-v1.0.0-{self.topics}.flat"
            topics = f"beir-v1.0.0-{self.topics}-test"
            return {"index": index, "topics": topics, "qrels": topics, "remove_query": True}
        index = "msmarco-v1-passage"
        qrels = f"{self.title.lower()}-passage"
        return {"index": index, "topics": self.topics, "qrels": qrels, "remove_query": False}


PAPER_DATASETS = {
    "dl19": PaperCollection("DL19", "TREC DL", 43, 0.5058, "dl19-passage"),
    "dl20": PaperCollection("DL20", "TREC DL", 54, 0.4796, "dl20"),
    "covid": PaperCollection("COVID", "BEIR", 50, 0.5947, "trec-covid"),
    "robust04": PaperCollection("Robust04", "BEIR", 249, 0.4070, "robust04"),
    "touche": PaperCollection("Touché", "BEIR", 49, 0.4422, "webis-touche2020"),
    "scifact": PaperCollection("SciFact", "BEIR", 300, 0.6789, "scifact"),
    "signal": PaperCollection("Signal", "BEIR", 97, 0.3304, "signal1m"),
    "news": PaperCollection("News", "BEIR", 57, 0.3952, "trec-news"),
    "dbpedia": PaperCollection("DBPedia", "BEIR", 400, 0.3180, "dbpedia-entity"),
    "nfcorpus": PaperCollection("NFCorpus", "BEIR", 323, 0.3218, "nfcorpus"),
}
