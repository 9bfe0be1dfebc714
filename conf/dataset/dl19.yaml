defaults: [_paper, _self_]
name: dl19
pyserini:
  index: msmarco-v1-passage
  topics: dl19-passage
  qrels: dl19-passage
remove_query: false
reported_bm25: 0.5058
_size_: 43
