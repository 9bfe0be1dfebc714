_target_: gccp.aggregation.mct.mct
_partial_: true
restart: 0.15
