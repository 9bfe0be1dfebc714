_target_: gccp.anchors.drawn.Drawn
pool: 10
draws: 5
seed: ${seed}
