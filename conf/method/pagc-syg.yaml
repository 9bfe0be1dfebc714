defaults: [pagc, _self_]
components: [rg-s, rg-yn, gccp]
