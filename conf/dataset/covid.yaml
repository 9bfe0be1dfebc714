defaults: [_paper, _self_]
name: covid
pyserini:
  index: beir-v1.0.0-trec-covid.flat
  topics: beir-v1.0.0-trec-covid-test
  qrels: beir-v1.0.0-trec-covid-test
remove_query: true
reported_bm25: 0.5947
_size_: 50
_genre_: science
