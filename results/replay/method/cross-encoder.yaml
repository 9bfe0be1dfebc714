# Replays the cross-encoder's scores wherever a method uses them: --config-dir results/replay
defaults: [stored, _self_]
run: results/${dataset.name}/ms-marco-MiniLM-L6-v2/${._runs_.${dataset.name}}/components/cross-encoder.trec.gz
_runs_:
  dl19: cross-encoder-630714c517
  dl20: cross-encoder-75c4c2358f
  scifact: cross-encoder_limit=50-ab960ee6fc
  nfcorpus: cross-encoder_limit=50-62ebfa9a54
