# Replays Flan-T5-base's rg-yn scores wherever a method uses them: --config-dir results/replay
defaults: [stored, _self_]
run: results/${dataset.name}/flan-t5-base/${._runs_.${dataset.name}}/components/rg-yn.trec.gz
_runs_:
  dl19: rg-yn-fa637589f9
  dl20: rg-yn-88794c1404
  scifact: rg-yn_limit=50-fc39422ac2
  nfcorpus: rg-yn_limit=50-78ffbde603
