"""For maintainers: declares the methods' code as shipped, after a change that keeps their results.

    python -m tests.release.renew [NEW ...]

Each NEW, such as method=scout, adds a choice of conf/ to the released defaults.
"""

import json
import os
import sys
import tempfile
from pathlib import Path

from gccp.runs import changes, code
from gccp.upgrade.corrections import CORRECTIONS, Ranked
from tests.release import built_ins
from tests.support.judges import composer
from tests.support.released_defaults import defaults_of

RECORDED = Path(__file__).with_name("built_ins.json")
DEFAULTS = Path(changes.__file__).with_name("defaults.json")


def unexplained_changes(recorded):
    """Gives the outputs that differ for no listed reason, and all outputs."""
    new_corrections = [fix for fix in CORRECTIONS if fix.name not in recorded["corrections"]]
    unexplained = []
    outputs = {}
    for case in built_ins.cases():
        name = " ".join(case)
        outcomes = built_ins.outcomes(case)
        outputs[name] = [built_ins.output(outcome) for outcome in outcomes]
        befores = recorded["outputs"].get(name, outputs[name])
        for outcome, now, before in zip(outcomes, outputs[name], befores, strict=True):
            is_same = built_ins.is_same(now, before)
            if not (is_same or _is_corrected(case, outcome, new_corrections)):
                unexplained.append(f"{name} on the query {outcome.query.id}")
    unexplained += [f"{name} is gone" for name in recorded["outputs"].keys() - outputs.keys()]
    return unexplained, outputs


def _is_corrected(case, outcome, corrections):
    ranking = outcome.draws[0]
    ranked = Ranked(
        composer().compose(case)["method"],
        outcome.query.id != "paragraphs",
        lambda: [score for scores in ranking.components.values() for score in scores],
    )
    return any(correction.affects_ranking(ranked) for correction in corrections)


def _write(path, groups):
    """One entry a line, so that a change reads well in a diff."""

    def group(value):
        if not isinstance(value, dict):
            return json.dumps(value, indent=2 if len(value) > 20 else None)
        lines = (f"  {json.dumps(key)}: {json.dumps(entry)}" for key, entry in value.items())
        return "{\n" + ",\n".join(lines) + "\n }"

    body = ",\n".join(f' "{name}": {group(value)}' for name, value in groups.items())
    path.write_text(f"{{\n{body}\n}}\n")


def renew(new_choices):
    unexplained, outputs = unexplained_changes(json.loads(RECORDED.read_text()))
    if unexplained:
        lines = "\n".join(unexplained)
        sys.exit(f"These results have changed, and no new correction covers them:\n{lines}")
    defaults = json.loads(DEFAULTS.read_text())
    for choice in new_choices:
        group, _, name = choice.partition("=")
        if name in defaults.setdefault(group, {}):
            sys.exit(f"{choice} is released already, and released defaults never change.")
        defaults[group][name] = defaults_of(group, name)
    _write(DEFAULTS, defaults)
    _write(RECORDED, {"corrections": [fix.name for fix in CORRECTIONS], "outputs": outputs})
    _write(code.MANIFEST, {"files": code.method_digests(), "others": code.other_files()})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        renew(sys.argv[1:])
