_target_: gccp.rankers.contrastive.Contrastive
lm: ${model}
anchor: ${anchor}
prompt: ${prompts.gccp}
relevance: ${relevance}
max_tokens: ${max_tokens}
