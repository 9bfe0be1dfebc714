# Table 1: the pointwise scorers, alone and with GCCP.
shared:
  model: flan-t5-large,flan-t5-xl,flan-ul2
  dataset: dl19,dl20,covid,robust04,touche,scifact,signal,news,dbpedia,nfcorpus
grids:
  - method: bm25,gccp,qg,pagc-qg,rg-yn,pagc-yg,rg-s,pagc-sg
