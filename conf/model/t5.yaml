defaults: [_local, _self_]
_target_: gccp.lm.t5.T5
path: tuned
