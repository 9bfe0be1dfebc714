defaults: [_paper, _self_]
name: nfcorpus
pyserini:
  index: beir-v1.0.0-nfcorpus.flat
  topics: beir-v1.0.0-nfcorpus-test
  qrels: beir-v1.0.0-nfcorpus-test
remove_query: true
reported_bm25: 0.3218
_size_: 323
