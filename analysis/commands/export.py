"""`gccp export`: copies runs to publish, compressed and with no text, path, address or secret."""

import argparse
import gzip
import json
import re
import zlib
from pathlib import Path
from typing import Any

from gccp._internal.addresses import hide_addresses
from gccp._internal.digest import digest
from gccp._internal.files import slug
from gccp._internal.outputs import write_outputs
from gccp._internal.trees import nodes, rebuilt
from gccp.runs.checks import check_contents
from gccp.runs.find import OUTPUTS
from gccp.runs.read import FIRST_STAGE_NAME, LABEL, StoredRun, find_folder

from ..runs.filters import chosen_in, matches
from ..runs.folders import every_run

# An override is not published if it may hold a path, an address or a key.
PRIVATE_OVERRIDE = re.compile(r"[/\\]|_dir=|base_url|mirror|extra_body|api_key|hydra\.")
ADDRESSES = (("base_url",), ("revision",), ("mirror",))  # the settings that may be a URL


def main(arguments: argparse.Namespace) -> str:
    target = arguments.to
    choice = chosen_in(arguments)
    runs = [run for run in every_run(arguments.runs or [OUTPUTS]) if matches(run, choice)]
    files = {}
    whole = [run.stored for run in runs if run.stored.is_finished and not run.is_damaged]
    for run in whole:
        check_contents(run)
        copy = find_folder(target, run.description.dataset, run.hash)
        if not (copy and copy.samefile(run.folder)):
            private = _replacements(run)
            name = _redacted(
                run.description.with_first_stage(run.first_stage).folder(run.hash), private
            )
            folder = copy.relative_to(target).as_posix() if copy else name
            for file, data in _files(run, private).items():
                files[f"{folder}/{file}.gz"] = gzip.compress(data, mtime=0)
    write_outputs(target, files, arguments.overwrite, [run.folder for run in runs])
    return f"Exported {len(whole)} runs to {target}."


def _files(run: StoredRun, private: dict[str, str]) -> dict[str, bytes]:
    """provenance.json comes last, since a folder counts as a run once it has that file."""
    provenance = run.json("provenance.json")
    # The scores of PAGC's components are those of the components' own runs.
    components = provenance["components"] if len(provenance["components"]) == 1 else {}
    names = ["run.trec", "metrics.json", "costs.json", *components.values()]
    names += [name for name in ("evidence.json", LABEL) if run.path(name).exists()]
    texts = {name: run.read(name).decode() for name in names} | {FIRST_STAGE_NAME: run.first_stage}
    if "evidence.json" in texts:
        texts["evidence.json"] = hide_addresses(texts["evidence.json"])
    files = {
        _redacted(name, private): _redacted(text, private).encode() for name, text in texts.items()
    }
    provenance.pop("config_dirs", None)
    provenance["components"] = components
    provenance["overrides"] = [o for o in provenance["overrides"] if not PRIVATE_OVERRIDE.search(o)]
    for table in provenance.get("inputs", ()):
        table["path"] = table["path"] and Path(table["path"]).name
    if "files" in provenance:
        checked = [_redacted(name, private) for name in provenance["files"] if name in names]
        provenance["files"] = {
            name: [len(files[name]), zlib.crc32(files[name])] for name in checked
        }
    published = json.loads(_redacted(json.dumps(provenance), private))
    published = rebuilt(published, _without_secrets)
    if published["identity"] != provenance["identity"]:
        published["hash"] = run.hash
    return files | {"provenance.json": json.dumps(published, indent=1).encode()}


def _replacements(run: StoredRun) -> dict[str, str]:
    """A name for each server's address, also in the form that it has in a file's name."""
    settings = nodes([run.provenance, run.config])
    addresses = (
        value for keys, value in settings if keys[-1:] in ADDRESSES and "://" in str(value)
    )
    # Two servers' models may have the same name, and must stay apart.
    return {form: f"server-{digest(url)[:4]}" for url in addresses for form in (url, slug(url))}


def _redacted(text: str, replacements: dict[str, str]) -> str:
    for private in sorted(replacements, key=len, reverse=True):
        text = text.replace(private, replacements[private])
    return text


def _without_secrets(node: Any, copy: Any) -> Any:
    """`model.extra_body` goes to the server as it stands, so it may hold a key."""
    if isinstance(node, str):
        return hide_addresses(node)
    fields = (key for key in node if "extra_body" in key) if isinstance(node, dict) else ()
    hidden = {key: f"#{digest(node[key])[:6]}" for key in fields}
    return copy | hidden if hidden else copy
