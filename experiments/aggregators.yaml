# The figure of the seven aggregators.
shared:
  model: flan-t5-large
  dataset: paper
grids:
  - method: pagc-qyg,pagc-qsg
    aggregation: linear,borda,condorcet,copeland,outrank,mct,dibra
