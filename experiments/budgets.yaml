# Not in the paper: adaptive PAGC and its simplest rival at several budgets.
shared:
  model: flan-t5-large
  dataset: paper
grids:
  - method: pagc-qyg,adaptive
  - {method: adaptive, method.rounds: "[10,5,5]", method.k: 6}
  - {method: adaptive, method.rounds: "[20,10,10]", method.k: 12}
  - {method: adaptive, method.rounds: "[40,20,20]", method.k: 35}
  - {method: adaptive, method.rounds: "[100]", method.k: 60}
  - {method: adaptive, method.rounds: "[100]", method.k: 100}
  - {method: cascade-bm25, aggregation: calibrated, method.k: "5,10,17,35,60,100"}
