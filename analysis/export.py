"""Copies runs in a form fit to publish: compressed, with no anchor, passage or path."""

import gzip
import json
from pathlib import Path

from gccp.files import whole_folder
from gccp.store.read import StoredRun, stored_runs


def export(source: Path, target: Path) -> int:
    """Gives the number of runs that were new."""
    folders = {run: target / run.folder.relative_to(source) for run in stored_runs(source)}
    new = {run: folder for run, folder in folders.items() if not folder.exists()}
    for run, folder in new.items():
        with whole_folder(folder) as draft:
            for name, data in _files(run).items():
                (draft / name).parent.mkdir(exist_ok=True)
                (draft / f"{name}.gz").write_bytes(gzip.compress(data, mtime=0))
    return len(new)


def _files(run: StoredRun) -> dict[str, bytes]:
    # The scores of PAGC's components are those of the components' own runs.
    components = run.provenance["components"] if len(run.provenance["components"]) == 1 else {}
    overrides = [
        one for one in run.provenance["overrides"] if "/" not in one and "_dir=" not in one
    ]
    provenance = {**run.provenance, "components": components, "overrides": overrides}
    if "inputs" in provenance:
        provenance["inputs"] = [
            {**one, "path": one["path"] and Path(one["path"]).name} for one in provenance["inputs"]
        ]
    names = ["run.trec", "metrics.json", "costs.json", *components.values()]
    files = {name: run.read(name) for name in names + ["evidence.json"] * bool(run.evidence)}
    return {**files, "provenance.json": json.dumps(provenance, indent=1).encode()}
