# Replays Flan-T5-base's qg scores wherever a method uses them: --config-dir results/replay
defaults: [stored, _self_]
run: results/${dataset.name}/flan-t5-base/${._runs_.${dataset.name}}/components/qg.trec.gz
_runs_:
  dl19: qg-785d9e8cfb
  dl20: qg-5d1cb1c426
  scifact: qg_limit=50-af67d20689
  nfcorpus: qg_limit=50-8aa38c994e
