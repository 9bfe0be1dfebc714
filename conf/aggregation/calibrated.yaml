_target_: gccp.aggregation.calibrated.calibrated
_partial_: true
first_stage_weight: 0.15
