_target_: gccp.data.sources.paper.PaperDataset
data_dir: ${data_dir}
hits: 100
mirror: null  # a URL or a folder with topics/, qrels/ and indexes/, in place of their makers' sites
run: null  # another first stage than BM25
first_stage: null  # its name in tables: by default the run's tag or its file's name
index: null
queries: null
qrels: null
format: {queries: null, qrels: null, run: null}
columns:
  queries: {id: null, text: null}
  qrels: {query: null, doc: null, grade: null}
  run: {query: null, doc: null, rank: null, score: null, distance: null}
