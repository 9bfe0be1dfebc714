# Latency and cost against nDCG@10. True latency needs timings of its own.
shared:
  model: flan-t5-large
  dataset: dl19,dl20
  timing: latency
grids:
  - method: qg,rg-yn,rg-s,gccp,pagc-qyg,pagc-qsg,cascade,cascade-bm25,setwise,rankgpt,prp-heapsort,prp-graph,prp-allpair
