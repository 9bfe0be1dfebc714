defaults: [pagc, _self_]
components: [rg-s, gccp]
