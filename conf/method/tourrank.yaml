_target_: gccp.rankers.tourrank.TourRank
lm: ${model}
prompt: ${prompts.selection}
survivors: [50, 20, 10, 5, 2]
group_sizes: [20, 10, 20, 10, 5]
tournaments: 10
seed: ${seed}
max_tokens:
  query: ${max_tokens.query}
  doc: ${max_tokens.doc}
