# Table 5: anchors. The ranking model writes the synthetic one, not GPT-4o.
shared:
  model: flan-t5-large
  dataset: paper
grids:
  - method: gccp,pagc-qyg,pagc-qsg
    anchor: spectral,top,random,synthetic
  - method: pagc-qyg,pagc-qsg
    anchor: top-5,random-5
