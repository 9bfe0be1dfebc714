_target_: gccp.anchors.drawn.Drawn
pool: null
draws: 5
seed: ${seed}
