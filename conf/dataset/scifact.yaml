defaults: [_paper, _self_]
collection: scifact
_genre_: claim
