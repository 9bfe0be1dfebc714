"""What gccp/store/defaults.json must hold. To write it: python -m tests.support.frozen_defaults"""

import json
from pathlib import Path

from gccp.config.composer import Composer
from gccp.store import changes

NEEDS = {"pagc": "method.components=[qg]", "fusion": "method.runs=[a]", "stored": "method.run=a"}


def defaults_in_conf():
    composer, groups = Composer(), ("method", "anchor", "aggregation")
    composer.preload(f"{g}={name}" for g in groups for name in composer.sources.choices(g))

    def settings(group, name):
        needed = [NEEDS[name]] if group == "method" and name in NEEDS else []
        config = composer.compose([f"{group}={name}", *needed])
        node = config[group]
        models = [v for v in node.values() if isinstance(v, dict) and "revision" in v]
        flat = changes.flattened({k: v for k, v in node.items() if v not in models}, [])
        flat = {key: changes.by_name(value) for key, value in flat.items()}
        unset = {override.partition("=")[0].removeprefix("method."): None for override in needed}
        return {k: v for k, v in (flat | unset).items() if k not in ("name", f"_{group}_")}

    config = composer.compose([])
    templates = {
        name: composer.compose([f"dataset={name}", "anchor=synthetic"])["anchor"]["template"]
        for name in ("covid", "news", "scifact")
    }
    return {
        **{
            group: {name: settings(group, name) for name in composer.sources.choices(group)}
            for group in groups
        },
        "synthetic_templates": templates,
        "shared": changes.flattened(
            {key: config[key] for key in ("m", "z", "seed", "relevance", "max_tokens")}, []
        ),
    }


if __name__ == "__main__":
    groups = (
        f' "{group}": {{\n'
        + ",\n".join(f'  "{name}": {json.dumps(value)}' for name, value in choices.items())
        + "\n }"
        for group, choices in defaults_in_conf().items()
    )
    text = "{\n" + ",\n".join(groups) + "\n}\n"
    Path(changes.__file__).with_name("defaults.json").write_text(text)
