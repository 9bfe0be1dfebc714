defaults: [cascade, _self_]
first: pagc method.components=[rg-yn,bm25]
k: 17
