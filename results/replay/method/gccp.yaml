# Replays Flan-T5-base's gccp scores wherever a method uses them: --config-dir results/replay
defaults: [stored, _self_]
run: results/${dataset.name}/flan-t5-base/${._runs_.${dataset.name}}/components/gccp.trec.gz
_runs_:
  dl19: gccp_anchor=spectral-17f7c4c5bf
  dl20: gccp_anchor=spectral-8ef7ee370b
  scifact: gccp_anchor=spectral_limit=50-7cda4b1a9f
  nfcorpus: gccp_anchor=spectral_limit=50-8a78dca894
