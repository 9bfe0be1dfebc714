_target_: gccp.anchors.drawn.Drawn
pool: 1
