_target_: gccp.aggregation.condorcet.condorcet
_partial_: true
