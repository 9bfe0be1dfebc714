defaults: [t5, _self_]
name: google/flan-ul2
