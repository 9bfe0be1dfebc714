defaults: [_paper, _self_]
collection: dl20
