defaults: [_dense, _self_]
_target_: gccp.data.sources.irds.IrDataset
id: ???
name: null
data_dir: ${data_dir}
hits: 100
retriever: bm25s
first_stage: null
run: null
index: null
query_field: null
doc_fields: null
encoding: {run: null}
format: {run: null}
columns:
  run: {query: null, doc: null, rank: null, score: null, distance: null}
