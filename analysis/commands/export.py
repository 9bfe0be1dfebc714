"""Copies runs in a form fit to publish: compressed, with no anchor, passage or path."""

import argparse
import gzip
import json
from pathlib import Path

from gccp._internal.files import whole_folder
from gccp.runs.checks import check_contents
from gccp.runs.find import OUTPUTS
from gccp.runs.read import FIRST_STAGE_NAME, LABEL, StoredRun, find_folder

from ..runs.filters import chosen_in, matches
from ..runs.loading import every_run

EXPORTED = Path("exported")


def export_runs(options: argparse.Namespace) -> str:
    choice = chosen_in(options)
    target = options.to or EXPORTED
    runs = [run for run in every_run(options.runs or [OUTPUTS]) if matches(run, choice)]
    count = sum(export(run, target) for run in runs if not run.damage)
    return f"Exported {count} runs to {target}."


def export(analysed: StoredRun, target: Path) -> bool:
    """Gives whether the run was new there, or differed from its earlier copy."""
    run = StoredRun(analysed.folder)  # as it is stored, also if it is a replay
    if not run.is_finished:
        return False
    check_contents(run)
    files = {f"{name}.gz": gzip.compress(data, mtime=0) for name, data in _files(run).items()}
    copy = find_folder(target, run.description.dataset, run.hash)
    if copy and (copy.samefile(run.folder) or _holds(copy, files)):
        return False
    folder = copy or target / run.description.behind(run.first_stage).folder(run.hash)
    with whole_folder(folder, replace=True) as draft:
        for name, data in files.items():
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_bytes(data)
    return True


def _holds(folder: Path, files: dict[str, bytes]) -> bool:
    there = (path for path in folder.rglob("*") if path.is_file())
    return files == {path.relative_to(folder).as_posix(): path.read_bytes() for path in there}


def _files(run: StoredRun) -> dict[str, bytes]:
    # The scores of PAGC's components are those of the components' own runs.
    components = run.provenance["components"] if len(run.provenance["components"]) == 1 else {}
    overrides = [
        override
        for override in run.provenance["overrides"]
        if "/" not in override and "_dir=" not in override
    ]
    provenance = {**run.provenance, "components": components, "overrides": overrides}
    provenance.pop("config_dirs", None)
    if "inputs" in provenance:
        provenance["inputs"] = [
            {**table, "path": table["path"] and Path(table["path"]).name}
            for table in provenance["inputs"]
        ]
    names = ["run.trec", "metrics.json", "costs.json", *components.values()]
    names += [name for name in ("evidence.json", LABEL) if run.path(name).exists()]
    if "files" in provenance:
        checksums = provenance["files"].items()
        provenance["files"] = {name: checksum for name, checksum in checksums if name in names}
    files = {name: run.read(name) for name in names}
    files[FIRST_STAGE_NAME] = run.first_stage.encode()
    files["provenance.json"] = json.dumps(provenance, indent=1).encode()
    return files
