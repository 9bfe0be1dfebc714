_target_: gccp.aggregation.linear.linear
_partial_: true
weights: null
