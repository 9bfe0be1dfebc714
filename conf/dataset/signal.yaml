defaults: [_paper, _self_]
collection: signal
