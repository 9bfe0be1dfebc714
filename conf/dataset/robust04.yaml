defaults: [_paper, _self_]
name: robust04
pyserini:
  index: beir-v1.0.0-robust04.flat
  topics: beir-v1.0.0-robust04-test
  qrels: beir-v1.0.0-robust04-test
remove_query: true
reported_bm25: 0.4070
_size_: 249
