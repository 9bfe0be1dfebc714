# Table 2: PAGC against the comparative methods.
shared:
  model: flan-t5-large,flan-t5-xl,flan-ul2
  dataset: paper
grids:
  - method: bm25,pagc-qyg,pagc-qsg,setwise,rankgpt,prp-heapsort,prp-graph,prp-allpair
