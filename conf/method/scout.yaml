# Supervised: the scout was trained on MS MARCO, from which TREC DL is drawn.
_target_: gccp.rankers.adaptive.Adaptive
_refs_: {scout: method, first: method, second: method}
scout: cross-encoder
first: rg-yn
second: [gccp]
rounds: [15, 10]
k: null  # half of the candidates, from 5 to 12
first_stage_weight: 0.25
similarity: 0.9
noise: 1.2
duplicate: 0.8
clear_lead: 4.0
