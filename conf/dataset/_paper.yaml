_target_: gccp.data.paper.PaperDataset
data_dir: ${data_dir}
hits: 100
first_stage: null
index: null
queries: null
qrels: null
format: {queries: null, qrels: null}
columns:
  queries: {id: null, text: null}
  qrels: {query: null, doc: null, grade: null}
