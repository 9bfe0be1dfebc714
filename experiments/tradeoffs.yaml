# Latency and cost against nDCG@10. Quality comes from whole runs, which the tables share, and
# seconds from five queries that are timed one at a time.
shared:
  model: flan-t5-large
  dataset: dl19,dl20
  method: qg,rg-yn,rg-s,gccp,pagc-qyg,pagc-qsg,adaptive,setwise,rankgpt,prp-heapsort,prp-graph,prp-allpair
grids:
  - {}
  - {method: cascade-bm25, aggregation: calibrated}
  - {timing: latency, limit: 5}
  - {timing: latency, limit: 5, method: cascade-bm25, aggregation: calibrated}
