"""The commands that fill a table's empty cells."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from gccp.runs.find import OUTPUTS

from . import paper
from .run import COMMAND, NO_MODEL, RESULTS, AnalysedRun

FOLDER_KEYS = ("data_dir", "cache_dir")
# A run's overrides with these keys say nothing of its method.
OTHER_KEYS = (
    *("model", "dataset", "depth", "limit", "timing", "measures", "label", "overwrite"),
    *("shard", "shards", "output_dir", "experiment", "sweep", *FOLDER_KEYS),
)
# In a variant's name, these stand as they are typed.
TYPED_KEYS = {"anchor", "aggregation", "m", "z", "max_tokens.anchor", "prompt_set", "order", "seed"}


def command(
    variant: str,
    model: str,
    datasets: Sequence[str],
    extent: Sequence[str],
    same_method: AnalysedRun | None,
    same_model: AnalysedRun | None,
    any_run: AnalysedRun | None,
) -> str | None:
    """The three runs show how the user has set the method, the model and the folders."""
    method = _method_overrides(variant, same_method)
    if method is None:
        return None
    users_runs = [run for run in (same_method, same_model) if run]
    flags = [word for run in users_runs for word in _config_dir_flags(run)][:2]
    words = [*flags, *method, *_model_overrides(model, same_model), *extent]
    words += _folder_overrides(same_method or same_model or any_run)
    return f"{COMMAND} -m {shlex.join(words)} dataset={','.join(datasets)}"


def _method_overrides(variant: str, run: AnalysedRun | None) -> list[str] | None:
    if {word.partition("=")[0] for word in variant.split()[1:]} <= TYPED_KEYS:
        return f"method={variant}".split()
    # A replay's and an exported run's overrides would not make it again.
    if run is None or run.is_replay or "config_dirs" not in run.provenance:
        return None
    return [word for word in run.provenance["overrides"] if _key(word) not in OTHER_KEYS]


def _model_overrides(model: str, run: AnalysedRun | None) -> list[str]:
    if model == NO_MODEL:
        return []
    if run is None:
        return [f"model={model}"]
    if run.model not in paper.MODELS:
        return [word for word in run.provenance["overrides"] if _key(word) == "model"]
    return [f"model={run.model}", f"model.precision={run.precision}"]


def _config_dir_flags(run: AnalysedRun) -> list[str]:
    folders = [] if run.is_replay else run.provenance.get("config_dirs", [])
    return ["--config-dir", _nearby(Path(folders[0]))] if folders else []


def _folder_overrides(run: AnalysedRun | None) -> list[str]:
    """New runs should go where the others are, and find their data and their cache."""
    if run is None:
        return []
    words = [word for word in run.provenance["overrides"] if _key(word) in FOLDER_KEYS]
    root = run.folder.resolve().parents[2]
    if root not in (OUTPUTS.resolve(), RESULTS.resolve()):
        words.append(f"output_dir='{_nearby(root)}'")
    return words


def _nearby(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def _key(override: str) -> str:
    return override.lstrip("+~").partition("=")[0].partition(".")[0]
