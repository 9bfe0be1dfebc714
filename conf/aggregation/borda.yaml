_target_: gccp.aggregation.borda.borda
_partial_: true
