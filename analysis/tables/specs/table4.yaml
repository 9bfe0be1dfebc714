# The paper's Table 4.
caption: Homogeneous and heterogeneous components.
headings: [Size, Kind, Method]
rows:
  - bm25
  - rule
  - {method: pagc-sy, name: [Two components, Homogeneous, RG-S + RG-YN]}
  - {method: pagc-qs, name: [Two components, Homogeneous, RG-S + QG]}
  - {method: gccp-x2, name: [Two components, Homogeneous, GCCP × 2]}
  - {method: pagc-sg, name: [Two components, Heterogeneous, RG-S + GCCP]}
  - rule
  - {method: pagc-qsy, name: [Three components, Homogeneous, RG-S + RG-YN + QG]}
  - {method: gccp-x3, name: [Three components, Homogeneous, GCCP × 3]}
  - {method: pagc-syg, name: [Three components, Heterogeneous, RG-S + RG-YN + GCCP]}
  - {method: pagc-qsg, name: [Three components, Heterogeneous, RG-S + QG + GCCP]}
  - {method: pagc-qyg, name: [Three components, Heterogeneous, RG-YN + QG + GCCP]}
datasets: [TREC DL, BEIR, others]
missing: dash
