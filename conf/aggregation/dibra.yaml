_target_: gccp.aggregation.dibra.dibra
_partial_: true
gamma: 1.5
tolerance: 0.01
iterations: 50
