_target_: gccp.data.sources.paper.PaperDataset
collection: null  # one of the ten in gccp/data/paper_datasets.py
name: ${dataset.collection}
# These are the collection's by default.
pyserini: {index: null, topics: null, qrels: null}
remove_query: null
reported_bm25: null
data_dir: ${data_dir}
hits: 100
mirror: null  # a URL or a folder with topics/, qrels/ and indexes/, to download from
run: null  # another first stage than BM25
first_stage: null  # its name in tables: by default the run's tag or its file's name
index: null
queries: null
qrels: null
encoding: {queries: null, qrels: null, run: null}
format: {queries: null, qrels: null, run: null}
columns:
  queries: {id: null, text: null, instruction: null}
  qrels: {query: null, doc: null, grade: null}
  run: {query: null, doc: null, rank: null, score: null, distance: null}
