# Not in the paper: the figure of z, the anchor's sentences.
shared:
  model: flan-t5-large
  dataset: paper
grids:
  - method: gccp,pagc-qyg,pagc-qsg
    sweep: z
