# Not in the paper: the figure of z, the anchor's sentences.
shared:
  model: flan-t5-large
  dataset: dl19,dl20,covid,robust04,touche,scifact,signal,news,dbpedia,nfcorpus
grids:
  - method: gccp,pagc-qyg,pagc-qsg
    sweep: z
