"""Where a server's defaults differ from an experiment's."""

from gccp.config.composer import Composer
from gccp.config.standalone import Standalone
from gccp.lm.local.classifier import Classifier
from gccp.lm.local.model import LocalModel
from gccp.runs.changes import DEFAULTS

DOC_TOKENS = 512  # which holds a usual chunk, and is the length that T5 was trained on
USUAL_RETRIES = 6  # an experiment's
RETRIES = 2  # other clients wait meanwhile, and one that gets 503 can try again itself
SEPARATORS = 4  # tokens that a cross-encoder puts around a query and a passage


def served_ranker(overrides: list[str], composer: Composer) -> Standalone:
    """Whatever the user has set, on the command line or in a YAML, stays as it is."""
    keys = composer.keys_set_by_user(overrides)
    added = [] if "cache_dir" in keys else ["cache_dir=null"]
    origin = Standalone([*overrides, *added], composer)
    config = composer.compose(overrides)
    places = [backend.placement for backend in origin.backends if isinstance(backend, LocalModel)]
    is_rounded = any(place.device == "cpu" and place.precision == "bfloat16" for place in places)
    is_auto = config["model"].get("precision", "auto") == "auto"
    if is_rounded and is_auto and not any(key.endswith("precision") for key in keys):
        # In bfloat16 a score's rounding depends on the batch, and so on other clients' requests.
        added.append("++model.precision=float32")
    if config["model"].get("retries") == USUAL_RETRIES and "model.retries" not in keys:
        added.append(f"model.retries={RETRIES}")
    limits = config["max_tokens"]
    is_usual = limits["doc"] == DEFAULTS["shared"]["max_tokens.doc"]
    if is_usual and not any(key.endswith("max_tokens.doc") for key in keys):
        windows = (backend.window for backend in origin.backends if isinstance(backend, Classifier))
        room = min(
            (window - limits["query"] - SEPARATORS for window in windows), default=DOC_TOKENS
        )
        added.append(f"max_tokens.doc={max(min(room, DOC_TOKENS), limits['doc'])}")
    if "long_documents" not in keys:
        added.append("++long_documents=best-window")
    return Standalone([*overrides, *added], composer)
