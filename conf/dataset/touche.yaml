defaults: [_paper, _self_]
name: touche
pyserini:
  index: beir-v1.0.0-webis-touche2020.flat
  topics: beir-v1.0.0-webis-touche2020-test
  qrels: beir-v1.0.0-webis-touche2020-test
remove_query: true
reported_bm25: 0.4422
_size_: 49
