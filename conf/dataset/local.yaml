defaults: [_dense, _self_]
_target_: gccp.data.local.LocalDataset
path: null
name: null
queries: null
corpus: null
qrels: null
run: null
index: null
retriever: bm25s
split: test
remove_query: null
# Where a file's columns have unusual names: a name, or a number from 1.
columns:
  queries: {id: null, text: null}
  corpus: {id: null, title: null, text: null}
  run: {query: null, doc: null, rank: null, score: null}
  qrels: {query: null, doc: null, grade: null}
