# The paper's Table 2, and below it our methods and any run that no other table has a place for.
caption: PAGC against the comparative methods.
rows:
  - bm25
  - rankgpt
  - prp-allpair
  - prp-heapsort
  - prp-graph
  - setwise
  - pagc-qyg
  - pagc-qsg
  - {method: adaptive, optional: true}
  - {method: cascade-bm25 aggregation=calibrated, optional: true}
  - {method: cascade, optional: true}
  - {method: cascade-bm25, optional: true}
  - {method: pagc-qyg aggregation=calibrated, optional: true}
  - others
datasets: [dl19, dl20, TREC DL, covid, robust04, touche, scifact, signal, news, dbpedia, nfcorpus, BEIR, others]
missing: dash
