app_name: gccp
header: "Zero-shot reranking with language models: GCCP, PAGC and the methods they are compared with."
footer: |-
  examples:
    python run.py model=flan-t5-base dataset=dl19 method=pagc-qyg limit=5
    python run.py -m model=flan-ul2 anchor=spectral,top,random
    python run.py dataset=local dataset.path=my/folder method=gccp m=20 z=5
    python run.py -m experiment=table1 action=plan
template: |
  ${hydra.help.header}

  usage: gccp [flags] [key=value ...]         in a checkout: python run.py
         gccp runs|inspect|pool               lists the stored runs, or shows or pools their hits
         gccp cache list|export|import|remove
         gccp tables|figures|report|compare   analyses finished runs, and has its own --help
         gccp serve [key=value ...]           serves a reranker over HTTP, and has its own --help

  flags:
    -m, --multirun          sweep over values: a=1,2
    -c, --cfg job           print all settings with their values, and stop
    -cd, --config-dir DIR   a folder of your own configs
    --version               print gccp's version
    --hydra-help            list Hydra's other flags

  choices (those that begin with _ are only parts of others):

  $APP_CONFIG_GROUPS
  ${hydra.help.footer}
