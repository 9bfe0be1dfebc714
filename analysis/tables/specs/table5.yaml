# The paper's Table 5. Its synthetic anchor was written by GPT-4o.
caption: Anchors. Top and Random are means over five draws, with the prompts of one.
headings: [Method, Anchor]
rows:
  - bm25
  - rule
  - {method: gccp, name: [GCCP, Spectral]}
  - {method: gccp anchor=top, name: [GCCP, Top]}
  - {method: gccp anchor=random, name: [GCCP, Random]}
  - {method: gccp anchor=synthetic, name: [GCCP, Synthetic (by the ranking model)]}
  - {method: gccp anchor=synthetic with gpt-4o, name: [GCCP, Synthetic (by GPT-4o)], optional: true}
  - rule
  - {method: pagc-qyg, name: [PAGC-QYG, Spectral]}
  - {method: pagc-qyg anchor=top, name: [PAGC-QYG, Top]}
  - {method: pagc-qyg anchor=random, name: [PAGC-QYG, Random]}
  - {method: pagc-qyg anchor=synthetic, name: [PAGC-QYG, Synthetic (by the ranking model)]}
  - {method: pagc-qyg anchor=synthetic with gpt-4o, name: [PAGC-QYG, Synthetic (by GPT-4o)], optional: true}
  - {method: pagc-qyg anchor=top-5, name: [PAGC-QYG, Top-5]}
  - {method: pagc-qyg anchor=random-5, name: [PAGC-QYG, Random-5]}
  - rule
  - {method: pagc-qsg, name: [PAGC-QSG, Spectral]}
  - {method: pagc-qsg anchor=top, name: [PAGC-QSG, Top]}
  - {method: pagc-qsg anchor=random, name: [PAGC-QSG, Random]}
  - {method: pagc-qsg anchor=synthetic, name: [PAGC-QSG, Synthetic (by the ranking model)]}
  - {method: pagc-qsg anchor=synthetic with gpt-4o, name: [PAGC-QSG, Synthetic (by GPT-4o)], optional: true}
  - {method: pagc-qsg anchor=top-5, name: [PAGC-QSG, Top-5]}
  - {method: pagc-qsg anchor=random-5, name: [PAGC-QSG, Random-5]}
datasets: [TREC DL, BEIR, others]
row_costs: [prompts]
missing: dash
