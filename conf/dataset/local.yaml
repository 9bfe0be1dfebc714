defaults: [_dense, _self_]
_target_: gccp.data.sources.local.LocalDataset
path: null
name: null
queries: null
corpus: null
qrels: null
run: null
index: null
retriever: bm25s
first_stage: null  # its name in tables: by default the retriever, the run's tag or its file's name
split: null  # the test split, where there are several
remove_query: null
# Of text files that are not UTF-8. dataset.encoding=cp1252 sets all four.
encoding: {queries: null, corpus: null, run: null, qrels: null}
# Where a file's suffix and first record do not give its format: tsv, csv, trec, jsonl and others.
format: {queries: null, corpus: null, run: null, qrels: null}
# Where a file's columns have unusual names: a name, or a number from 1.
columns:
  queries: {id: null, text: null, instruction: null, excluded: null}
  corpus: {id: null, title: null, text: null}
  run: {query: null, doc: null, rank: null, score: null, distance: null}
  qrels: {query: null, doc: null, grade: null}
