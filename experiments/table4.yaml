# Table 4: homogeneous and heterogeneous components.
shared:
  model: flan-t5-large,flan-t5-xl,flan-ul2
  dataset: paper
grids:
  - method: pagc-sy,pagc-qs,gccp-x2,pagc-sg,pagc-qsy,gccp-x3,pagc-syg,pagc-qsg,pagc-qyg
