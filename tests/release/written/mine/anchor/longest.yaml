_target_: longest.Longest
m: ${m}
