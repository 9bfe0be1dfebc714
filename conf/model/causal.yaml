defaults: [_local, _self_]
_target_: gccp.lm.causal.Causal
chat_template: true
labels: any-case
path: tuned
