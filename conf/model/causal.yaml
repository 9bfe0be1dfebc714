defaults: [_local, _self_]
_target_: gccp.lm.local.causal.model.Causal
chat_template: true
labels: any-case
path: tuned
compile: false
