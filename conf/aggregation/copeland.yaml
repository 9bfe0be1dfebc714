_target_: gccp.aggregation.copeland.copeland
_partial_: true
