"""Where the server's defaults differ from those of a run."""

from collections.abc import Sequence
from pathlib import Path

from gccp.config.composer import Composer
from gccp.config.overrides import override_key
from gccp.lm.local.model import LocalModel
from gccp.reranker import Reranker

RETRIES_OF_A_RUN = 6
RETRIES = 2  # other clients wait meanwhile, and one that gets 503 can try again itself


def served_reranker(overrides: Sequence[str], config_dir: Path | None) -> Reranker:
    """Stores nothing, uses float32 on a CPU and retries twice, unless the user says otherwise.

    A setting is the user's if it was typed, or if their YAML file has changed it.
    """
    reranker = Reranker.from_overrides(overrides, config_dir)
    config = reranker.builder.config
    local = (backend.placement for backend in reranker.backends if isinstance(backend, LocalModel))
    is_rounded = any(place.device == "cpu" and place.precision == "bfloat16" for place in local)
    defaults = []
    if config["cache_dir"] == Composer().compose([])["cache_dir"]:
        defaults.append("cache_dir=null")
    # In bfloat16 a score's rounding depends on its batch, and so on other clients' requests.
    if is_rounded and config["model"].get("precision", "auto") == "auto":
        defaults.append("++model.precision=float32")
    if config["model"].get("retries") == RETRIES_OF_A_RUN:
        defaults.append(f"model.retries={RETRIES}")
    typed = set(map(override_key, overrides))
    added = [override for override in defaults if override_key(override) not in typed]
    return Reranker.from_overrides([*overrides, *added], config_dir)
