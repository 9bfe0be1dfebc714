_target_: gccp.anchors.drawn.Drawn
pool: null
count: 5
seed: ${seed}
