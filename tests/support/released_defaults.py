"""A choice of conf/, in the form in which gccp/runs/defaults.json holds it."""

import yaml

from gccp.config.sources import bundled
from gccp.runs import changes
from tests.support.judges import composer

NEEDS = {"pagc": "method.components=[qg]", "fusion": "method.runs=[a]", "stored": "method.run=a"}


def defaults_of(group, name):
    if group == "prompt_set":
        return yaml.safe_load((bundled("conf") / group / f"{name}.yaml").read_text())["prompts"]
    if group == "synthetic_templates":
        return composer().compose([f"dataset={name}", "anchor=synthetic"])["anchor"]["template"]
    if group == "application":
        config = composer().compose(["dataset=local", "anchor=synthetic"])
        return (changes.flattened(config, []) | config["anchor"])[name]
    if group == "shared":
        return changes.flattened(composer().compose([]), [])[name]
    needed = [NEEDS[name]] if group == "method" and name in NEEDS else []
    node = composer().compose([f"{group}={name}", *needed])[group]
    models = [value for value in node.values() if isinstance(value, dict) and "revision" in value]
    flat = changes.flattened({key: node[key] for key in node if node[key] not in models}, [])
    flat = {key: changes.by_name(value) for key, value in flat.items()}
    flat |= {override.partition("=")[0].removeprefix("method."): None for override in needed}
    return {key: value for key, value in flat.items() if key not in ("name", f"_{group}_")}
