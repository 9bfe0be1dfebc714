"""The text of --help. Hydra's own takes twice as long, and lists every prompt."""

import textwrap

import yaml

from gccp.config.composer import Composer
from gccp.config.defaults import with_reading_defaults
from gccp.config.sources import GROUPS, Sources

USAGE = """\
Zero-shot reranking with language models: GCCP, PAGC and the methods they are compared with.

usage: gccp [flags] [key=value ...]         in a checkout: python run.py
       gccp runs|inspect|pool              lists the stored runs, or shows or pools their hits
       gccp cache list|export|import|remove
       gccp tables|figures|report|compare   analyses finished runs, and has its own --help
       gccp serve [key=value ...]           serves a reranker over HTTP, likewise

flags:
  -m, --multirun          sweep over values: a=1,2
  -c, --cfg job           print the resolved settings and stop
  -cd, --config-dir DIR   a folder of your own configs
  --version               print gccp's version
  --hydra-help            list Hydra's other flags
"""
EXAMPLES = """\
examples:
  python run.py model=flan-t5-base dataset=dl19 method=pagc-qyg limit=5
  python run.py -m model=flan-ul2 anchor=spectral,top,random
  python run.py dataset=local dataset.path=my/folder method=gccp m=20 z=5
  python run.py -m experiment=table1 action=plan"""


def help_text(sources: Sources) -> str:
    groups = (
        textwrap.fill(
            ", ".join(sources.choices(group)),
            96,
            initial_indent=f"  {group:13}",
            subsequent_indent=" " * 15,
            break_on_hyphens=False,
        )
        for group in (*GROUPS, "prompt_set", "sweep", "experiment")
    )
    defaults = with_reading_defaults(sources.defaults().settings)
    keys = [key for key in defaults if key not in (*GROUPS, "prompts")]
    others = Composer(sources).resolved(defaults, keys)
    settings = textwrap.indent(
        yaml.safe_dump(others, sort_keys=False, default_flow_style=None), "  "
    )
    return "\n".join([USAGE, "choices:", *groups, "\nother settings:", settings, EXAMPLES])
