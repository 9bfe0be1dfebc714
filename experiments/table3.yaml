# Table 3: prompts a query.
shared:
  model: flan-t5-large
  dataset: dl19,dl20
grids:
  - method: qg,rg-yn,rg-s,gccp,pagc-yg,pagc-qyg,setwise,rankgpt,prp-heapsort,prp-allpair
