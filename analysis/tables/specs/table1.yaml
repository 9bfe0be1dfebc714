# The paper's Table 1. Copy it, change it, and run: gccp tables --spec mine.yaml
caption: Pointwise scorers, alone and with GCCP. A mixture's baseline is its scorer alone.
rows:
  - bm25
  - rule
  - gccp
  - qg
  - {method: pagc-qg, baseline: qg}
  - rg-yn
  - {method: pagc-yg, baseline: rg-yn}
  - rg-s
  - {method: pagc-sg, baseline: rg-s}
datasets: [dl19, dl20, TREC DL, covid, robust04, touche, scifact, signal, news, dbpedia, nfcorpus, BEIR, others]
marks: gains
missing: dash
