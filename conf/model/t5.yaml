defaults: [_local, _self_]
_target_: gccp.lm.local.t5.model.T5
path: tuned
compile: false
