# Table 2: PAGC against the comparative methods.
shared:
  model: flan-t5-large,flan-t5-xl,flan-ul2
  dataset: dl19,dl20,covid,robust04,touche,scifact,signal,news,dbpedia,nfcorpus
grids:
  - method: bm25,pagc-qyg,pagc-qsg,setwise,rankgpt,prp-heapsort,prp-graph,prp-allpair
