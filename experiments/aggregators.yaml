# The figure of the seven aggregators.
shared:
  model: flan-t5-large
  dataset: dl19,dl20,covid,robust04,touche,scifact,signal,news,dbpedia,nfcorpus
grids:
  - method: pagc-qyg,pagc-qsg
    aggregation: linear,borda,condorcet,copeland,outrank,mct,dibra
