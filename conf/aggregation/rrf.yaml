_target_: gccp.aggregation.rrf.rrf
_partial_: true
k: 60
