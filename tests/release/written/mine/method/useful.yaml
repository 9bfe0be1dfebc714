_target_: useful.Useful
lm: ${model}
