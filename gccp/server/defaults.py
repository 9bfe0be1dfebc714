"""Where a server's defaults differ from an experiment's."""

from pathlib import Path

from gccp._internal.trees import targets
from gccp.config.composer import Composer
from gccp.config.sources import Sources
from gccp.lm.local.model import LocalModel
from gccp.reranker import Reranker

USUAL_RETRIES = 6  # an experiment's
RETRIES = 2  # other clients wait meanwhile, and one that gets 503 can try again itself


def served_ranker(overrides: list[str], config_dir: Path | None) -> Reranker:
    """Whatever the user has set, on the command line or in a YAML, stays as it is."""
    composer = Composer(Sources.with_folder(config_dir))
    keys = composer.keys_set_by_user(overrides)
    added = [] if "cache_dir" in keys else ["cache_dir=null"]
    origin = Reranker.from_overrides([*overrides, *added], config_dir)
    config = composer.compose(overrides)
    places = [backend.placement for backend in origin.backends if isinstance(backend, LocalModel)]
    is_rounded = any(place.device == "cpu" and place.precision == "bfloat16" for place in places)
    is_auto = config["model"].get("precision", "auto") == "auto"
    if is_rounded and is_auto and not any(key.endswith("precision") for key in keys):
        # In bfloat16 a score's rounding depends on the batch, and so on other clients' requests.
        added.append("++model.precision=float32")
    if config["model"].get("retries") == USUAL_RETRIES and "model.retries" not in keys:
        added.append(f"model.retries={RETRIES}")
    return Reranker.from_overrides([*overrides, *added], config_dir)


def effective_settings(reranker: Reranker) -> str:
    """What decides a ranking, on one line."""
    config = reranker.builder.config
    groups = (node.get("max_tokens") for node in targets(config["method"]))
    limits = {group["doc"] for group in groups if isinstance(group, dict) and "doc" in group}
    settings = [f"method={reranker.ranker.name}"]
    for backend in reranker.backends:
        identity = backend.identity()
        # A server's revision may be its address.
        revision = None if backend.is_remote else f"revision {str(identity.get('revision'))[:10]}"
        details = (identity.get("precision") or "served", revision)
        settings.append(f"model={backend.name} ({', '.join(filter(None, details))})")
    settings += [f"max_tokens.doc={','.join(map(str, sorted(limits)))}"] if limits else []
    settings += [f"{key}={config[key]}" for key in ("long_documents", "cache_dir") if config[key]]
    return " ".join(settings)
