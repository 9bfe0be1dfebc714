# Table 1: the pointwise scorers, alone and with GCCP.
shared:
  model: flan-t5-large,flan-t5-xl,flan-ul2
  dataset: paper
grids:
  - method: bm25,gccp,qg,pagc-qg,rg-yn,pagc-yg,rg-s,pagc-sg
