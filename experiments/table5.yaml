# Table 5: anchors. The ranking model writes the synthetic one, not GPT-4o.
shared:
  model: flan-t5-large
  dataset: dl19,dl20,covid,robust04,touche,scifact,signal,news,dbpedia,nfcorpus
grids:
  - method: gccp,pagc-qyg,pagc-qsg
    anchor: spectral,top,random,synthetic
  - method: pagc-qyg,pagc-qsg
    anchor: top-5,random-5
