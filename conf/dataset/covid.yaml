defaults: [_paper, _self_]
collection: covid
_genre_: science
