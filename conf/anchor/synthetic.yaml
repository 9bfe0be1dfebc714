_target_: gccp.anchors.synthetic.Synthetic
_refs_: {generator: model}
generator: null  # the ranking model
template: ${prompts.synthetic.${oc.select:dataset._genre_,general}}
query_tokens: ${max_tokens.query}
new_tokens: ${max_tokens.anchor}
