# The bundled sample, in about two minutes on a CPU.
shared:
  model: flan-t5-base
  dataset: demo
  depth: 20
  show_anchor: true
grids:
  - method: bm25,qg,rg-yn,rg-s,gccp,pagc-qyg
