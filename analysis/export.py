"""Copies runs in a form fit to publish: compressed, with no anchor, passage or path."""

import gzip
import json
from pathlib import Path

from gccp.files import whole_folder
from gccp.store.read import LABEL, StoredRun, find_folder


def export(analysed: StoredRun, target: Path) -> bool:
    """Gives whether the run was new there."""
    run = StoredRun(analysed.folder)  # as it is stored, also if it is a replay
    if not run.is_finished or find_folder(target, run.description.dataset, run.hash):
        return False
    with whole_folder(target / run.description.folder(run.hash)) as draft:
        for name, data in _files(run).items():
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / f"{name}.gz").write_bytes(gzip.compress(data, mtime=0))
    return True


def _files(run: StoredRun) -> dict[str, bytes]:
    # The scores of PAGC's components are those of the components' own runs.
    components = run.provenance["components"] if len(run.provenance["components"]) == 1 else {}
    overrides = [
        override
        for override in run.provenance["overrides"]
        if "/" not in override and "_dir=" not in override
    ]
    provenance = {**run.provenance, "components": components, "overrides": overrides}
    if "inputs" in provenance:
        provenance["inputs"] = [
            {**table, "path": table["path"] and Path(table["path"]).name}
            for table in provenance["inputs"]
        ]
    names = ["run.trec", "metrics.json", "costs.json", *components.values()]
    names += [name for name in ("evidence.json", LABEL) if run.path(name).exists()]
    files = {name: run.read(name) for name in names}
    return {**files, "provenance.json": json.dumps(provenance, indent=1).encode()}
