_target_: gccp.anchors.drawn.Drawn
pool: 10
count: 5
seed: ${seed}
