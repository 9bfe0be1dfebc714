# Not in the paper: our methods against PAGC-QYG, and a supervised cross-encoder.
shared:
  model: flan-t5-large
  dataset: paper
grids:
  - method: pagc-qyg,adaptive,cascade,cascade-bm25,cross-encoder,scout
  - method: pagc-qyg,cascade-bm25
    aggregation: calibrated
  - method: gccp,pagc-qyg
    anchor: interleaved
