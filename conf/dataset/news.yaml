defaults: [_paper, _self_]
collection: news
_genre_: news
