defaults: [_paper, _self_]
name: signal
pyserini:
  index: beir-v1.0.0-signal1m.flat
  topics: beir-v1.0.0-signal1m-test
  qrels: beir-v1.0.0-signal1m-test
remove_query: true
reported_bm25: 0.3304
_size_: 97
