# The paper's cells whose answers results/scores holds. `make paper-rows` imports them first.
shared:
  model: flan-t5-large
  model.precision: float32
  model.device: cpu
  cache_only: true
  model.revision: 0613663d0d48ea86ba8cb3d7a44f0f65dc596a2a
  dataset: dl19,dl20
grids:
  - method: bm25,gccp,qg,pagc-qg,rg-yn,pagc-yg,rg-s,pagc-sg,pagc-qyg,pagc-qsg
  - method: pagc-qy,pagc-sy,pagc-qs,pagc-qsy,pagc-syg,adaptive,cascade,cascade-bm25
  - method: pagc-qyg,pagc-qsg
    aggregation: borda,condorcet,copeland,outrank,mct,dibra
  - method: pagc-qyg,cascade-bm25
    aggregation: calibrated
  - only: {method: "setwise,rankgpt,prp-heapsort", dataset: dl19}
  - only: {method: "rg-s,pagc-sg,pagc-qsg"}
    prompt_set: passage-first
  - {only: {method: adaptive}, method.rounds: "[10,5,5]", method.k: 6}
  - {only: {method: adaptive}, method.rounds: "[20,10,10]", method.k: 12}
  - {only: {method: adaptive}, method.rounds: "[40,20,20]", method.k: 35}
  - {only: {method: adaptive}, method.rounds: "[100]", method.k: "60,100"}
  - {only: {method: cascade-bm25}, aggregation: calibrated, method.k: "5,10,35,60,100"}
  - {only: {method: "gccp,pagc-qyg,pagc-qsg", dataset: dl19}, anchor: top}
  - {only: {method: "pagc-qyg,pagc-qsg", dataset: dl19}, anchor: top-5}
