defaults: [_paper, _self_]
name: dbpedia
pyserini:
  index: beir-v1.0.0-dbpedia-entity.flat
  topics: beir-v1.0.0-dbpedia-entity-test
  qrels: beir-v1.0.0-dbpedia-entity-test
remove_query: true
reported_bm25: 0.3180
_size_: 400
