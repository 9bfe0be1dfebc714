defaults: [_paper, _self_]
collection: robust04
