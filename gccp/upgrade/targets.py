"""The class paths that stored configs, and YAML files that users copied, name in `_target_`."""

from typing import Any

MOVED_TARGETS = {
    "gccp.data.irds.IrDataset": "gccp.data.sources.irds.IrDataset",
    "gccp.data.local.DemoDataset": "gccp.data.sources.local.DemoDataset",
    "gccp.data.local.LocalDataset": "gccp.data.sources.local.LocalDataset",
    "gccp.data.paper.PaperDataset": "gccp.data.sources.paper.PaperDataset",
    "gccp.lm.causal.Causal": "gccp.lm.local.causal.model.Causal",
    "gccp.lm.classifier.Classifier": "gccp.lm.local.classifier.Classifier",
    "gccp.lm.t5.T5": "gccp.lm.local.t5.model.T5",
}


def current_arguments(target: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """Configs with this target named OPENAI_API_KEY by default, whatever their server."""
    is_old_server = target == "gccp.lm.openai.OpenAICompatible"
    if is_old_server and arguments.get("api_key_env") == "OPENAI_API_KEY":
        return arguments | {"api_key_env": None}
    return arguments
