defaults: [_paper, _self_]
name: scifact
pyserini:
  index: beir-v1.0.0-scifact.flat
  topics: beir-v1.0.0-scifact-test
  qrels: beir-v1.0.0-scifact-test
remove_query: true
reported_bm25: 0.6789
_size_: 300
_genre_: claim
