# Our methods, and then the runs that the paper's tables have no place for.
caption: Methods and models that are not in the paper, against PAGC-QYG.
layout: against-baseline
baseline: pagc-qyg
rows:
  - adaptive
  - {method: scout with ms-marco-MiniLM-L6-v2, optional: true}
  - cascade-bm25 aggregation=calibrated
  - cascade
  - cascade-bm25
  - pagc-qyg aggregation=calibrated
  - others
missing: dash
