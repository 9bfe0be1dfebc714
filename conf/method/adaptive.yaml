_target_: gccp.rankers.adaptive.Adaptive
_refs_: {first: method, second: method}
first: rg-yn
second: [qg, gccp]
rounds: [30, 15, 15]
k: null  # half of the candidates, from 5 to 20
first_stage_weight: 0.25
similarity: 0.9
noise: 1.2
duplicate: 0.8
clear_lead: 4.0
