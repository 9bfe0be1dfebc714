defaults: [t5, _self_]
name: google/flan-t5-xl
