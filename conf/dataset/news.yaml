defaults: [_paper, _self_]
name: news
pyserini:
  index: beir-v1.0.0-trec-news.flat
  topics: beir-v1.0.0-trec-news-test
  qrels: beir-v1.0.0-trec-news-test
remove_query: true
reported_bm25: 0.3952
_size_: 57
_genre_: news
