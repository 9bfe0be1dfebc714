# The figure of m, the documents that the anchor is made from.
shared:
  model: flan-t5-large
  dataset: paper
grids:
  - method: qg,rg-yn,rg-s
  - method: gccp,pagc-qyg,pagc-qsg
    sweep: m
