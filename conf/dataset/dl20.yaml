defaults: [_paper, _self_]
name: dl20
pyserini:
  index: msmarco-v1-passage
  topics: dl20
  qrels: dl20-passage
remove_query: false
reported_bm25: 0.4796
_size_: 54
